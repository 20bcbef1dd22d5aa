import { and, desc, eq, getTableColumns, isNull, or, type SQL, sql } from "drizzle-orm";
import { findApp } from "../accounts/apps.ts";
import { isImplemented } from "../accounts/implementing/contracts.ts";
import { SettingsCache } from "../core/cache.ts";
import {
  appCodeOf,
  type CallbackReference,
  contractNameIn,
  declaredAs,
  implementationName,
  namesContract,
  PLATFORM_CODE,
} from "../core/cti.ts";
import { parseStored } from "../core/json/json.ts";
import { MIB } from "../core/limits.ts";
import type { Runtime } from "../core/runtime.ts";
import { type Database, database, isAmong } from "../database/database.ts";
import { callbacks } from "../database/tables.ts";
import type { Conversion } from "../schema/expressions/model.ts";
import type { DeclaredContract } from "./declaration.ts";
import { referenceIn, withWholeIds } from "./short-ids.ts";

export type CallbackRow = typeof callbacks.$inferSelect;

/** A callback without its schemas, which are large and cached apart. */
export type Callback = Omit<CallbackRow, "contract">;

const { contract: _contract, ...columns } = getTableColumns(callbacks);
export const callbackColumns = columns;

/** The condition that selects every version of a name. */
export function named(appCode: string, slug: string): SQL | undefined {
  return and(eq(callbacks.app_code, appCode), eq(callbacks.slug, slug));
}

/** The condition that selects one version. */
export function exactly({ app_code, slug, major, minor }: Pick<Callback, "app_code" | "slug" | "major" | "minor">) {
  return and(named(app_code, slug), eq(callbacks.major, major), eq(callbacks.minor, minor));
}

export function matchesReference(callback: Callback, { major, minor, descriptor = "" }: CallbackReference): boolean {
  return callback.major === major && (minor ?? callback.minor) === callback.minor && callback.id.startsWith(descriptor);
}

export function isLive(callback: Callback): boolean {
  return callback.state === "published" || callback.state === "deprecated";
}

/** `isLive` as a condition of a query. */
export const isLiveCallback = and(sql`${callbacks.state} IN ('published', 'deprecated')`, isNull(callbacks.deleted_at));

/** The type of the event that every callback belongs to, as a column of a query. */
export const ownEvent = sql<string>`'app.' || ${callbacks.app_code} || '.' || ${callbacks.slug}`;

/** A row's short id, such as `pg.jump.read_users.v1`. */
export const shortIdColumn = sql<string>`(${callbacks.app_code} || '.' || ${callbacks.slug} || '.v' || ${callbacks.major})`;

/** The condition that selects what these short ids name, each with a major version or a full one. */
export function namedByAny(shortIds: string[]): SQL | undefined {
  const appCodes = shortIds.map((id) => id.split(".", 2).join("."));
  const fullId = sql`${shortIdColumn} || '.' || ${callbacks.minor}`;
  // The first condition lets the query use the table's index.
  return and(isAmong(callbacks.app_code, appCodes), or(isAmong(shortIdColumn, shortIds), isAmong(fullId, shortIds)));
}

export function readVersions(db: Database, appCode: string, slug: string): Promise<Callback[]> {
  return db
    .select(columns)
    .from(callbacks)
    .where(and(named(appCode, slug), isNull(callbacks.deleted_at)))
    .orderBy(desc(callbacks.major), desc(callbacks.minor));
}

export const knownVersions = new SettingsCache<Callback[] | undefined>(2 * MIB);

async function versionsNamed(runtime: Runtime, appCode: string, slug: string, isFresh = false): Promise<Callback[]> {
  const read = async (): Promise<Callback[] | undefined> => {
    const rows = await readVersions(database(runtime), appCode, slug);
    return rows.length > 0 ? rows : undefined;
  };
  return (await (isFresh ? read() : knownVersions.get(runtime, `${appCode}.${slug}`, read))) ?? [];
}

/** A version of a platform contract, as the callback of an app that implements it. */
export function asCallbackOf<Version extends Pick<Callback, "app_code" | "slug">>(
  appCode: string,
  version: Version,
): Version {
  return { ...version, app_code: appCode, slug: implementationName(version.slug) };
}

/** Undoes `asCallbackOf`. Only the id tells, since an app's own name may begin with "a.p." too. */
function asStored(callback: Callback): Callback {
  const isImplementation = callback.app_code !== PLATFORM_CODE && namesContract(callback.id);
  return isImplementation ? { ...callback, app_code: PLATFORM_CODE, slug: contractNameIn(callback.slug) } : callback;
}

/** Every version of a reference's name, newest first: for a contract, those that its app implements. `isFresh` reads past the cache. */
export async function versionsOf(runtime: Runtime, reference: CallbackReference, isFresh = false): Promise<Callback[]> {
  const { appCode, slug } = declaredAs(reference);
  if (!reference.isImplementation) return versionsNamed(runtime, appCode, slug, isFresh);
  const [app, versions] = await Promise.all([
    findApp(runtime, appCodeOf(reference), isFresh),
    versionsNamed(runtime, appCode, slug, isFresh),
  ]);
  return versions.flatMap((version) =>
    app && isImplemented(app, { ...version, name: slug }) ? asCallbackOf(app.code, version) : [],
  );
}

/** The versions that a reference could mean, newest first. */
export async function findVersions(
  runtime: Runtime,
  reference: CallbackReference,
  isFresh = false,
): Promise<Callback[]> {
  const versions = await versionsOf(runtime, reference, isFresh);
  return versions.filter((callback) => matchesReference(callback, reference));
}

/** Makes the short ids among an owner's declarations whole, by what is stored. */
export async function withStoredIds<Input extends { id: string }>(
  db: Database,
  owner: string,
  inputs: Input[],
): Promise<Input[]> {
  const slugs = inputs
    .flatMap(({ id }) => referenceIn(id) ?? [])
    .flatMap(({ descriptor, name }) => (descriptor ? [] : name));
  if (slugs.length === 0) return inputs;
  const isNamed = and(eq(callbacks.app_code, owner), isAmong(callbacks.slug, slugs));
  const stored = await db.select({ id: callbacks.id }).from(callbacks).where(isNamed);
  return withWholeIds(
    inputs,
    stored.map(({ id }) => id),
  );
}

/** Whether a version lists this event, or it is the version's own. */
export function hears({ app_code, slug, settings }: Callback, type: string): boolean {
  return type === `app.${app_code}.${slug}` || settings.events.includes(type);
}

/** A version's filter and transform for an event. */
export function conversionOf({ settings: { conversions = {} } }: Callback, type: string): Conversion {
  return (Object.hasOwn(conversions, type) && conversions[type]) || {};
}

export function readCallback(db: Database, callback: Callback): Promise<CallbackRow | undefined> {
  const where = exactly(asStored(callback));
  return db.select().from(callbacks).where(where).get();
}

export function declaredContract(row: CallbackRow): DeclaredContract {
  return parseStored(row.contract);
}

/** The ways in which `serves` can name a version, from the widest to the narrowest. */
export function namesOf({ id, slug, major, minor }: Pick<Callback, "id" | "slug" | "major" | "minor">): string[] {
  const [descriptor, wholeMajor] = [id.slice(0, id.indexOf("~")), id.slice(0, id.lastIndexOf("."))];
  return [descriptor, slug, `${slug}.v${major}`, wholeMajor, id, `${slug}.v${major}.${minor}`];
}
