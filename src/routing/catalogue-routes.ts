import { and, eq, inArray, isNull, or, type SQL, type SQLWrapper, sql } from "drizzle-orm";
import * as z from "zod";
import { settingsSchemaOf } from "../accounts/app-settings.ts";
import { ownApp } from "../accounts/apps.ts";
import { EXPLICIT } from "../accounts/implementing/contracts.ts";
import { actingTenant } from "../accounts/tenant-names.ts";
import { asCallbackOf, callbackColumns, isLiveCallback, namedByAny } from "../callbacks/store.ts";
import { callbackView, viewOfCallback } from "../callbacks/view.ts";
import { type Caller, callerName } from "../core/caller.ts";
import { namesContract, shortIdOf } from "../core/cti.ts";
import type { PageQuery } from "../core/http/page.ts";
import { mapPage, pageOf, pageQuery } from "../core/http/page.ts";
import { defineRoute, type Route } from "../core/http/route.ts";
import type { Runtime } from "../core/runtime.ts";
import { PLATFORM_TENANT } from "../core/tenant-id.ts";
import { ENABLEMENT_MODES } from "../database/columns.ts";
import { database, listRows } from "../database/database.ts";
import { apps, callbacks, installations, shares } from "../database/tables.ts";
import { askedScopes } from "../tenants/asked-scopes.ts";
import { requireInstalled } from "../tenants/installations.ts";
import { EVERY_APP } from "../tenants/shares.ts";
import { existingTenantId } from "../tenants/tenants.ts";
import { ALIAS, aliasesOf, findAliases, MAX_ALIASES_ASKED } from "./aliases.ts";
import { callableContracts, type Entry, viewsOfContracts } from "./callable-contracts.ts";
import { defaultVersions } from "./default-versions.ts";

function isInstalled(tenantId: string, appCode: SQLWrapper): SQL | undefined {
  const installation = and(eq(installations.tenant_id, tenantId), eq(installations.app_code, appCode));
  return tenantId === PLATFORM_TENANT ? undefined : sql`EXISTS (SELECT 1 FROM ${installations} WHERE ${installation})`;
}

function isOpenTo(caller: Caller): SQL | undefined {
  if (caller.limit) return namedByAny(caller.limit.callbacks);
  if (caller.kind === "vendor")
    return sql`EXISTS (SELECT 1 FROM ${apps} WHERE ${and(eq(apps.code, callbacks.app_code), eq(apps.vendor, caller.id))})`;
  if (caller.kind !== "app") return undefined;
  const share = and(
    eq(shares.app_code, callbacks.app_code),
    eq(shares.slug, callbacks.slug),
    eq(shares.major, callbacks.major),
    or(isNull(shares.minor), eq(shares.minor, callbacks.minor)),
    inArray(shares.with, [caller.id, EVERY_APP]),
  );
  return or(eq(callbacks.app_code, caller.id), sql`EXISTS (SELECT 1 FROM ${shares} WHERE ${share})`);
}

const catalogueItem = callbackView.omit({ retry: true, warnings: true }).extend({
  app: z.string(),
  alias: z.string().describe("The name of its major version in GraphQL and MCP. It never changes."),
  is_default: z.boolean().describe("A call to this app that names only the major version reaches this one."),
  implemented_by: z
    .array(z.string())
    .optional()
    .describe("Marks a platform contract, which is listed once for each of these apps."),
});

export type CatalogueItem = z.output<typeof catalogueItem>;

const catalogueView = pageOf(catalogueItem);

const aliasList = z
  .string()
  .transform((list) => list.split(/ *, */))
  .pipe(z.array(z.string().regex(ALIAS, "must be an alias, such as pg_jump_read_users_v1")).max(MAX_ALIASES_ASKED))
  .describe("Only those with one of these aliases, joined by commas.");

/** An app's own callbacks come first. A cursor among the contracts that follow is "c" and a count. */
const CONTRACTS_CURSOR = /^c(\d{1,9})$/;

