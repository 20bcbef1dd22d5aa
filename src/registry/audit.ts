import { and, desc, eq, lt } from "drizzle-orm";
import * as z from "zod";
import { callerName, managesOrIs, vendorOf } from "../core/caller.ts";
import { isObject } from "../core/json.ts";
import { pageOf, pageQuery, rowOfCursor, toPage } from "../core/page.ts";
import { clip } from "../core/problem.ts";
import { defineRoute, type Route } from "../core/route.ts";
import type { Change } from "../core/router.ts";
import { isoTime } from "../core/runtime.ts";
import { time } from "../core/shape.ts";
import { database } from "./database.ts";
import { auditEntries } from "./tables.ts";
import { slugOfVendor } from "./vendors.ts";

/** Notes who changed what. Of the request it keeps only the names of the fields, since their values may be secrets. */
export async function audit({ route, context, body, response }: Change): Promise<void> {
  const { runtime, caller, param, request } = context;
  const answer =
    response.body &&
    (await response
      .clone()
      .json()
      .catch(() => undefined));
  const textOf = (field: string): string | undefined =>
    isObject(answer) && typeof answer[field] === "string" ? answer[field] : undefined;
  const named = isObject(body) && isObject(body.requestObject) ? body.requestObject.applicationId : undefined;
  const app =
    param("code") ||
    (typeof named === "string" && managesOrIs(caller, named) && named) ||
    (caller.kind === "app" && caller.id) ||
    (route.id === "createApp" && textOf("code")) ||
    null;
  const namedVendor =
    param("vendor") || (route.id === "createVendor" && textOf("slug")) || (caller.kind === "vendor" && caller.id);
  await database(runtime)
    .insert(auditEntries)
    .values({
      at: isoTime(),
      caller: callerName(caller),
      key_id: caller.keyId,
      action: route.id,
      method: route.method,
      path: clip(new URL(request.url).pathname, 1000),
      resource_id: textOf("id") ?? null,
      fields: isObject(body)
        ? Object.keys(body)
            .slice(0, 50)
            .map((field) => clip(field, 100))
        : [],
      app,
      vendor: app ? vendorOf(app) : namedVendor ? await slugOfVendor(runtime, namedVendor) : null,
    });
}

const entryView = z
  .object({
    id: z.int(),
    at: time,
    caller: z.string(),
    key_id: z.string(),
    action: z.string().describe("The route's operationId."),
    method: z.string(),
    path: z.string(),
    resource_id: z.string().nullable(),
    fields: z.array(z.string()),
    vendor: z.string().nullable(),
    app: z.string().nullable(),
  })
  .meta({ id: "AuditEntry" });

export const auditRoutes: Route[] = [
  defineRoute({
    id: "listAuditEntries",
    method: "GET",
    path: "/v1/audit",
    summary: "Every change to a vendor's own, or to anything for the operator, newest first",
    access: ["operator", "vendor"],
    query: pageQuery.extend({ vendor: z.string().optional(), app: z.string().optional() }),
    answer: pageOf(entryView),
    async handle({ runtime, caller }, { query: { limit, cursor, vendor, app } }) {
      const where = and(
        caller.kind === "vendor" ? eq(auditEntries.vendor, caller.id) : undefined,
        vendor === undefined ? undefined : eq(auditEntries.vendor, vendor),
        app === undefined ? undefined : eq(auditEntries.app, app),
        cursor === undefined ? undefined : lt(auditEntries.id, rowOfCursor(cursor)),
      );
      const rows = await database(runtime)
        .select()
        .from(auditEntries)
        .where(where)
        .orderBy(desc(auditEntries.id))
        .limit(limit + 1);
      return toPage(rows, limit, ({ id }) => String(id));
    },
  }),
];
