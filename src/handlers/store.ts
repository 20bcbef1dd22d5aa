import { and, eq, isNotNull, isNull, type SQL, sql } from "drizzle-orm";
import { type Callback, namesOf } from "../callbacks/store.ts";
import { seal, unseal } from "../core/crypto/seal.ts";
import type { Env, Runtime } from "../core/runtime.ts";
import type { PeerRoute } from "../database/columns.ts";
import { type Database, database, isAmong } from "../database/database.ts";
import { handlers } from "../database/tables.ts";
import type { Auth } from "./auth.ts";
import { type ShownHeaders, type StoredHeaders, showHeaders } from "./headers.ts";
import type { SigningSecret } from "./signing.ts";

export type HandlerRow = typeof handlers.$inferSelect;

interface HandlerSecrets extends StoredHeaders {
  /** The newest first. */
  signing: SigningSecret[];
  auth: Auth;
}

/** A handler with its secrets unsealed. It must never reach an answer or the log. */
export type Handler = Omit<HandlerRow, "secrets"> & {
  secrets: HandlerSecrets;
  /** What may be shown of the headers among its secrets. */
  headers?: ShownHeaders;
  /** Set on one that stands for a peer gateway. Among a version's handlers, it is the mode of that version's route. */
  peer?: PeerRoute["mode"];
  /** A peer's routes for this app. */
  routes?: PeerRoute[];
  /** Set on one that stands for a tunnel. Unless it is live, it takes only the calls of `testers`. */
  tunnel?: { isLive: boolean; testers: string[] };
};

export async function openHandler(env: Env, row: HandlerRow): Promise<Handler> {
  const secrets: HandlerSecrets = JSON.parse(await unseal(env, `handler/${row.id}`, row.secrets));
  return { ...row, secrets, headers: showHeaders(secrets) };
}

export async function sealHandler(env: Env, { headers: _shown, ...handler }: Handler): Promise<HandlerRow> {
  return { ...handler, secrets: await seal(env, `handler/${handler.id}`, JSON.stringify(handler.secrets)) };
}

/** The condition that selects one handler. */
export function thisHandler({ app_code, id }: Pick<Handler, "app_code" | "id">): SQL | undefined {
  return and(eq(handlers.app_code, app_code), eq(handlers.id, id));
}

/** The condition that selects the handlers, or the PowerAuth callback URLs, of one app or several. */
export function ofApp(apps: string | string[], which: "handlers" | "subscribers" = "handlers"): SQL | undefined {
  return and(
    Array.isArray(apps) ? isAmong(handlers.app_code, apps) : eq(handlers.app_code, apps),
    which === "handlers" ? isNull(handlers.subscription) : isNotNull(handlers.subscription),
  );
}

export function selectHandlers(db: Database, apps: string | string[], which?: "subscribers") {
  return db.select().from(handlers).where(ofApp(apps, which)).orderBy(sql`rowid`);
}

export async function readHandlers(runtime: Runtime, appCode: string, which?: "subscribers"): Promise<Handler[]> {
  const rows = await selectHandlers(database(runtime), appCode, which);
  return Promise.all(rows.map((row) => openHandler(runtime.env, row)));
}

/**
 * Whether this is an ordinary handler. A peer, a tunnel, a callback URL or an endpoint only has a handler's form, and so cannot be
 * disabled as one.
 */
export function isOwnHandler({ peer, tunnel, subscription, endpoint }: Handler): boolean {
  return !peer && !tunnel && !subscription && !endpoint;
}

export function serves(handler: Handler, callback: Callback): boolean {
  // Without an envelope, which a peer gets no more than a raw handler, there is no place for the evidence of an approval.
  if (!handler.enabled || (callback.settings.approval && handler.format !== "envelope")) return false;
  if (!handler.serves) return true;
  return namesOf(callback).some((name) => handler.serves?.includes(name));
}
