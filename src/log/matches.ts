import type { Filter } from "./facts.ts";

/** `size` is its line's length, or somewhat more. `group` is given where the filter asks for it and the Ledger can tell. */
export type Match = { id: string; size: number; group?: string };

export interface Matches {
  /** In the filter's order. */
  matches: Match[];
  /** Set when the search stopped at its limit on work: nothing is known yet of the ids beyond this one. */
  searchedTo?: string;
}

/** Compares two ids in the order that a filter asks for. */
function orderOf({ isOldestFirst }: Filter): (a: string, b: string) => number {
  const sign = isOldestFirst ? 1 : -1;
  return (a, b) => (a === b ? 0 : a < b ? -sign : sign);
}

/** The same filter, for what comes after this id in its order. */
export function beyond(filter: Filter, id: string): Filter {
  const after = `${id}!`;
  if (filter.isOldestFirst) return after > filter.from ? { ...filter, from: after } : filter;
  return id < filter.before ? { ...filter, before: id } : filter;
}

/** Joins the results of several searches. What lies beyond the point where any of them stopped must wait for the next page. */
export function mergeMatches(results: Matches[], filter: Filter, limit: number): Matches {
  const compare = orderOf(filter);
  const [searchedTo] = results.flatMap((result) => result.searchedTo ?? []).sort(compare);
  const matches = results
    .flatMap((result) => result.matches)
    .filter(({ id }) => searchedTo === undefined || compare(id, searchedTo) <= 0)
    .sort((a, b) => compare(a.id, b.id))
    // A batch whose answer was lost on the way is sent, and kept, twice.
    .filter(({ id }, index, sorted) => id !== sorted[index - 1]?.id);
  return matches.length >= limit ? { matches: matches.slice(0, limit) } : { matches, searchedTo };
}
