// The platform contracts in a catalogue: one entry for each version and each app that the caller can reach with it.
import { and, eq, inArray, like, sql } from "drizzle-orm";
import { isBuiltIn, isImplemented } from "../accounts/implementing/contracts.ts";
import { installedImplementers, readImplementers } from "../callbacks/platform/implementers.ts";
import { type Callback, callbackColumns, isLiveCallback } from "../callbacks/store.ts";
import { type CallbackView, viewOfCallback } from "../callbacks/view.ts";
import { type Caller, manages, mayCall } from "../core/caller.ts";
import { PLATFORM_CODE } from "../core/cti.ts";
import { MIB } from "../core/limits.ts";
import type { Runtime } from "../core/runtime.ts";
import { PLATFORM_TENANT } from "../core/tenant-id.ts";
import { database, isAmong } from "../database/database.ts";
import { callbacks, shares } from "../database/tables.ts";
import { covers, EVERY_APP } from "../tenants/shares.ts";

export interface Entry {
  version: Callback;
  id: string;
  chars: number;
  app: string;
  implemented_by: string[];
}

const MAX_PAGE_CHARS = 2 * MIB;
const isContract = eq(callbacks.app_code, PLATFORM_CODE);

/** Without their schemas, in an order that stays. */
export async function callableContracts(runtime: Runtime, caller: Caller, tenantId: string): Promise<Entry[]> {
  // The platform's own tenant can name an app that it has not installed.
  const apps = await (tenantId === PLATFORM_TENANT
    ? readImplementers(runtime)
    : installedImplementers(runtime, tenantId, true));
  if (apps.length === 0) return [];
  const db = database(runtime);
  const isSharedContract = and(inArray(shares.with, [caller.id, EVERY_APP]), like(shares.slug, `${PLATFORM_CODE}.%`));
  const [versions, shared] = await Promise.all([
    db
      .select({ ...callbackColumns, chars: sql<number>`length(contract)` })
      .from(callbacks)
      .where(and(isContract, isLiveCallback))
      .orderBy(sql`rowid`),
    caller.kind === "app" ? db.select().from(shares).where(isSharedContract) : [],
  ]);
  const isOpen = (version: Callback, code: string): boolean => {
    if (!mayCall(caller.limit, version.id)) return false;
    if (caller.kind === "vendor") return manages(caller, code);
    if (caller.kind !== "app") return !(isBuiltIn(version.slug) && caller.tenantId);
    if (caller.id === code) return true;
    const slug = `${PLATFORM_CODE}.${version.slug}`;
    return (
      !isBuiltIn(version.slug) &&
      shared.some((share) => share.app_code === code && share.slug === slug && covers(share, version))
    );
  };
  return versions.flatMap((version) => {
    const implemented_by = apps
      .filter((app) => isImplemented(app, { ...version, name: version.slug }) && isOpen(version, app.code))
      .map(({ code }) => code);
    return implemented_by.map((app) => ({ version, id: version.id, chars: version.chars, app, implemented_by }));
  });
}

/** The first of these entries with their schemas: as many as a page has room for. */
export async function viewsOfContracts(runtime: Runtime, entries: Entry[]): Promise<(CallbackView & Entry)[]> {
  if (entries.length === 0) return [];
  let chars = 0;
  const fitting = entries.filter((entry, index) => {
    chars += entry.chars + entry.implemented_by.join().length;
    return index === 0 || chars <= MAX_PAGE_CHARS;
  });
  const isWanted = isAmong(
    callbacks.id,
    fitting.map(({ id }) => id),
  );
  const rows = await database(runtime).select().from(callbacks).where(and(isContract, isWanted));
  const views = new Map(rows.map((row) => [row.id, viewOfCallback(row)]));
  // A published contract's row stays even when it is deleted.
  return fitting.map((entry) => ({ ...(views.get(entry.id) as CallbackView), ...entry }));
}
