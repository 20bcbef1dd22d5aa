import { and, eq, isNull, sql } from "drizzle-orm";
import * as z from "zod";
import { CALLER_KINDS, type KeyKind } from "../core/caller.ts";
import { pageOf, pageQuery } from "../core/http/page.ts";
import { defineRoute, type Route, type RouteContext } from "../core/http/route.ts";
import { isoTime } from "../core/runtime.ts";
import { label } from "../core/shape.ts";
import { commitNew, database, listRows, requireThat } from "../database/database.ts";
import { apps, vendors } from "../database/tables.ts";
import { ownedBy, revokeKeys } from "./keys/keys.ts";
import { keyRoutes } from "./keys/routes.ts";
import { createVendor, newVendorShape, newVendorView, ownVendor, type VendorRow, vendorView } from "./vendors.ts";

const path = "/v1/vendors/:vendor";
const subject = (context: RouteContext): Promise<VendorRow> => ownVendor(context, context.param("vendor"));

export const vendorRoutes: Route[] = [
  defineRoute({
    id: "whoAmI",
    method: "GET",
    path: "/v1/me",
    summary: "Tell whose key this is",
    access: CALLER_KINDS,
    takesLimitedKeys: true,
    answer: z.object({
      kind: z.enum(CALLER_KINDS),
      id: z.string(),
      key_id: z.string(),
      tenant_id: z.string().nullable(),
      callbacks: z.array(z.string()).optional().describe("For a limited key: all that it may call."),
    }),
    handle: async ({ caller }) => ({
      kind: caller.kind as KeyKind,
      id: caller.id,
      key_id: caller.keyId,
      tenant_id: caller.tenantId ?? null,
      callbacks: caller.limit?.callbacks,
    }),
  }),
  defineRoute({
    id: "createVendor",
    method: "POST",
    path: "/v1/vendors",
    summary: "Register a vendor",
    access: ["operator"],
    body: newVendorShape,
    answer: newVendorView,
    statuses: [201],
    handle: ({ runtime }, { body }) => createVendor(runtime, body),
  }),
  defineRoute({
    id: "listVendors",
    method: "GET",
    path: "/v1/vendors",
    summary: "List the vendors",
    access: ["operator"],
    query: pageQuery,
    answer: pageOf(vendorView),
    handle: ({ runtime }, { query }) => listRows(database(runtime), vendors, isNull(vendors.deleted_at), query),
  }),
  defineRoute({
    id: "getVendor",
    method: "GET",
    path,
    summary: "Read a vendor, by slug or id",
    access: ["operator", "vendor"],
    subject,
    answer: vendorView,
    handle: async (_context, { subject }) => subject,
  }),
  defineRoute({
    id: "updateVendor",
    method: "PATCH",
    path,
    summary: "Rename a vendor",
    access: ["operator", "vendor"],
    subject,
    body: z.strictObject({ name: label }),
    answer: vendorView,
    async handle({ runtime }, { subject, body }) {
      await database(runtime).update(vendors).set(body).where(eq(vendors.slug, subject.slug));
      return { ...subject, ...body };
    },
  }),
  defineRoute({
    id: "deleteVendor",
    method: "DELETE",
    path,
    summary: "Delete a vendor that has no apps",
    access: ["operator"],
    subject,
    async handle({ runtime }, { subject }) {
      const db = database(runtime);
      const liveApps = and(eq(apps.vendor, subject.slug), isNull(apps.deleted_at));
      const statements = [
        requireThat(db, sql`NOT EXISTS (SELECT 1 FROM ${apps} WHERE ${liveApps})`),
        db.update(vendors).set({ deleted_at: isoTime() }).where(eq(vendors.slug, subject.slug)),
        revokeKeys(db, ownedBy({ kind: "vendor", owner: subject.slug })),
      ];
      await commitNew(db, statements, "This vendor still has apps. Delete them first.");
    },
  }),
  ...keyRoutes("Vendor", path, ["operator", "vendor"], async (context) => {
    return { kind: "vendor", owner: (await subject(context)).slug };
  }),
];
