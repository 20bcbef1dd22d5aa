import { MIB, SECOND } from "../core/limits.ts";
import type { Remote } from "../core/object-storage.ts";
import { type Env, sleep } from "../core/runtime.ts";
import { withLedger } from "./address.ts";
import type { Ledger } from "./ledger.ts";

const GATHER_MS = 3;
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
 * Lets requests of one isolate share a round trip and a commit. An item leaves at once unless its Ledger is being asked
 * already, so light traffic waits for nothing. Each request still waits for the Ledger's own answer to its item.
 * Sending an item twice must be harmless.
 */
export class Together<Item, Result> {
  readonly #send: (ledger: Remote<Ledger>, items: Item[]) => Promise<Result[]>;
  readonly #groups = new Map<string, Group<Item, Result>>();
  readonly #busy = new Set<string>();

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
    if (this.#busy.has(name) && !hasRoom) {
      this.#groups.set(name, group);
      await sleep(GATHER_MS);
      if (this.#groups.get(name) === group) this.#groups.delete(name);
    }
    this.#busy.add(name);
    let results: Result[] = [];
    try {
      results = await withLedger(env, name, (ledger) => this.#send(ledger, group.items));
      return results[0] as Result;
    } finally {
      this.#busy.delete(name);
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
