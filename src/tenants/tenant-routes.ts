import { and, eq, ne, sql } from "drizzle-orm";
import * as z from "zod";
import { revokeKeys } from "../accounts/keys/keys.ts";
import { MAX_EXTERNAL_ID_CHARS } from "../accounts/tenant-names.ts";
import { ownVendor } from "../accounts/vendors.ts";
import { forgetSettings } from "../core/cache.ts";
import { pageOf } from "../core/http/page.ts";
import { defineRoute, type Route } from "../core/http/route.ts";
import { clip, Problem } from "../core/problem.ts";
import { isoTime } from "../core/runtime.ts";
import { label, time } from "../core/shape.ts";
import { PLATFORM_TENANT, tenantIdOf } from "../core/tenant-id.ts";
import { commitNew, type Database, database, requireThat, type Statement } from "../database/database.ts";
import { alerts, clients, handlers, installations, keys, tenantData, tenants } from "../database/tables.ts";
import { cancelEndpointDeliveries, ownerOfEndpoints } from "../handlers/endpoints/store.ts";
import { listCustomers, listTenants, listVendorTenants, tenantQuery } from "./tenant-lists.ts";
import { borrowsOnlyFrom, commitUnder, hasNoCustomers, idIsFree, parentNamed, rulesOfParent } from "./tenant-rules.ts";
import { ownTenant } from "./tenants.ts";

const tenantView = z
  .object({
    id: z.string(),
    name: z.string(),
    external_id: z.string().nullable(),
    parent_id: z.string().nullable().describe("The partner whose customer it is."),
    created_at: time,
  })
  .meta({ id: "Tenant" });

const externalId = z
  .string()
  .min(1)
  .max(MAX_EXTERNAL_ID_CHARS)
  .refine(
    (text) => text === text.trim() && text.isWellFormed() && !/\p{Cc}|^\.\.?$/u.test(text),
    "must have no control character, no space at either end, and more than dots",
  )
  .describe("The platform's own id for this customer. It works wherever a request names a tenant.");

/** Commits a change that gives a tenant this external id, unless that would name two. */
async function commitNamed(
  db: Database,
  id: string,
  external: string | null | undefined,
  changes: Statement[],
): Promise<void> {
  const asId = tenantIdOf(external ?? "");
  if (asId === PLATFORM_TENANT) throw new Problem("conflict", "This external_id names the platform's own tenant.");
  const isFree = sql`NOT EXISTS (SELECT 1 FROM ${tenants} WHERE ${and(eq(tenants.id, asId), ne(tenants.id, id))})`;
  await commitNew(
    db,
    [requireThat(db, isFree), ...changes],
    "Another tenant has this as its external_id, or as its id.",
  );
}

const parentId = z.string().min(1).nullish().describe("The id or external id of the partner whose customer it is.");

const path = "/v1/tenants/:tenant_id";

