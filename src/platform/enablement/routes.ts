import * as z from "zod";
import { checkSettings } from "../../accounts/app-settings.ts";
import { scopeList } from "../../accounts/scopes.ts";
import { resolveTenant } from "../../accounts/tenant-names.ts";
import { payloadField } from "../../core/http/payload-field.ts";
import { defineRoute, type Route, type RouteContext, WithStatus } from "../../core/http/route.ts";
import type { JsonObject } from "../../core/json/json.ts";
import { KIB } from "../../core/limits.ts";
import { notFound, Problem } from "../../core/problem.ts";
import { askedScopes } from "../../tenants/asked-scopes.ts";
import { installed, place } from "../../tenants/installation-routes.ts";
import { installationView, showInstallation } from "../../tenants/installation-view.ts";
import { tenantQuery } from "../../tenants/tenant-lists.ts";
import { findTenant } from "../../tenants/tenants.ts";
import { type HandlerProblem, withTransaction } from "./built-in.ts";
import { customersView, listEnablement } from "./customer-list.ts";
import { type CustomerPlace, disableCustomer, enableCustomer } from "./customers.ts";
import { install, uninstall } from "./install.ts";

/** Credentials travel in headers as base64, and many servers refuse a header of more than 8 KB. */
const MAX_SETTINGS_BYTES = 4 * KIB;

const settingsObject = z.record(z.string(), z.unknown());

const installationShape = z.strictObject({
  identity: z
    .string()
    .max(256)
    .regex(/^[^:]*$/, 'must not hold ":", at which handlers split the header')
    .optional(),
  secrets: settingsObject.optional(),
  extra: settingsObject.optional(),
  scopes: scopeList.optional().describe("Left out, they are what the app asks for at this moment."),
});

const untoldView = z
  .object({ warning: z.string(), transaction_id: z.string().nullable() })
  .describe("In place of a 204: it is done, but the app's handler was not told.");

function removal(untold: HandlerProblem | undefined): z.input<typeof untoldView> | Response {
  if (!untold) return new Response(null, { status: 204 });
  const warning = `The app is removed, but its handler was not told, and its vendor may still have this tenant enabled. ${untold.message}`;
  return { warning, transaction_id: untold.transactionId ?? null };
}

async function ownCustomer(context: RouteContext): Promise<CustomerPlace> {
  const { runtime, param } = context;
  const { tenant: partner, app } = await installed(context);
  const customer = await findTenant(runtime, await resolveTenant(runtime, param("customer_id")));
  if (customer?.parent_id !== partner.id) throw notFound("customer of this partner");
  context.noteForAudit?.({ about: `${app.name}, for ${customer.name}` });
  return { app, partner, customer };
}

const path = "/v1/tenants/:tenant_id/apps/:code";
const common = { access: ["operator", "client"] as const, explainError: withTransaction };

export const enablementRoutes: Route[] = [
  defineRoute({
    id: "install",
    method: "PUT",
    path,
    summary: "Install an app for a tenant, or replace its installation",
    ...common,
    subject: place,
    body: installationShape,
    answer: installationView,
    statuses: [201, 200],
    async handle(context, { subject, body, document }) {
      const { runtime } = context;
      const { app } = subject;
      const textOf = (name: "secrets" | "extra") => body[name] && payloadField(document, MAX_SETTINGS_BYTES, name).text;
      const credentials = { identity: body.identity, secrets: textOf("secrets"), extra: textOf("extra") };
      const { scopes: _, ...settings } = document.value as JsonObject;
      await checkSettings(app, { value: settings, text: document.text });
      const scopes = body.scopes ?? (await askedScopes(runtime, [app.code]))(app.code);
      const { row, isNew } = await install(context, subject, credentials, scopes);
      return new WithStatus(isNew ? 201 : 200, await showInstallation(runtime, row));
    },
  }),
  defineRoute({
    id: "uninstall",
    method: "DELETE",
    path,
    summary: "Uninstall: erase the credentials, and cancel the tenant's pending deliveries and schedules",
    ...common,
    subject: installed,
    answer: untoldView,
    statuses: [200, 204],
    async handle(context, { subject }) {
      const { tenant, app, row } = subject;
      if (!row.partner_id) return removal(await uninstall(context, subject));
      if (context.caller.tenantId === tenant.id)
        throw new Problem("forbidden", `This tenant has ${app.code} through its partner, who alone can disable it.`);
      const partner = await findTenant(context.runtime, row.partner_id);
      if (!partner) throw notFound("installation");
      return removal(await disableCustomer(context, { app, partner, customer: tenant }, true));
    },
  }),
  defineRoute({
    id: "listEnabledCustomers",
    method: "GET",
    path: `${path}/customers`,
    summary: "List a partner's customers, with whether each is enabled for an app, here and at its vendor",
    ...common,
    subject: installed,
    query: tenantQuery,
    answer: customersView,
    handle: (context, { subject, query }) => listEnablement(context, subject, query),
  }),
  defineRoute({
    id: "enableCustomer",
    method: "PUT",
    path: `${path}/customers/:customer_id`,
    summary: "Enable a partner's customer for an app, or replace its account and its settings",
    ...common,
    subject: ownCustomer,
    body: z.strictObject({
      vendor_tenant_id: z.string().min(1).max(1000).nullish().describe("For mapping: its account at the vendor."),
      settings: settingsObject.nullish(),
    }),
    answer: installationView,
    statuses: [201, 200],
    async handle(context, { subject, body, document }) {
      const settings = body.settings ? payloadField(document, MAX_SETTINGS_BYTES, "settings").text : undefined;
      const wanted = { account: body.vendor_tenant_id ?? undefined, settings };
      const { row, isNew } = await enableCustomer(context, subject, wanted);
      return new WithStatus(isNew ? 201 : 200, await showInstallation(context.runtime, row));
    },
  }),
  defineRoute({
    id: "disableCustomer",
    method: "DELETE",
    path: `${path}/customers/:customer_id`,
    summary: "Disable a partner's customer for an app, and cancel its pending deliveries and schedules",
    ...common,
    subject: ownCustomer,
    query: z.strictObject({
      force: z.stringbool().default(false).describe("Go ahead even if the handler refuses or is down."),
    }),
    answer: untoldView,
    statuses: [200, 204],
    handle: async (context, { subject, query }) => removal(await disableCustomer(context, subject, query.force)),
  }),
];
