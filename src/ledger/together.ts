import { BoundedMap } from "../core/cache.ts";
import { MIB, SECOND } from "../core/limits.ts";
import type { Remote } from "../core/object-storage.ts";
import { type Env, sleep } from "../core/runtime.ts";
import { withLedger } from "./address.ts";
import type { Ledger } from "./ledger.ts";

const GATHER_MS = 3;

/** A client that sends one call after another looks busy, and has nothing to share. It is tried again after this many. */
const SKIPS_AFTER_A_LONE_WAIT = 20;
const MAX_ITEMS = 100;
const MAX_CHARS = MIB;

/** The request that was to send a group may have been cancelled, and then nobody answers its members. */
const SEND_ALONE_AFTER_MS = 2 * SECOND;

interface Group<Item, Result> {
  openedAt: number;
  chars: number;
  items: Item[];
  /** Of all items but the first, whose request sends them. */
  waiters: ((outcome?: { result: Result }) => void)[];
}

/**
 * Lets requests of one isolate share a round trip and a commit. An item leaves at once unless its Ledger was asked
 * a moment ago, so light traffic waits for nothing. Each request still waits for the Ledger's own answer to its item.
 * Sending an item twice must be harmless.
 */
export class Together<Item, Result> {
  readonly #send: (ledger: Remote<Ledger>, items: Item[]) => Promise<Result[]>;
  readonly #groups = new Map<string, Group<Item, Result>>();
  readonly #paces = new BoundedMap<{ sentAt: number; skips: number }>(1000);

  constructor(send: (ledger: Remote<Ledger>, items: Item[]) => Promise<Result[]>) {
    this.#send = send;
  }

  async send(env: Env, name: string, item: Item, chars: number): Promise<Result> {
    const open = this.#groups.get(name);
    const hasRoom =
      open && open.items.length < MAX_ITEMS && open.chars + chars <= MAX_CHARS && Date.now() - open.openedAt < SECOND;
    const joined = hasRoom && (await this.#join(open, item, chars));
    if (joined) return joined.result;

    const group: Group<Item, Result> = { openedAt: Date.now(), chars, items: [item], waiters: [] };
    const pace = this.#paces.get(name) ?? this.#paces.set(name, { sentAt: 0, skips: 0 });
    if (!hasRoom && Date.now() - pace.sentAt <= 2 * GATHER_MS && pace.skips-- <= 0) {
      this.#groups.set(name, group);
      await sleep(GATHER_MS);
      if (this.#groups.get(name) === group) this.#groups.delete(name);
      pace.skips = group.items.length > 1 ? 0 : SKIPS_AFTER_A_LONE_WAIT;
    }
    pace.sentAt = Date.now();
    let results: Result[] = [];
    try {
      results = await withLedger(env, name, (ledger) => this.#send(ledger, group.items));
      return results[0] as Result;
    } finally {
      pace.sentAt = Date.now();
      // Only plain values cross to another request. After a failure each of them tries by itself.
      for (const [index, waiter] of group.waiters.entries())
        waiter(results.length > 0 ? { result: results[index + 1] as Result } : undefined);
    }
  }

  #join(group: Group<Item, Result>, item: Item, chars: number): Promise<{ result: Result } | undefined> {
    group.items.push(item);
    group.chars += chars;
    let timer: ReturnType<typeof setTimeout>;
    return new Promise<{ result: Result } | undefined>((resolve) => {
      timer = setTimeout(resolve, SEND_ALONE_AFTER_MS);
      group.waiters.push(resolve);
    }).finally(() => clearTimeout(timer));
  }
}