async function callable(
  runtime: Runtime,
  caller: Caller,
  tenantId: string,
  query: PageQuery & { app?: string; aliases?: string[] },
): Promise<z.input<typeof catalogueView>> {
  const asked = query.aliases && (await findAliases(runtime, query.aliases));
  const appIsLive = sql`EXISTS (SELECT 1 FROM ${apps} WHERE ${and(eq(apps.code, callbacks.app_code), isNull(apps.deleted_at))})`;
  const ofApp = query.app === undefined ? undefined : eq(callbacks.app_code, query.app);
  const isAsked = asked && namedByAny([...asked.keys()]);
  const isOpen = and(isLiveCallback, isOpenTo(caller));
  const where = and(isAsked, isOpen, appIsLive, ofApp, isInstalled(tenantId, callbacks.app_code));
  const given = CONTRACTS_CURSOR.exec(query.cursor ?? "")?.[1];
  const page = given
    ? { items: [], next_cursor: null }
    : await listRows(database(runtime), callbacks, where, query, sql`length(contract)`);
  const own = page.items.map((row) => ({ ...viewOfCallback(row), app: row.app_code }));
  const mayHaveContracts = !page.next_cursor && (!asked || [...asked.keys()].some(namesContract));
  const entries = (mayHaveContracts ? await callableContracts(runtime, caller, tenantId) : []).filter(
    ({ id, app }) => app === (query.app ?? app) && (asked?.has(shortIdOf(id)) ?? true),
  );
  const start = Number(given ?? 0);
  const contracts = await viewsOfContracts(runtime, entries.slice(start, start + query.limit - own.length));
  const end = start + contracts.length;
  const items = [...own, ...contracts];
  const shortIds = [...new Set(items.map(({ id }) => shortIdOf(id)))];
  const [aliases, defaults] = await Promise.all([
    asked ?? aliasesOf(runtime, shortIds),
    defaultsAmong(runtime, caller, shortIds, entries),
  ]);
  return {
    items: items.map((item) => ({
      ...item,
      alias: aliases.get(shortIdOf(item.id)) as string,
      is_default: defaults.has(`${item.app} ${item.id}`),
    })),
    next_cursor: page.next_cursor ?? (end < entries.length ? `c${end}` : null),
  };
}

/** Each as its app's code and its CTI. Other minor versions may be on other pages, so they are read here. */
async function defaultsAmong(
  runtime: Runtime,
  caller: Caller,
  shortIds: string[],
  entries: Entry[],
): Promise<Set<string>> {
  const ofApps = shortIds.filter((id) => !namesContract(id));
  const isVisible = and(namedByAny(ofApps), isLiveCallback, isOpenTo(caller));
  const own = ofApps.length > 0 ? await database(runtime).select(callbackColumns).from(callbacks).where(isVisible) : [];
  const implemented = entries.filter(({ id }) => shortIds.includes(shortIdOf(id)));
  const versions = [...own, ...implemented.map(({ app, version }) => asCallbackOf(app, version))];
  const defaults = await defaultVersions(runtime, versions, callerName(caller));
  return new Set(defaults.map(({ app_code, id }) => `${app_code} ${id}`));
}

/** Each comes with a schema, and with a scope for each of its events. */
const MAX_APPS_A_PAGE = 100;

export const catalogueRoutes: Route[] = [
  defineRoute({
    id: "listCatalogue",
    method: "GET",
    path: "/v1/catalogue",
    summary: "The callbacks and platform contracts that this key can call for a tenant, with their schemas",
    access: ["operator", "vendor", "app", "client"],
    takesLimitedKeys: true,
    query: pageQuery.extend({
      tenant_id: z.string().optional(),
      app: z.string().optional(),
      aliases: aliasList.optional(),
    }),
    answer: catalogueView,
    async handle({ runtime, caller }, { query }) {
      const tenantId = await actingTenant(runtime, caller, query.tenant_id);
      if (caller.kind === "app") await requireInstalled(runtime, tenantId, caller.id);
      // To a vendor, a name of no tenant must look like a tenant that has installed none of its apps.
      else if (caller.kind !== "vendor") await existingTenantId(runtime, tenantId);
      return callable(runtime, caller, tenantId, query);
    },
  }),
  defineRoute({
    id: "listAppCatalogue",
    method: "GET",
    path: "/v1/apps/:code/catalogue",
    summary: "An app's own callbacks and those shared with it, whichever tenant has installed them",
    access: ["operator", "vendor", "app"],
    subject: ownApp,
    query: pageQuery,
    answer: catalogueView,
    handle: ({ runtime, caller }, { subject, query }) =>
      callable(runtime, { ...caller, kind: "app", id: subject.code }, PLATFORM_TENANT, query),
  }),
  defineRoute({
    id: "listInstallableApps",
    method: "GET",
    path: "/v1/catalogue/apps",
    summary: "The apps that can be installed, with the settings and the scopes that each asks for",
    access: ["operator", "client"],
    query: pageQuery,
    answer: pageOf(
      z.object({
        code: z.string(),
        name: z.string(),
        description: z.string().nullable(),
        settings_schema: z.unknown(),
        scopes: z.array(z.string()),
        implements: z.array(z.string()),
        enablement: z.object({ partner: z.enum(ENABLEMENT_MODES), customer: z.enum(ENABLEMENT_MODES) }),
      }),
    ),
    async handle({ runtime }, { query }) {
      const size = { ...query, limit: Math.min(query.limit, MAX_APPS_A_PAGE) };
      const page = await listRows(database(runtime), apps, isNull(apps.deleted_at), size);
      const askedBy = await askedScopes(
        runtime,
        page.items.map(({ code }) => code),
      );
      return mapPage(page, (app) => ({
        ...app,
        settings_schema: settingsSchemaOf(app),
        scopes: askedBy(app.code),
        enablement: app.enablement ?? EXPLICIT,
      }));
    },
  }),
];
