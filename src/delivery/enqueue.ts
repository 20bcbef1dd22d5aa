import type { AppRow } from "../accounts/apps.ts";
import type { Callback } from "../callbacks/store.ts";
import { SECOND } from "../core/limits.ts";
import { Problem } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { Together } from "../core/together.ts";
import { ledgerOfId, ledgerOfKey } from "../log/address.ts";
import { announce } from "../log/announce.ts";
import { toStored } from "../log/record.ts";
import { withLog } from "../log/store.ts";
import { callingAppOf, endpointIdOf, shortCallbackId, type Transaction } from "../log/transaction.ts";
import type { Target } from "../routing/target.ts";
import type { Delivery } from "./backlog/backlog.ts";
import type { Admission, FirstLease, Lease } from "./backlog/deliveries.ts";
import { type Offer, withDeliveries } from "./store.ts";

/** What a lease allows beyond the handler's timeout, for loading settings and reporting back. */
const LEASE_MARGIN_MS = 4 * SECOND;

export function leaseMsOf(callback: Callback): number {
  return callback.settings.timeout_ms + LEASE_MARGIN_MS;
}

/**
 * Deliveries share a lane only if the same handlers could take them, since one that finds no handler or no room holds up
 * its lane. So the name has all that decides that, down to the served versions that the payload breaks.
 */
export function laneOf(transaction: Transaction, misfits: Callback[] = []): string {
  const { callback_id, handler_id = "", event, by_major, caller } = transaction;
  if (endpointIdOf(transaction)) return event?.is_test ? `${callback_id} test` : callback_id;
  // A vendor's and the operator's calls can go to a test tunnel, and another app's only to what is shared with it.
  const audience = /^(vendor|operator):/.test(caller) ? caller : callingAppOf(transaction);
  const parts = [event?.type, by_major && "*", audience, ...misfits.map(({ major, minor }) => `!${major}.${minor}`)];
  return [shortCallbackId(callback_id) + handler_id, ...parts.filter(Boolean)].join(" ");
}

/** `transaction` must be concealed. An ordering key is one tenant's, so that no tenant can hold up another. */
export function toDelivery(transaction: Transaction, callback: Callback): Delivery {
  const { ordering_key, tenant_id, event } = transaction;
  // Each listener has its own order of events, so that one without a handler holds up no other.
  const whose = event ? `${callback.slug} ${tenant_id}` : tenant_id;
  const orderingKey = ordering_key === undefined ? undefined : `${whose}/${ordering_key}`;
  return {
    ...toStored(transaction),
    lane: laneOf(transaction),
    orderingKey,
    leaseMs: leaseMsOf(callback),
    ...(endpointIdOf(transaction) ? { sharesRoom: true } : { eventDepth: event?.guessed_depth ?? event?.depth }),
  };
}

/** The one Ledger that can keep the order of a tenant's deliveries with this key. It is always one of the first four. */
export function ledgerOfOrder(app: AppRow, tenantId: string, orderingKey: string): string {
  return ledgerOfKey(app.ledger_key, `${tenantId}/${orderingKey}`);
}

export function backlogFull(app: AppRow): Problem {
  return new Problem("rate_limited", `${app.code} has too many deliveries waiting.`, { retry_after_seconds: 30 });
}

const accepting = new Together<Offer[], (Admission | FirstLease)[]>(async (env, name, groups) => {
  const all = groups.flat();
  const results = await withDeliveries(env, name, async (store) =>
    all[0] && all.length === 1 ? [await store.accept(...all[0])] : store.acceptEach(all),
  );
  return groups.map(({ length }) => results.splice(0, length));
});

export interface Entry {
  target: Pick<Target, "app" | "callback">;
  transaction: Transaction;
  delayMs?: number;
  /** It may then be given a lease, and the delivery is the caller's to make. */
  wantsLease?: boolean;
}

/** Stores deliveries of one Ledger, and returns once that has committed. Storing the same id again changes nothing. */
export async function enqueueAll(runtime: Runtime, entries: Entry[]): Promise<(Admission | Lease)[]> {
  const offers = entries.map(
    ({ target, transaction, delayMs, wantsLease }): Offer => [
      { ...toDelivery(transaction, target.callback), delayMs },
      target.app.max_backlog,
      wantsLease,
    ],
  );
  const ledger = ledgerOfId(entries[0]?.transaction.id ?? "");
  if (!ledger) return [];
  const results = await accepting.send(
    runtime,
    ledger,
    offers,
    offers.reduce((chars, [{ line }]) => chars + line.length, 0),
  );
  return results.map((result, index) =>
    typeof result === "string" ? result : { ...result, line: (offers[index] as Offer)[0].line },
  );
}

/** The same for one, which throws `rate_limited` if there is no room. */
export async function enqueue(
  runtime: Runtime,
  target: Entry["target"],
  transaction: Transaction,
  options?: Pick<Entry, "delayMs" | "wantsLease">,
): Promise<Lease | undefined> {
  const [result] = await enqueueAll(runtime, [{ target, transaction, ...options }]);
  if (result === "full") throw backlogFull(target.app);
  return result === "accepted" ? undefined : result;
}

/** Likewise for a transaction that is already finished. */
export async function recordOnce(runtime: Runtime, transaction: Transaction): Promise<void> {
  const isNew = await withLog(runtime.env, ledgerOfId(transaction.id) as string, (ledger) =>
    ledger.recordOnce(toStored(transaction)),
  );
  if (isNew) announce(runtime, transaction);
}
