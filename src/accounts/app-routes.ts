import { and, eq, isNull, or, sql } from "drizzle-orm";
import * as z from "zod";
import { endpointId } from "../core/cti.ts";
import { mapPage, pageOf, pageQuery } from "../core/http/page.ts";
import { defineRoute, type Route, type RouteContext } from "../core/http/route.ts";
import { DAY, HOUR, MAX_RETENTION_DAYS } from "../core/limits.ts";
import { invalidField } from "../core/problem.ts";
import { isoTime } from "../core/runtime.ts";
import { description, jsonSchema, label, logBodies, powerAuthId, time } from "../core/shape.ts";
import { ENABLEMENT_MODES } from "../database/columns.ts";
import {
  commit,
  commitNew,
  type Database,
  database,
  listRows,
  requireThat,
  type Statement,
} from "../database/database.ts";
import { apps, handlers, installations, keys, shares, tunnels } from "../database/tables.ts";
import { settingsSchemaOf, storedSettingsSchema } from "./app-settings.ts";
import { type AppRow, MAX_BACKLOG, newAppRow, ownApp } from "./apps.ts";
import { EXPLICIT } from "./implementing/contracts.ts";
import { checkImplements, storedEnablement } from "./implementing/settings.ts";
import { enablementShape, implementsShape } from "./implementing/shape.ts";
import { newKey, ownedBy, revokeKeys } from "./keys/keys.ts";
import { keyRoutes } from "./keys/routes.ts";
import { requireFreeId } from "./powerauth-id.ts";
import { scopeList } from "./scopes.ts";
import { ownVendor, slug } from "./vendors.ts";

const appSettings = z.strictObject({
  name: label,
  description: description.nullable().optional(),
  scopes: scopeList.optional().describe("What the app asks of a tenant, besides the events of its callbacks."),
  settings_schema: jsonSchema
    .nullable()
    .optional()
    .describe("A JSON Schema of the `{identity, secrets, extra}` that the app needs from a tenant."),
  implements: implementsShape.optional(),
  enablement: enablementShape.optional(),
  retention_days: z
    .int()
    .min(1)
    .max(MAX_RETENTION_DAYS)
    .optional()
    .describe("How long finished transactions are kept."),
  max_backlog: z
    .int()
    .min(1)
    .max(MAX_BACKLOG)
    .optional()
    .describe("How many deliveries may wait in each of the app's storage partitions. `ledgers` is their number."),
  ledgers: z
    .literal([4, 8, 16, 32])
    .optional()
    .describe("How many storage partitions share its log and its deliveries. It can only grow."),
  log_bodies: logBodies
    .optional()
    .describe("Whose payloads and replies the log keeps, unless a callback says otherwise."),
  powerauth_application_id: powerAuthId
    .nullable()
    .optional()
    .describe("What PowerAuth's routes and callbacks call the app, unique within its vendor. Null: its code."),
});

const appView = z
  .object({
    id: z.string(),
    vendor_id: z.string(),
    code: z.string(),
    slug: z.string(),
    name: z.string(),
    description: z.string().nullable(),
    endpoint_id: z.string(),
    scopes: z.array(z.string()),
    settings_schema: z.unknown(),
    implements: z.array(z.string()),
    enablement: z.object({ partner: z.enum(ENABLEMENT_MODES), customer: z.enum(ENABLEMENT_MODES) }),
    retention_days: z.int(),
    max_backlog: z.int(),
    ledgers: z.int(),
    log_bodies: logBodies,
    powerauth_application_id: z.string().nullable(),
    created_at: time,
  })
  .meta({ id: "App" });

function viewOf(app: AppRow): z.input<typeof appView> {
  const enablement = app.enablement ?? EXPLICIT;
  return { ...app, settings_schema: settingsSchemaOf(app), enablement, endpoint_id: endpointId(app.code) };
}

/** The columns for those of `implements` and `enablement` that a body has. */
async function implementing(
  { runtime, caller }: RouteContext,
  { implements: names, enablement }: Partial<z.output<typeof appSettings>>,
  app?: AppRow,
): Promise<Partial<Pick<AppRow, "implements" | "enablement">>> {
  const context = { before: app?.implements, takesDrafts: caller.kind === "operator" };
  return {
    ...(names && { implements: await checkImplements(database(runtime), names, context) }),
    ...(enablement && { enablement: storedEnablement(enablement) }),
  };
}

/** An idempotency key's day, and an hour for isolates that have an old copy of the app. */
const KEYS_LINGER_MS = DAY + HOUR;

function growLedgers({ ledgers, fewer_ledgers }: AppRow, wanted = ledgers, now: number): Partial<AppRow> {
  if (wanted < ledgers) throw invalidField("/ledgers", `can only grow, and is ${ledgers} now`);
  if (wanted === ledgers) return {};
  const count = fewer_ledgers && fewer_ledgers.until > now ? fewer_ledgers.count : ledgers;
  return { fewer_ledgers: { count, until: now + KEYS_LINGER_MS } };
}

