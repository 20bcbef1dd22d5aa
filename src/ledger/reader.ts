import { MIB } from "../core/limits.ts";
import type { Page } from "../core/page.ts";
import type { Env } from "../core/runtime.ts";
import { ledgerOfId, ledgersOf, withLedger } from "./address.ts";
import { type Filter, type Match, mergeMatches } from "./search.ts";
import type { Transaction } from "./transaction.ts";

const MAX_PAGE_CHARS = 4 * MIB;
const MAX_SEARCH_ROUNDS = 8;

/** The transactions that exist among these ids, in the same order. */
export async function readTransactions(env: Env, ids: string[]): Promise<Transaction[]> {
  const lines = new Map<string, string | undefined>();
  const byLedger = Map.groupBy(ids, (id) => ledgerOfId(id) ?? "");
  byLedger.delete("");
  await Promise.all(
    [...byLedger].map(async ([ledger, own]) => {
      const found = await withLedger(env, ledger, (stub) => stub.read(own));
      for (const [index, id] of own.entries()) lines.set(id, found[index]);
    }),
  );
  return ids.flatMap((id) => lines.get(id) ?? []).map((line) => JSON.parse(line));
}

/** A page of matches from all of an app's Ledgers. It can be short, or even empty, and still have a next one. */
export async function findMatches(env: Env, ledgerKey: string, filter: Filter, limit: number): Promise<Page<Match>> {
  const items: Match[] = [];
  let { before } = filter;
  for (let round = 0; round < MAX_SEARCH_ROUNDS; round++) {
    const wanted = limit + 1 - items.length;
    const searches = ledgersOf(ledgerKey).map((ledger) =>
      withLedger(env, ledger, (stub) => stub.search({ ...filter, before }, wanted)),
    );
    const { matches, searchedTo } = mergeMatches(await Promise.all(searches), wanted);
    items.push(...matches);
    if (items.length > limit) return { items: items.slice(0, limit), next_cursor: items[limit - 1]?.id ?? null };
    if (searchedTo === undefined) return { items, next_cursor: null };
    before = searchedTo;
  }
  return { items, next_cursor: before };
}

/** A page of whole transactions, cut short where their payloads would make it too large. */
export async function listTransactions(
  env: Env,
  ledgerKey: string,
  filter: Filter,
  limit: number,
): Promise<Page<Transaction>> {
  const page = await findMatches(env, ledgerKey, filter, limit);
  const ids: string[] = [];
  let size = 0;
  for (const match of page.items) {
    size += match.size;
    if (size > MAX_PAGE_CHARS && ids.length > 0) break;
    ids.push(match.id);
  }
  const next_cursor = ids.length < page.items.length ? (ids.at(-1) ?? null) : page.next_cursor;
  return { items: await readTransactions(env, ids), next_cursor };
}
