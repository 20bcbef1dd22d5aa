import { eq } from "drizzle-orm";
import { actingTenant, resolveTenant } from "../accounts/tenant-names.ts";
import { SettingsCache } from "../core/cache.ts";
import type { RouteContext } from "../core/http/route.ts";
import { invalidField, notFound, Problem } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { database } from "../database/database.ts";
import { tenants } from "../database/tables.ts";

export type TenantRow = typeof tenants.$inferSelect;

const knownTenants = new SettingsCache<TenantRow | undefined>();

export async function findTenant(runtime: Runtime, id: string): Promise<TenantRow | undefined> {
  return knownTenants.get(runtime, id, () => database(runtime).select().from(tenants).where(eq(tenants.id, id)).get());
}

/** The stored id for a body's `tenant_id`. Throws `invalid_request` if it names no tenant. */
export async function existingTenantId(runtime: Runtime, written: string): Promise<string> {
  const tenant = await findTenant(runtime, await resolveTenant(runtime, written));
  if (!tenant) throw invalidField("/tenant_id", "names no tenant");
  return tenant.id;
}

/** The tenant that the path names, for the operator, that tenant's own clients and its partner's. */
export async function ownTenant({ runtime, caller, param }: RouteContext): Promise<TenantRow> {
  if (caller.kind === "client" && !caller.tenantId)
    throw new Problem("forbidden", "This needs a client that is tied to the tenant.");
  const tenant = await findTenant(runtime, await actingTenant(runtime, caller, param("tenant_id")));
  if (!tenant) throw notFound("tenant");
  return tenant;
}
