import { DurableObject } from "cloudflare:workers";
import { migrateObject } from "../core/object-storage.ts";
import type { Env } from "../core/runtime.ts";
import { LEDGER_FORMAT } from "./format.ts";
import { Journal } from "./journal.ts";
import { type Filter, type Matches, searchJournal } from "./search.ts";
import type { IndexEntry } from "./transaction.ts";

/** One shard of an app's transactions. Every method is safe to repeat. */
export class Ledger extends DurableObject<Env> {
  readonly #journal: Journal;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    migrateObject(ctx.storage, LEDGER_FORMAT);
    this.#journal = new Journal(ctx.storage.sql);
  }

  record(entries: IndexEntry[], lines: string): void {
    this.#journal.append(entries, lines);
  }

  read(ids: string[]): Promise<(string | undefined)[]> {
    return this.#journal.read(ids);
  }

  search(filter: Filter, limit: number): Matches {
    return searchJournal(this.ctx.storage.sql, filter, limit);
  }
}