export const tenantRoutes: Route[] = [
  defineRoute({
    id: "createTenant",
    method: "POST",
    path: "/v1/tenants",
    summary: "Register a tenant",
    access: ["operator"],
    body: z
      .strictObject({
        id: z.guid("must be a UUID").toLowerCase().optional().describe("A UUID by which handlers already know it."),
        name: label.optional().describe("The external id by default."),
        external_id: externalId.nullish(),
        parent_id: parentId,
      })
      .refine(({ name, external_id }) => name ?? external_id, { path: ["name"], message: "is required" }),
    answer: tenantView,
    statuses: [201],
    async handle({ runtime }, { body: { id, name, external_id = null, parent_id } }) {
      const db = database(runtime);
      const tenant = {
        id: id ?? crypto.randomUUID(),
        name: name ?? clip(external_id ?? "", 199),
        external_id,
        parent_id: await parentNamed(runtime, parent_id),
        created_at: isoTime(),
      };
      const rules = [...(id ? [idIsFree(id)] : []), ...rulesOfParent(tenant.id, tenant.parent_id)];
      await commitUnder(db, rules, (guards) =>
        commitNamed(db, tenant.id, external_id, [...guards, db.insert(tenants).values(tenant)]),
      );
      return tenant;
    },
  }),
  defineRoute({
    id: "listTenants",
    method: "GET",
    path: "/v1/tenants",
    summary: "List the tenants",
    access: ["operator"],
    query: tenantQuery.extend({ parent_id: z.string().optional().describe("Only this partner's customers.") }),
    answer: pageOf(tenantView),
    handle: ({ runtime }, { query }) => listTenants(runtime, query, query.parent_id),
  }),
  defineRoute({
    id: "listCustomers",
    method: "GET",
    path: `${path}/customers`,
    summary: "List a partner's customers",
    access: ["operator", "client"],
    subject: ownTenant,
    query: tenantQuery,
    answer: pageOf(tenantView),
    handle: ({ runtime }, { subject, query }) => listCustomers(runtime, subject.id, query),
  }),
  defineRoute({
    id: "listVendorTenants",
    method: "GET",
    path: "/v1/vendors/:vendor/tenants",
    summary: "List the platform's own tenant and those that have installed any of a vendor's apps, with those apps",
    access: ["operator", "vendor"],
    subject: (context) => ownVendor(context, context.param("vendor")),
    query: tenantQuery,
    answer: pageOf(tenantView.omit({ external_id: true, parent_id: true }).extend({ apps: z.array(z.string()) })),
    handle: ({ runtime }, { subject, query }) => listVendorTenants(runtime, subject.slug, query),
  }),
  defineRoute({
    id: "getTenant",
    method: "GET",
    path,
    summary: 'Read a tenant; "platform" names the platform\'s own',
    access: ["operator", "client"],
    subject: ownTenant,
    answer: tenantView,
    handle: async (_context, { subject }) => subject,
  }),
  defineRoute({
    id: "updateTenant",
    method: "PATCH",
    path,
    summary: "Change a tenant's name, its external id or its partner",
    access: ["operator"],
    subject: ownTenant,
    body: z
      .strictObject({ name: label.optional(), external_id: externalId.nullish(), parent_id: parentId })
      .refine((changes) => Object.keys(changes).length > 0, { path: ["name"], message: "is required" }),
    answer: tenantView,
    async handle({ runtime }, { subject, body }) {
      const db = database(runtime);
      const { id } = subject;
      const parent_id = body.parent_id === undefined ? undefined : await parentNamed(runtime, body.parent_id);
      const changes = parent_id === undefined ? body : { ...body, parent_id };
      const rules = parent_id === undefined ? [] : [borrowsOnlyFrom(id, parent_id), ...rulesOfParent(id, parent_id)];
      await commitUnder(db, rules, (guards) =>
        commitNamed(db, id, body.external_id, [...guards, db.update(tenants).set(changes).where(eq(tenants.id, id))]),
      );
      return { ...subject, ...changes };
    },
  }),
  defineRoute({
    id: "deleteTenant",
    method: "DELETE",
    path,
    summary:
      "Delete a tenant that has no apps installed and no customers, with its clients, endpoints, data and alerts",
    access: ["operator"],
    subject: ownTenant,
    async handle({ runtime }, { subject: { id } }) {
      if (id === PLATFORM_TENANT) throw new Problem("conflict", "The platform's own tenant cannot be deleted.");
      const db = database(runtime);
      const statements = [
        requireThat(db, sql`NOT EXISTS (SELECT 1 FROM ${installations} WHERE ${eq(installations.tenant_id, id)})`),
        db.delete(tenants).where(eq(tenants.id, id)),
        db.delete(alerts).where(eq(alerts.tenant_id, id)),
        db.delete(tenantData).where(eq(tenantData.tenant_id, id)),
        db.delete(handlers).where(eq(handlers.app_code, ownerOfEndpoints(id))),
        db.delete(clients).where(eq(clients.tenant_id, id)),
        revokeKeys(db, eq(keys.tenant_id, id)),
      ];
      await commitUnder(db, [hasNoCustomers(id)], (guards) =>
        commitNew(db, [...guards, ...statements], "This tenant still has apps installed. Uninstall them first."),
      );
      forgetSettings();
      await cancelEndpointDeliveries(runtime, id, undefined, "Its tenant was deleted.");
    },
  }),
];
