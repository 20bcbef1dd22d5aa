// An alias names a callback's major version where a dot is not allowed: `pg_jump_read_users_v1`.
// It is worked out from every callback that was ever published, so it is the same for all keys, and for good.

import { and, ne, type SQL, sql } from "drizzle-orm";
import { shortIdColumn } from "../callbacks/store.ts";
import { sha256Hex } from "../core/bytes.ts";
import { PLATFORM_CODE } from "../core/cti.ts";
import type { Runtime } from "../core/runtime.ts";
import { database, isAmong } from "../database/database.ts";
import { apps, callbacks } from "../database/tables.ts";

const MAX_LENGTH = 64;
export const ALIAS = /^[a-z][a-z0-9_]{0,63}$/;
export const MAX_ALIASES_ASKED = 100;

/** A plain alias ends in its version, and "v" is no hexadecimal digit, so none can take one that has a suffix. */
const SUFFIX = /_[0-9a-f]{12}$/;
const SUFFIX_DIGITS = 12;

/** As much of a plain alias as stays before a suffix. */
const STEM_LENGTH = MAX_LENGTH - SUFFIX_DIGITS - 1;

const plainOf = (shortId: string): string => shortId.replaceAll(".", "_");
const stemOf = (column: SQL): SQL => sql`substr(replace(${column}, '.', '_'), 1, ${STEM_LENGTH})`;

/** The apps whose callbacks could begin like this. A vendor's slug ends at an underscore of the stem, and so does an app's code unless it is longer. */
function isOfCandidateApp(stems: string[]): SQL {
  const before = (stem: string): string[] => [...stem.matchAll(/_|$/g)].map(({ index }) => stem.slice(0, index));
  const starts = [...new Set(stems.flatMap(before))];
  return sql`${callbacks.app_code} IN (
    SELECT code FROM ${apps} WHERE ${isAmong(sql`vendor`, starts)} AND ${isAmong(stemOf(sql`code`), starts)}
    UNION SELECT ${starts.includes(plainOf(PLATFORM_CODE)) ? PLATFORM_CODE : null})`;
}

/** The alias of each short id with one of these stems. One that is retired or deleted keeps its own. */
async function readAliases(runtime: Runtime, names: string[]): Promise<Map<string, string>> {
  const stems = [...new Set(names.map((name) => name.slice(0, STEM_LENGTH)))];
  if (stems.length === 0) return new Map();
  const oldestFirst = await database(runtime)
    .select({ id: shortIdColumn })
    .from(callbacks)
    .where(and(isOfCandidateApp(stems), isAmong(stemOf(shortIdColumn), stems), ne(callbacks.state, "draft")))
    .groupBy(callbacks.app_code, callbacks.slug, callbacks.major)
    .orderBy(sql`min(coalesce(${callbacks.published_at}, ${callbacks.created_at}))`, shortIdColumn);
  const aliases = new Map<string, string>();
  const taken = new Set<string>();
  for (const { id } of oldestFirst) {
    const plain = plainOf(id);
    const isFree = plain.length <= MAX_LENGTH && !taken.has(plain);
    const alias = isFree ? plain : `${plain.slice(0, STEM_LENGTH)}_${(await sha256Hex(id)).slice(0, SUFFIX_DIGITS)}`;
    taken.add(alias);
    aliases.set(id, alias);
  }
  return aliases;
}

/** Gives a map from short ids to aliases, which has at least those of these published callbacks. */
export function aliasesOf(runtime: Runtime, shortIds: string[]): Promise<Map<string, string>> {
  return readAliases(runtime, shortIds.map(plainOf));
}

/** The same map for just these aliases, whoever may see their callbacks. */
export async function findAliases(runtime: Runtime, aliases: string[]): Promise<Map<string, string>> {
  const near = await readAliases(
    runtime,
    aliases.map((alias) => alias.replace(SUFFIX, "")),
  );
  return new Map([...near].filter(([, alias]) => aliases.includes(alias)));
}