/** Like `commitNew`, but it names the PowerAuth id where that is what was taken, even by a request at the same time. */
async function commitApp(
  db: Database,
  code: string,
  { powerauth_application_id: id }: Partial<z.output<typeof appSettings>>,
  statements: Statement[],
  taken: string,
): Promise<void> {
  await requireFreeId(db, code, id);
  await commitNew(db, statements, taken).catch(async (error) => {
    await requireFreeId(db, code, id);
    throw error;
  });
}

const path = "/v1/apps/:code";

export const appRoutes: Route[] = [
  defineRoute({
    id: "createApp",
    method: "POST",
    path: "/v1/apps",
    summary: "Register an app",
    access: ["operator", "vendor"],
    body: appSettings.extend({
      slug,
      vendor_id: z.string().optional().describe("The vendor's id or slug. Only the operator needs it."),
    }),
    answer: appView.extend({ api_key: z.string() }),
    statuses: [201],
    async handle(context, { body }) {
      const { vendor_id, ...settings } = body;
      const named = vendor_id ?? (context.caller.kind === "vendor" ? context.caller.id : undefined);
      if (named === undefined) throw invalidField("/vendor_id", "is required with the operator's key");
      const vendor = await ownVendor(context, named);
      const app: AppRow = {
        ...newAppRow(vendor, body.slug, body.name),
        ...settings,
        ...(await implementing(context, body)),
        ...(await storedSettingsSchema(body.settings_schema)),
      };
      const { code } = app;
      const db = database(context.runtime);
      const { row, api_key } = await newKey({ kind: "app", owner: code });
      const taken = `The code ${code} is taken. A slug is never used again, even after deletion.`;
      await commitApp(db, code, body, [db.insert(apps).values(app), db.insert(keys).values(row)], taken);
      return { ...viewOf(app), api_key };
    },
  }),
  defineRoute({
    id: "listApps",
    method: "GET",
    path: "/v1/apps",
    summary: "List the vendor's apps, or all apps for the operator",
    access: ["operator", "vendor"],
    query: pageQuery,
    answer: pageOf(appView),
    async handle({ runtime, caller }, { query }) {
      const isOwn = caller.kind === "vendor" ? eq(apps.vendor, caller.id) : undefined;
      return mapPage(await listRows(database(runtime), apps, and(isOwn, isNull(apps.deleted_at)), query), viewOf);
    },
  }),
  defineRoute({
    id: "getApp",
    method: "GET",
    path,
    summary: "Read an app",
    access: ["operator", "vendor", "app"],
    subject: ownApp,
    answer: appView,
    handle: async (_context, { subject }) => viewOf(subject),
  }),
  defineRoute({
    id: "updateApp",
    method: "PATCH",
    path,
    summary: "Change an app's settings",
    access: ["operator", "vendor"],
    subject: ownApp,
    body: appSettings.partial(),
    answer: appView,
    async handle(context, { subject, body }) {
      const { settings_schema, ...given } = body;
      const plain = {
        ...given,
        ...(await implementing(context, body, subject)),
        ...growLedgers(subject, body.ledgers, Date.now()),
      };
      const changes =
        settings_schema === undefined ? plain : { ...plain, ...(await storedSettingsSchema(settings_schema, subject)) };
      const db = database(context.runtime);
      const isAsRead = and(eq(apps.code, subject.code), eq(apps.ledgers, subject.ledgers));
      const statements =
        Object.keys(changes).length === 0
          ? []
          : [
              requireThat(db, sql`EXISTS (SELECT 1 FROM ${apps} WHERE ${isAsRead})`),
              db.update(apps).set(changes).where(isAsRead),
            ];
      const raced = "Another request has just given this app more partitions. Send this one again.";
      await commitApp(db, subject.code, body, statements, raced);
      return viewOf({ ...subject, ...changes });
    },
  }),
  defineRoute({
    id: "deleteApp",
    method: "DELETE",
    path,
    summary: "Delete an app, with its keys, handlers, installations and log",
    access: ["operator", "vendor"],
    subject: ownApp,
    async handle({ runtime }, { subject: { code } }) {
      const db = database(runtime);
      await commit(db, [
        db.update(apps).set({ deleted_at: isoTime() }).where(eq(apps.code, code)),
        db.delete(handlers).where(eq(handlers.app_code, code)),
        db.delete(tunnels).where(eq(tunnels.app_code, code)),
        db.delete(shares).where(or(eq(shares.app_code, code), eq(shares.with, code))),
        db.delete(installations).where(eq(installations.app_code, code)),
        revokeKeys(db, ownedBy({ kind: "app", owner: code })),
      ]);
    },
  }),
  ...keyRoutes("App", path, ["operator", "vendor"], async (context) => {
    return { kind: "app", owner: (await ownApp(context)).code };
  }),
];
