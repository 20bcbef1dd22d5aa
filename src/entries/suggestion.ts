import { distance } from "fastest-levenshtein";
import { Problem, quote } from "../core/problem.ts";
import type { Offered } from "./offered.ts";

/** Enough for a version that was left out, as in `pg_jump_read_users`. */
const MAX_EDITS = 3;
const MAX_NAME_LENGTH = 300;

const plain = (name: string): string => name.toLowerCase().replace(/\W/g, "_");

/**
 * A sentence, after a space, that names the alias which was probably meant; or nothing. It comes only from what the key
 * is offered, so it tells of no other callback.
 */
export async function suggestionFor(given: string, offers: Promise<Offered[]>): Promise<string> {
  // The name is unknown all the same if there are too many callbacks to list.
  const offered = await offers.catch((error) => (error instanceof Problem ? [] : Promise.reject(error)));
  const word = plain(given.slice(0, MAX_NAME_LENGTH));
  const editsTo = ({ id, name }: Offered): number =>
    id === given ? -1 : Math.min(distance(word, name), distance(word, plain(id)));
  const [nearest] = offered.map((one) => ({ name: one.name, edits: editsTo(one) })).sort((a, b) => a.edits - b.edits);
  return nearest && nearest.edits <= MAX_EDITS ? ` Did you mean ${quote(nearest.name)}?` : "";
}
