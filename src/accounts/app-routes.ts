import { and, eq, isNull, or, sql } from "drizzle-orm";
import * as z from "zod";
import { mapPage, pageOf, pageQuery } from "../core/http/page.ts";
import { defineRoute, type Route, type RouteContext } from "../core/http/route.ts";
import { DAY, HOUR } from "../core/limits.ts";
import { invalidField } from "../core/problem.ts";
import { isoTime } from "../core/runtime.ts";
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
import { storedSettingsSchema } from "./app-settings.ts";
import { appSettings, appView, viewOf } from "./app-shape.ts";
import { type AppRow, newAppRow, ownApp } from "./apps.ts";
import { checkImplements, storedEnablement } from "./implementing/settings.ts";
import { newKey, ownedBy, revokeKeys } from "./keys/keys.ts";
import { keyRoutes } from "./keys/routes.ts";
import { requireFreeId } from "./powerauth-id.ts";
import { ownVendor, slug } from "./vendors.ts";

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
