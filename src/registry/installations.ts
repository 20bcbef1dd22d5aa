import { and, desc, eq, isNull, type SQL, sql } from "drizzle-orm";
import { SettingsCache } from "../core/cache.ts";
import { Problem, quote } from "../core/problem.ts";
import type { Env, Runtime } from "../core/runtime.ts";
import { seal, unseal } from "../core/seal.ts";
import type { AppRow } from "./apps.ts";
import { type Callback, callbackColumns } from "./callbacks/store.ts";
import { database } from "./database.ts";
import { NOTICE_PREFIX } from "./notices.ts";
import { eventScope, grants } from "./scopes.ts";
import { callbacks, installations } from "./tables.ts";
import { PLATFORM_TENANT } from "./tenants.ts";

export type InstallationRow = typeof installations.$inferSelect;

/** What a tenant entrusts to an app. `secrets` and `extra` are JSON text, as it was written. */
export interface TenantCredentials {
  identity?: string;
  secrets?: string;
  extra?: string;
}

export interface Installation {
  scopes: string[];
  credentials: TenantCredentials;
}

export function installationOf(tenantId: string, appCode: string): SQL | undefined {
  return and(eq(installations.tenant_id, tenantId), eq(installations.app_code, appCode));
}

export function sealCredentials(
  env: Env,
  tenantId: string,
  appCode: string,
  credentials: TenantCredentials,
): Promise<string> {
  return seal(env, `installation/${tenantId}/${appCode}`, JSON.stringify(credentials));
}

export async function openCredentials(env: Env, row: InstallationRow): Promise<TenantCredentials> {
  return JSON.parse(await unseal(env, `installation/${row.tenant_id}/${row.app_code}`, row.credentials));
}

/** `false` is kept too: the platform's own tenant usually has no installation, and its calls must not wait for D1. */
const knownInstallations = new SettingsCache<Installation | false>(
  4_000_000,
  (found) => 400 + JSON.stringify(found).length,
);

export async function readInstallation(
  runtime: Runtime,
  tenantId: string,
  appCode: string,
): Promise<Installation | undefined> {
  const row = await database(runtime).select().from(installations).where(installationOf(tenantId, appCode)).get();
  return row && { scopes: row.scopes, credentials: await openCredentials(runtime.env, row) };
}

export async function findInstallation(
  runtime: Runtime,
  tenantId: string,
  appCode: string,
): Promise<Installation | undefined> {
  const load = async () => (await readInstallation(runtime, tenantId, appCode)) ?? false;
  return (await knownInstallations.get(runtime, `${tenantId}/${appCode}`, load)) || undefined;
}

/** Throws `not_installed` unless the tenant has the app, with this scope if one is given. The platform needs neither for a direct call. */
export async function requireInstalled(
  runtime: Runtime,
  tenantId: string,
  appCode: string,
  scope?: string,
): Promise<Installation | undefined> {
  const isEnough = (found?: Installation): boolean =>
    scope ? grants(found?.scopes ?? [], scope) : !!found || tenantId === PLATFORM_TENANT;
  const known = await findInstallation(runtime, tenantId, appCode);
  if (isEnough(known)) return known;
  // A refusal can end a delivery, so it never rests on a copy that may be seconds old.
  const fresh = await readInstallation(runtime, tenantId, appCode);
  if (isEnough(fresh)) return fresh;
  throw notInstalled(tenantId, appCode, fresh && scope);
}

export function notInstalled(tenantId: string, appCode: string, scope?: string): Problem {
  const lack = scope ? `granted ${appCode} the scope ${scope}` : `installed ${appCode}`;
  return new Problem("not_installed", `The tenant ${quote(tenantId)} has not ${lack}.`);
}

export const isLiveCallback = and(sql`${callbacks.state} IN ('published', 'deprecated')`, isNull(callbacks.deleted_at));
const ownEvent = sql<string>`'app.' || ${callbacks.app_code} || '.' || ${callbacks.slug}`;

/** The scopes that an app asks for now: those that it lists, and one for each event of its live callbacks. */
export async function askedScopes(runtime: Runtime, app: AppRow): Promise<string[]> {
  const rows = await database(runtime)
    .selectDistinct({ ownEvent, events: sql<string>`${callbacks.settings} -> 'events'` })
    .from(callbacks)
    .where(and(eq(callbacks.app_code, app.code), isLiveCallback));
  const types = rows
    .flatMap((row): string[] => [...JSON.parse(row.events), row.ownEvent])
    .filter((type) => !type.startsWith(NOTICE_PREFIX));
  return [...new Set([...app.scopes, ...types.map(eventScope)])].sort();
}

const NEWEST_FIRST = [callbacks.app_code, callbacks.slug, desc(callbacks.major), desc(callbacks.minor)];

function belongsTo(type: string): SQL {
  return sql`(${ownEvent} = ${type} OR ${type} IN (SELECT value FROM json_each(${callbacks.settings}, '$.events')))`;
}

const knownListeners = new SettingsCache<Callback[]>(10_000, (list) => 1 + list.length);

/** The live versions that belong to an event, in the apps that the tenant lets hear it. Newest first. */
export async function listenersOf(runtime: Runtime, tenantId: string, type: string): Promise<Callback[]> {
  const isGranted = sql`${eventScope(type)} IN (SELECT value FROM json_each(${installations.scopes}))`;
  return knownListeners.get(runtime, `${tenantId}/${type}`, () =>
    database(runtime)
      .select(callbackColumns)
      .from(installations)
      .innerJoin(callbacks, eq(callbacks.app_code, installations.app_code))
      .where(and(eq(installations.tenant_id, tenantId), isGranted, isLiveCallback, belongsTo(type)))
      .orderBy(...NEWEST_FIRST),
  );
}

/** The same within one app, whoever has installed it. */
export function ownListeners(runtime: Runtime, appCode: string, type: string): Promise<Callback[]> {
  return database(runtime)
    .select(callbackColumns)
    .from(callbacks)
    .where(and(eq(callbacks.app_code, appCode), isLiveCallback, belongsTo(type)))
    .orderBy(...NEWEST_FIRST);
}
