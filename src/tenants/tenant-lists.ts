// Lists tenants as the operator, a partner or a vendor sees them.
import { and, eq, inArray, isNull, or, type SQL, sql } from "drizzle-orm";
import * as z from "zod";
import { resolveTenant } from "../accounts/tenant-names.ts";
import { mapPage, type Page, pageQuery } from "../core/http/page.ts";
import type { Runtime } from "../core/runtime.ts";
import { PLATFORM_TENANT, tenantIdOf } from "../core/tenant-id.ts";
import { database, isAmong, listRows } from "../database/database.ts";
import { apps, installations, tenants } from "../database/tables.ts";
import type { TenantRow } from "./tenants.ts";

export const tenantQuery = pageQuery.extend({
  search: z.string().trim().max(200).optional().describe("A part of the name, or the whole id or external id."),
  ids: z.string().max(8000).optional().describe("Only these ids or external ids, joined by commas."),
});

type TenantQuery = z.output<typeof tenantQuery>;

function matching({ search, ids }: TenantQuery): SQL | undefined {
  const names = ids?.split(",").map((name) => name.trim());
  return and(
    search
      ? or(
          sql`instr(lower(${tenants.name}), lower(${search}))`,
          eq(tenants.id, tenantIdOf(search)),
          eq(tenants.external_id, search),
        )
      : undefined,
    names && or(isAmong(tenants.id, names.map(tenantIdOf)), isAmong(tenants.external_id, names)),
  );
}

export function listCustomers(runtime: Runtime, partnerId: string, query: TenantQuery): Promise<Page<TenantRow>> {
  return listRows(database(runtime), tenants, and(eq(tenants.parent_id, partnerId), matching(query)), query);
}

/** All tenants, or the customers of the partner with this id or external id. */
export async function listTenants(runtime: Runtime, query: TenantQuery, partner?: string): Promise<Page<TenantRow>> {
  if (partner !== undefined) return listCustomers(runtime, await resolveTenant(runtime, partner), query);
  return listRows(database(runtime), tenants, matching(query), query);
}

/** The platform's own tenant and those that have installed any of a vendor's apps, each with the codes of those. */
export async function listVendorTenants(
  runtime: Runtime,
  vendor: string,
  query: TenantQuery,
): Promise<Page<TenantRow & { apps: string[] }>> {
  const db = database(runtime);
  const { tenant_id, app_code } = installations;
  const codes = db
    .select({ code: apps.code })
    .from(apps)
    .where(and(eq(apps.vendor, vendor), isNull(apps.deleted_at)));
  const ofVendor = inArray(app_code, codes);
  const hasInstalled = inArray(tenants.id, db.select({ tenant_id }).from(installations).where(ofVendor));
  const isShown = or(eq(tenants.id, PLATFORM_TENANT), hasInstalled);
  const page = await listRows(db, tenants, and(isShown, matching(query)), query);
  const ids = page.items.map(({ id }) => id);
  const installed = await db
    .select({ tenant_id, app_code })
    .from(installations)
    .where(and(ofVendor, isAmong(tenant_id, ids)));
  const byTenant = Map.groupBy(installed, (row) => row.tenant_id);
  return mapPage(page, (tenant) => ({ ...tenant, apps: byTenant.get(tenant.id)?.map((row) => row.app_code) ?? [] }));
}
