import { eq } from "drizzle-orm";
import * as z from "zod";
import { ownApp } from "../accounts/apps.ts";
import { actingTenant } from "../accounts/tenant-names.ts";
import { slug } from "../accounts/vendors.ts";
import { formatSegment, parseCallbackReference } from "../core/cti.ts";
import { pageOf, pageQuery } from "../core/http/page.ts";
import { defineRoute, type Route } from "../core/http/route.ts";
import { Problem } from "../core/problem.ts";
import { checkShape } from "../core/shape.ts";
import { PLATFORM_TENANT } from "../core/tenant-id.ts";
import { commit, database, listRows } from "../database/database.ts";
import { appPages, tickets } from "../database/tables.ts";
import { callQuery } from "../gateway/options.ts";
import { callFromPage } from "./pages/call.ts";
import { checkBlocks } from "./pages/check.ts";
import { linksOfDeleted, linkTo } from "./pages/links.ts";
import { pageShape } from "./pages/shape.ts";
import { pageView, readPage, thisPage } from "./pages/store.ts";
import { asApp } from "./pages/uses.ts";
import { visitRoutes } from "./visit-routes.ts";

const DEFAULT_LINK_SECONDS = 900;

const path = "/v1/apps/:code/pages/:slug";
const managed = { access: ["operator", "vendor"] as const, subject: ownApp };

export const pageRoutes: Route[] = [
  defineRoute({
    id: "savePage",
    method: "PUT",
    path,
    summary: "Compose a page of the app from tables, forms and row buttons",
    ...managed,
    body: pageShape,
    answer: pageView,
    headers: { "If-None-Match": "`*` refuses to replace a page." },
    async handle({ runtime, caller, param, request }, { subject: { code }, body }) {
      const mustBeNew = request.headers.get("if-none-match") === "*";
      if (mustBeNew && (await database(runtime).$count(appPages, thisPage(code, param("slug")))))
        throw new Problem("conflict", "A page with this slug exists.");
      await checkBlocks(runtime, asApp(code, caller), body.blocks);
      const page = { ...body, ...checkShape(z.object({ slug }), { slug: param("slug") }), app_code: code };
      const db = database(runtime);
      await commit(db, [
        db.delete(tickets).where(linksOfDeleted(code, page.slug)),
        db
          .insert(appPages)
          .values(page)
          .onConflictDoUpdate({ target: [appPages.app_code, appPages.slug], set: body }),
      ]);
      return page;
    },
  }),
  defineRoute({
    id: "listPages",
    method: "GET",
    path: "/v1/apps/:code/pages",
    summary: "List an app's pages",
    ...managed,
    query: pageQuery,
    answer: pageOf(pageView),
    handle: ({ runtime }, { subject, query }) =>
      listRows(database(runtime), appPages, eq(appPages.app_code, subject.code), query),
  }),
  defineRoute({
    id: "getPage",
    method: "GET",
    path,
    summary: "Read a page",
    ...managed,
    answer: pageView,
    handle: ({ runtime, param }, { subject }) => readPage(runtime, subject.code, param("slug")),
  }),
  defineRoute({
    id: "deletePage",
    method: "DELETE",
    path,
    summary: "Delete a page, which ends its links",
    ...managed,
    async handle(context, { subject }) {
      const [page] = await database(context.runtime)
        .delete(appPages)
        .where(thisPage(subject.code, context.param("slug")))
        .returning();
      context.noteForAudit?.({ about: page?.title });
    },
  }),
  defineRoute({
    id: "createPageLink",
    method: "POST",
    path: `${path}/links`,
    summary: "Make a short-lived link that opens a page for a tenant's user",
    access: ["operator", "client"],
    answer: z.object({ url: z.string() }),
    statuses: [201],
    isTraffic: true,
    body: z.strictObject({
      tenant_id: z.string().nullish(),
      user: z
        .string()
        .regex(/^[!-~][ -~]{0,254}$/, "must be printable ASCII")
        .optional()
        .describe("Who approves those callbacks that need it."),
      expires_in_seconds: z.int().min(1).max(3600).default(DEFAULT_LINK_SECONDS),
    }),
    handle: async (context, { body }) =>
      linkTo(
        context,
        await actingTenant(context.runtime, context.caller, body.tenant_id),
        body.expires_in_seconds,
        body.user,
      ),
  }),
  defineRoute({
    id: "createPreviewLink",
    method: "POST",
    path: `${path}/preview-links`,
    summary: "Make such a link for the platform's own tenant, to try a page out",
    ...managed,
    answer: z.object({ url: z.string() }),
    statuses: [201],
    isTraffic: true,
    handle: (context) => linkTo(context, PLATFORM_TENANT, DEFAULT_LINK_SECONDS),
  }),
  ...visitRoutes,
  defineRoute({
    id: "callFromPreview",
    method: "POST",
    path: "/v1/apps/:code/page-previews/:cti",
    summary: "Call a callback as a page of this app would, for the platform's own tenant",
    ...managed,
    query: callQuery,
    consumes: ["application/json"],
    produces: "application/json",
    isTraffic: true,
    handle(context, { subject: { code }, query }) {
      const callback = formatSegment(parseCallbackReference(context.param("cti")));
      return callFromPage(context, code, { callback, app: query.app }, query);
    },
  }),
];
