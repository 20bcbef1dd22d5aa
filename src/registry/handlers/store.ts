import { eq, sql } from "drizzle-orm";
import { SettingsCache } from "../../core/cache.ts";
import type { Env, Runtime } from "../../core/runtime.ts";
import { seal, unseal } from "../../core/seal.ts";
import type { Callback } from "../callbacks/store.ts";
import { type Database, database } from "../database.ts";
import { handlers } from "../tables.ts";
import type { Auth } from "./spec.ts";

export type HandlerRow = typeof handlers.$inferSelect;

export interface SigningSecret {
  secret: string;
  /** Epoch milliseconds. Set on one that has been replaced and still signs during the overlap. */
  until?: number;
}

export interface HandlerSecrets {
  /** The newest first. */
  signing: SigningSecret[];
  auth: Auth;
}

/** A handler with its secrets unsealed. It must never reach an answer or the log. */
export type Handler = Omit<HandlerRow, "secrets"> & { secrets: HandlerSecrets };

export async function openHandler(env: Env, row: HandlerRow): Promise<Handler> {
  return { ...row, secrets: JSON.parse(await unseal(env, `handler/${row.id}`, row.secrets)) };
}

export async function sealHandler(env: Env, handler: Handler): Promise<HandlerRow> {
  return { ...handler, secrets: await seal(env, `handler/${handler.id}`, JSON.stringify(handler.secrets)) };
}

export async function readHandlers(
  runtime: Runtime,
  appCode: string,
  db: Database = database(runtime),
): Promise<Handler[]> {
  const rows = await db.select().from(handlers).where(eq(handlers.app_code, appCode)).orderBy(sql`rowid`);
  return Promise.all(rows.map((row) => openHandler(runtime.env, row)));
}

const knownHandlers = new SettingsCache<Handler[]>(5000, (list) => 1 + list.length);

export async function handlersOf(runtime: Runtime, appCode: string): Promise<Handler[]> {
  return knownHandlers.get(runtime, appCode, () => readHandlers(runtime, appCode));
}

export function serves(handler: Handler, { slug, major, minor }: Callback): boolean {
  if (!handler.enabled) return false;
  if (!handler.serves) return true;
  return [slug, `${slug}.v${major}`, `${slug}.v${major}.${minor}`].some((name) => handler.serves?.includes(name));
}
