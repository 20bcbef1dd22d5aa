// What a key may call, for the ways in that give each callback a name of its own: GraphQL and MCP.

import { BoundedMap, type Stamp, stamp } from "../core/cache.ts";
import { chunks } from "../core/chunks.ts";
import { CALLBACK_V2, shortIdOf } from "../core/cti.ts";
import type { Page } from "../core/http/page.ts";
import { parseStored } from "../core/json/json.ts";
import { describeBytes, MIB, SECOND } from "../core/limits.ts";
import { type Failure, Problem } from "../core/problem.ts";
import { ALIAS, MAX_ALIASES_ASKED } from "../routing/aliases.ts";
import type { CatalogueItem } from "../routing/catalogue-routes.ts";
import type { Asker } from "./asker.ts";

/** One major version of a callback. */
export interface Offered {
  /** Its alias, such as `pg_jump_read_users_v1`. */
  name: string;
  /** Such as `pg.jump.read_users.v1`. */
  id: string;
  /** For a platform contract: the apps that implement it. */
  apps?: string[];
  /** The version that a call of `id` reaches. */
  callback: CatalogueItem;
  /** Whether the key that it is offered to is a limited one. */
  isLimited: boolean;
}

export function isPaged({ callback }: Offered): boolean {
  return callback.id.startsWith(CALLBACK_V2);
}

const MAX_PAGES = 12;
const MAX_CHARS = 8 * MIB;
const MAX_OFFERED = 2000;
const KEPT_FOR_MS = 5 * SECOND;

const kept = new BoundedMap<Stamp & { offered: Offered[] }>(MAX_CHARS);

async function read(ask: Asker, path: string): Promise<string> {
  const answer = await ask({ method: "GET", path });
  if (answer.ok) return answer.text();
  const { code, detail, errors, retry_after_seconds }: Failure = await answer.json();
  throw Problem.from({ code, detail, errors, retry_after_seconds });
}

function tooMany(): Problem {
  const bound = `${MAX_OFFERED} callbacks, or ${describeBytes(MAX_CHARS)} of schemas`;
  return new Problem(
    "too_large",
    `This key may call more than ${bound}. Use a limited key, which names those it needs.`,
  );
}

async function readCatalogue(ask: Asker, query: URLSearchParams): Promise<{ items: CatalogueItem[]; chars: number }> {
  const items: CatalogueItem[] = [];
  let chars = 0;
  for (let pages = 0; pages < MAX_PAGES; pages++) {
    const text = await read(ask, `/v1/catalogue?${query}`);
    chars += text.length;
    if (chars > MAX_CHARS) break;
    const page = parseStored<Page<CatalogueItem>>(text);
    items.push(...page.items);
    if (page.next_cursor === null) return { items, chars };
    query.set("cursor", page.next_cursor);
  }
  throw tooMany();
}

function offersOf(items: CatalogueItem[], isLimited: boolean): Offered[] {
  const minorOf = ({ id }: CatalogueItem): number => Number(id.slice(id.lastIndexOf(".") + 1));
  return [...Map.groupBy(items, ({ alias }) => alias)].map(([name, versions]) => {
    const reached = versions.filter(({ is_default }) => is_default);
    // A contract's apps may differ in their minor version. A payload that fits the oldest fits them all.
    const callback = (reached.length > 0 ? reached : versions).reduce((a, b) => (minorOf(b) < minorOf(a) ? b : a));
    const apps = callback.implemented_by && [...new Set(versions.map(({ app }) => app))];
    return { name, id: shortIdOf(callback.id), apps, callback, isLimited };
  });
}

/** The key is checked each time. Only what it is offered is kept, until a setting changes and for a few seconds at most. */
async function offers(ask: Asker, tenant: string | undefined, aliases?: string[]): Promise<Offered[]> {
  const me: { key_id: string; callbacks?: string[] } = JSON.parse(await read(ask, "/v1/me"));
  const query = new URLSearchParams({ limit: "1000" });
  if (tenant !== undefined) query.set("tenant_id", tenant);
  if (aliases) query.set("aliases", aliases.join());
  const [name, now] = [`${me.key_id} ${query}`, stamp()];
  const known = kept.get(name);
  if (known?.generation === now.generation && Math.abs(now.at - known.at) < KEPT_FOR_MS) return known.offered;
  const { items, chars } = await readCatalogue(ask, query);
  const offered = offersOf(items, me.callbacks !== undefined);
  if (offered.length > MAX_OFFERED) throw tooMany();
  // What was just declared or installed is found at once, in every isolate.
  if (offered.length >= (aliases?.length ?? 1)) kept.set(name, { ...now, offered }, name.length + chars);
  return offered;
}

/**
 * All that a key may call for a tenant, or throws `too_large`. Requests that follow each other closely get the very same
 * array, so it must not be changed, and what is built from it can be kept in a `WeakMap`.
 */
export function offeredTo(ask: Asker, tenant?: string): Promise<Offered[]> {
  return offers(ask, tenant);
}

/** Those of these names that are offered, however many callbacks there are. Any other name is left out. */
export async function offeredByName(ask: Asker, names: string[], tenant?: string): Promise<Offered[]> {
  const aliases = [...new Set(names)].filter((name) => ALIAS.test(name)).sort();
  const found = await Promise.all(chunks(aliases, MAX_ALIASES_ASKED).map((some) => offers(ask, tenant, some)));
  return found.length === 1 ? (found[0] as Offered[]) : found.flat();
}
