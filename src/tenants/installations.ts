import { and, eq, type SQL } from "drizzle-orm";
import { grants } from "../accounts/scopes.ts";
import { SettingsCache } from "../core/cache.ts";
import { seal, unseal } from "../core/crypto/seal.ts";
import { MIB } from "../core/limits.ts";
import { Problem, quote } from "../core/problem.ts";
import type { Env, Runtime } from "../core/runtime.ts";
import { PLATFORM_TENANT } from "../core/tenant-id.ts";
import { database } from "../database/database.ts";
import { migrate } from "../database/migrate.ts";
import { reader, readTogether } from "../database/plain-reads.ts";
import { installations } from "../database/tables.ts";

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

/** The condition that selects a tenant's installation of an app. */
export function installationOf(tenantId: string, appCode: string): SQL | undefined {
  return and(eq(installations.tenant_id, tenantId), eq(installations.app_code, appCode));
}

/** The condition that selects the installations of the customers that a partner has enabled. */
export function enabledBy(partnerId: string, appCode: string): SQL | undefined {
  return and(eq(installations.partner_id, partnerId), eq(installations.app_code, appCode));
}

export function sealCredentials(
  env: Env,
  tenantId: string,
  appCode: string,
  credentials: TenantCredentials,
): Promise<string> {
  return seal(env, `installation/${tenantId}/${appCode}`, JSON.stringify(credentials));
}

/** An installation with the credentials that its calls take: its own, or else its partner's. */
export type InstallationInUse = Pick<
  InstallationRow,
  "tenant_id" | "app_code" | "scopes" | "credentials" | "partner_id"
>;

const { tenant_id, app_code, scopes, credentials, partner_id } = installations;

export const installationsInUse = reader<InstallationInUse>(
  `(SELECT own.tenant_id, own.app_code, own.scopes, own.partner_id, lender.credentials FROM installations AS own
    JOIN installations AS lender ON lender.tenant_id = coalesce(own.partner_id, own.tenant_id) AND lender.app_code = own.app_code)`,
  { tenant_id, app_code, scopes, credentials, partner_id },
);

export async function openInstallation(env: Env, row: InstallationInUse): Promise<Installation> {
  const owner = `installation/${row.partner_id ?? row.tenant_id}/${row.app_code}`;
  return { scopes: row.scopes, credentials: JSON.parse(await unseal(env, owner, row.credentials)) };
}

export function readInstallationRow(
  runtime: Runtime,
  tenantId: string,
  appCode: string,
): Promise<InstallationRow | undefined> {
  return database(runtime).select().from(installations).where(installationOf(tenantId, appCode)).get();
}

/** `false` is kept too: the platform's own tenant usually has no installation, and its calls must not wait for D1. */
export const knownInstallations = new SettingsCache<Installation | false>(2 * MIB);

async function readInstallation(
  runtime: Runtime,
  tenantId: string,
  appCode: string,
): Promise<Installation | undefined> {
  if (runtime.isObject) await migrate(runtime);
  const read = installationsInUse("tenant_id = ? AND app_code = ?", tenantId, appCode);
  const [row] = (await readTogether(runtime.env, [read]))(read);
  return row && openInstallation(runtime.env, row);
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

/** Throws `conflict` for a customer's installation, which only its partner's can change. */
export function requireOwn(row: InstallationRow | undefined): void {
  if (row?.partner_id)
    throw new Problem(
      "conflict",
      `This tenant has ${row.app_code} through its partner, with that one's credentials and scopes. Change the partner's installation, or disable this customer first.`,
    );
}
