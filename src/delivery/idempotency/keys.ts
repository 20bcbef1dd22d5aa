import type { AppRow } from "../../accounts/apps.ts";
import { sha256Hex } from "../../core/bytes.ts";
import { isMissingMethod, objectCaller } from "../../core/object-storage.ts";
import { Problem } from "../../core/problem.ts";
import type { Env, Runtime } from "../../core/runtime.ts";
import { Together } from "../../core/together.ts";
import { FIRST_LEDGERS, ledgerOfKey, MAX_LEDGERS } from "../../log/address.ts";
import type { KeyRequest, KeyState } from "./table.ts";

/** What idempotency keys ask of a Ledger. */
export interface KeyStore {
  reserve(request: KeyRequest): KeyState;
  reserveEach(requests: KeyRequest[]): KeyState[];
  release(key: string): void;
}

const withKeys = objectCaller<KeyStore>("LEDGER");

const reserving = new Together<KeyRequest, KeyState>((env, name, all) => {
  const oneByOne = (): Promise<KeyState[]> =>
    Promise.all(all.map((one) => withKeys(env, name, (store) => store.reserve(one))));
  if (all.length === 1) return oneByOne();
  return withKeys(env, name, (store) => store.reserveEach(all)).catch((error) =>
    isMissingMethod(error) ? oneByOne() : Promise.reject(error),
  );
});

/** A Ledger of the first release lacks this method, and would not keep a reply that the log leaves out. */
const reservingWithOutcome = new Together<KeyRequest, KeyState>((env, name, all) =>
  withKeys(env, name, (store) => store.reserveEach(all)),
);

/** A set of Ledgers that remembers keys: an app's, or four of their own under another name. */
export type KeyScope = string | Pick<AppRow, "ledger_key" | "ledgers" | "fewer_ledgers">;

export interface Keyed {
  scope: KeyScope;
  key: string;
  fingerprint: string;
}

export interface Reservation<Value> {
  state: "first" | "repeat" | "busy" | "finished";
  /** The first request's. */
  value: Value;
  /** The Ledger that remembers the key. */
  ledger: string;
  key: string;
  /** Where a finished call's outcome is. */
  batch?: number;
}

/** `request` is all that makes two requests the same. */
export async function keyed(
  scope: KeyScope,
  caller: string,
  idempotencyKey: string,
  request: unknown[],
): Promise<Keyed> {
  const [key, fingerprint] = await Promise.all([
    sha256Hex(JSON.stringify([caller, idempotencyKey])),
    sha256Hex(JSON.stringify(request)),
  ]);
  return { scope, key, fingerprint };
}

/**
 * Offers a value as what this key stands for. Whichever request came first, all get its value. A function makes the
 * value for the Ledger that takes the key.
 *
 * For a day after an app is given more Ledgers, a key is first asked for where it was before. That Ledger passes on the
 * keys that it does not have, also for an isolate that has not heard of the change.
 */
export async function reserve<Value>(
  runtime: Runtime,
  { scope, key, fingerprint }: Keyed,
  offer: Value | ((ledger: string) => Value),
  busyMs?: number,
  keepsOutcome = false,
): Promise<Reservation<Value>> {
  const { ledger_key, ledgers, fewer_ledgers } =
    typeof scope === "string" ? { ledger_key: scope, ledgers: FIRST_LEDGERS, fewer_ledgers: null } : scope;
  let [count, known] = [fewer_ledgers && fewer_ledgers.until > Date.now() ? fewer_ledgers.count : ledgers, ledgers];
  for (;;) {
    const ledger = ledgerOfKey(ledger_key, key, count);
    do count *= 2;
    while (count <= MAX_LEDGERS && ledgerOfKey(ledger_key, key, count) === ledger);
    const value = JSON.stringify(offer instanceof Function ? offer(ledger) : offer);
    const result = await (keepsOutcome ? reservingWithOutcome : reserving).send(
      runtime,
      ledger,
      { key, fingerprint, value, busyMs, spread: { known, leavesAt: count } },
      value.length,
    );
    if (result.state === "moved") known = result.known;
    else return { ...granted(result), ledger, key };
  }
}

function granted<Value>(result: Exclude<KeyState, { state: "moved" }>): Omit<Reservation<Value>, "ledger" | "key"> {
  if (result.state === "reused")
    throw new Problem(
      "idempotency_key_reused",
      "This Idempotency-Key was used for another request in the last 24 hours.",
    );
  if (result.state === "full")
    throw new Problem(
      "rate_limited",
      "There is no room for more idempotency keys. Give the app more partitions, by raising its setting `ledgers`.",
      {
        retry_after_seconds: 60,
      },
    );
  return { ...result, value: JSON.parse(result.value) };
}

/** Gives a key back, for a request that has stored and sent nothing. */
export function release(env: Env, { ledger, key }: Reservation<unknown>): Promise<void> {
  return withKeys(env, ledger, (stub) => stub.release(key));
}

export function markReplayed(response: Response): Response {
  response.headers.set("idempotent-replayed", "true");
  return response;
}
