// A partner's customers for one app: what D1 has, beside what the handler says.
import { and, eq } from "drizzle-orm";
import * as z from "zod";
import { pageOf } from "../../core/http/page.ts";
import type { RouteContext } from "../../core/http/route.ts";
import { ENABLEMENT_MODES } from "../../database/columns.ts";
import { database, isAmong } from "../../database/database.ts";
import { installations } from "../../database/tables.ts";
import type { Place } from "../../tenants/installation-routes.ts";
import { settingsOf } from "../../tenants/installation-view.ts";
import { listCustomers, type tenantQuery } from "../../tenants/tenant-lists.ts";
import { failureOf } from "./built-in.ts";
import { modesOf } from "./changes.ts";
import { openLender, unknownToHandler } from "./customers.ts";
import { type Pair, readPairs, readTopology, type VendorTenant } from "./vendor-state.ts";

export const customersView = pageOf(
  z.object({
    tenant_id: z.string(),
    name: z.string(),
    external_id: z.string().nullable(),
    enabled: z.boolean().describe("Whether calls for it go with the partner's credentials."),
    enabled_at_vendor: z.boolean().nullable().describe("What the handler says, or null if it has not said."),
    self_installed: z.boolean().describe("It has an installation of its own, and so cannot be enabled."),
    vendor_tenant_id: z.string().nullable(),
    settings: z.unknown(),
  }),
).extend({
  mode: z.enum(ENABLEMENT_MODES),
  vendor_tenants: z
    .array(z.object({ id: z.string(), name: z.string(), mapped_to: z.string().nullable() }))
    .optional()
    .describe("For mapping: the partner's accounts at the vendor."),
  error: z
    .object({ code: z.string(), detail: z.string(), handler_status: z.int().optional() })
    .optional()
    .describe("Why what the handler knows is missing, or a part of it."),
});

export async function listEnablement(
  context: RouteContext,
  { tenant: partner, app }: Place,
  query: z.output<typeof tenantQuery>,
): Promise<z.input<typeof customersView>> {
  const { runtime } = context;
  const mode = modesOf(app).customer;
  const lender = await openLender(context, { app, partner });
  const page = await listCustomers(runtime, partner.id, query);

  const accounts = new Map<string, VendorTenant>();
  let pairs: Pair[] | undefined;
  let problem = unknownToHandler(app, lender.row);
  if (!problem && mode !== "explicit") {
    if (mode === "mapping") problem = await failureOf(readTopology(lender, accounts));
    const reading = async (): Promise<void> => {
      pairs = await readPairs(lender);
    };
    if (!problem || accounts.size > 0) problem = (await failureOf(reading())) ?? problem;
  }

  const ids = page.items.map(({ id }) => id);
  const rows = await database(runtime)
    .select()
    .from(installations)
    .where(and(isAmong(installations.tenant_id, ids), eq(installations.app_code, app.code)));
  const rowOf = new Map(rows.map((row) => [row.tenant_id, row]));
  const pairOf = new Map(pairs?.map((pair) => [pair.tenantId, pair]));
  const tenantOf = new Map(pairs?.map(({ account, tenantId }) => [account, tenantId]));
  const items = page.items.map(({ id, name, external_id }) => {
    const [row, pair] = [rowOf.get(id), pairOf.get(id)];
    const enabled = row?.partner_id === partner.id;
    return {
      tenant_id: id,
      name,
      external_id,
      enabled,
      enabled_at_vendor: pairs ? pair !== undefined : null,
      self_installed: row !== undefined && !enabled,
      vendor_tenant_id: pair?.account ?? (enabled ? row.vendor_tenant_id : null),
      settings: settingsOf(row) ?? pair?.settings ?? null,
    };
  });
  const vendor_tenants =
    mode === "mapping"
      ? [...accounts.values()].map((account) => ({ ...account, mapped_to: tenantOf.get(account.id) ?? null }))
      : undefined;
  return { ...page, mode, items, vendor_tenants, error: problem?.failure };
}
