import { and, eq, isNull, or } from "drizzle-orm";
import * as z from "zod";
import { type AppRow, findApp, ownApp } from "../accounts/apps.ts";
import { scopeList } from "../accounts/scopes.ts";
import { forgetSettings } from "../core/cache.ts";
import { pageOf, pageQuery } from "../core/http/page.ts";
import { defineRoute, type Route, type RouteContext } from "../core/http/route.ts";
import { notFound } from "../core/problem.ts";
import { isoTime } from "../core/runtime.ts";
import { database, isAmong, listRows } from "../database/database.ts";
import { installations, tenants } from "../database/tables.ts";
import { notifyOfInstallation } from "./installation-notice.ts";
import { installationView, showInstallation, showInstallations } from "./installation-view.ts";
import { enabledBy, type InstallationRow, installationOf, readInstallationRow, requireOwn } from "./installations.ts";
import type { TenantRow } from "./tenants.ts";
import { ownTenant } from "./tenants.ts";

/** The tenant and the app that a path names. */
export interface Place {
  tenant: TenantRow;
  app: AppRow;
  row?: InstallationRow;
}

export async function place(context: RouteContext): Promise<Place> {
  const tenant = await ownTenant(context);
  const app = await findApp(context.runtime, context.param("code"), true);
  if (!app) throw notFound("app");
  context.noteForAudit?.({ about: `${app.name}, for ${tenant.name}` });
  return { tenant, app, row: await readInstallationRow(context.runtime, tenant.id, app.code) };
}

export async function installed(context: RouteContext): Promise<Required<Place>> {
  const { row, ...found } = await place(context);
  if (!row) throw notFound("installation");
  return { ...found, row };
}

const path = "/v1/tenants/:tenant_id/apps/:code";
const access = ["operator", "client"] as const;

/** Installing and uninstalling call the app's handler, and so are in `platform/enablement/`. */
export const installationRoutes: Route[] = [
  defineRoute({
    id: "grantScopes",
    method: "PATCH",
    path,
    summary: "Replace an installation's scopes, and keep its credentials",
    access,
    subject: installed,
    body: z.strictObject({
      scopes: scopeList.optional().describe("Left out, all that the app asks for now are added."),
    }),
    answer: installationView,
    async handle({ runtime }, { subject: { tenant, app, row }, body }) {
      requireOwn(row);
      const scopes = body.scopes ?? [...row.scopes, ...(await showInstallation(runtime, row)).missing_scopes];
      const changes = { scopes, updated_at: isoTime() };
      const { meta } = await database(runtime)
        .update(installations)
        .set(changes)
        .where(
          or(
            and(installationOf(tenant.id, app.code), isNull(installations.partner_id)),
            enabledBy(tenant.id, app.code),
          ),
        );
      if (meta.changes === 0) throw notFound("installation");
      forgetSettings();
      await notifyOfInstallation(runtime, "updated", { ...row, ...changes });
      return showInstallation(runtime, { ...row, ...changes });
    },
  }),
  defineRoute({
    id: "listInstallations",
    method: "GET",
    path: "/v1/tenants/:tenant_id/apps",
    summary: "List a tenant's installations",
    access,
    subject: ownTenant,
    query: pageQuery,
    answer: pageOf(installationView),
    async handle({ runtime }, { subject, query }) {
      const page = await listRows(database(runtime), installations, eq(installations.tenant_id, subject.id), query);
      return { ...page, items: await showInstallations(runtime, page.items) };
    },
  }),
  defineRoute({
    id: "listAppTenants",
    method: "GET",
    path: "/v1/apps/:code/tenants",
    summary: "List the tenants that have installed an app, with the scopes that they granted",
    access: ["operator", "vendor", "app"],
    subject: ownApp,
    query: pageQuery,
    answer: pageOf(installationView.extend({ tenant_name: z.string() })),
    async handle({ runtime }, { subject, query }) {
      const db = database(runtime);
      const page = await listRows(db, installations, eq(installations.app_code, subject.code), query);
      const ids = page.items.map(({ tenant_id }) => tenant_id);
      const names = new Map(
        (await db.select().from(tenants).where(isAmong(tenants.id, ids))).map(({ id, name }) => [id, name]),
      );
      const shown = await showInstallations(runtime, page.items);
      return { ...page, items: shown.map((row) => ({ ...row, tenant_name: names.get(row.tenant_id) ?? "" })) };
    },
  }),
  defineRoute({
    id: "getInstallation",
    method: "GET",
    path,
    summary: "Read an installation, without its credentials",
    access,
    subject: installed,
    answer: installationView,
    handle: ({ runtime }, { subject }) => showInstallation(runtime, subject.row),
  }),
];
