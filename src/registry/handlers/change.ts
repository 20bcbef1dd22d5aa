import { and, eq, sql } from "drizzle-orm";
import { randomBytes } from "../../core/bytes.ts";
import { forgetSettings } from "../../core/cache.ts";
import { invalidField } from "../../core/problem.ts";
import type { Runtime } from "../../core/runtime.ts";
import { type Env, isDevMode, isoTime, publicUrl } from "../../core/runtime.ts";
import { type GuardedUrl, guardUrl } from "../../core/url-guard.ts";
import { type Database, database, requireThat, type Statement } from "../database.ts";
import { handlers } from "../tables.ts";
import type { Auth, AuthInput, HandlerInput } from "./spec.ts";
import { type Handler, sealHandler } from "./store.ts";

export const MAX_HANDLERS = 100;

export function guardedUrl(env: Env, written: string, pointer: string): GuardedUrl {
  const guarded = guardUrl(written, { publicUrl: publicUrl(env), allowLoopback: isDevMode(env) });
  if (typeof guarded === "string") throw invalidField(pointer, guarded);
  return guarded;
}

/** The handler as it will be after this input, new or changed. Throws `invalid_request`. */
export async function nextHandler(
  env: Env,
  appCode: string,
  input: HandlerInput,
  previous?: Handler,
): Promise<Handler> {
  const { url, credentials } = guardedUrl(env, input.url, "/url");
  if (credentials && input.auth && (input.auth.type !== "basic" || input.auth.password !== undefined)) {
    throw invalidField("/auth", "must be left out when the URL holds credentials");
  }
  // Credentials were entrusted to one host. Whoever changes the URL must know them to send them elsewhere.
  const kept = previous && new URL(previous.url).host === new URL(url).host ? previous.secrets : undefined;
  const auth: Auth = credentials ? { type: "basic", ...credentials } : completeAuth(input.auth, kept?.auth);
  const enabled = input.enabled ?? previous?.enabled ?? true;
  const now = isoTime();
  return {
    id: previous?.id ?? crypto.randomUUID(),
    app_code: appCode,
    name: input.name ?? null,
    url,
    serves:
      input.serves?.map((name) => (name.startsWith(`${appCode}.`) ? name.slice(appCode.length + 1) : name)) ?? null,
    format: input.format,
    auth: { type: auth.type },
    weight: input.weight,
    max_concurrency: input.max_concurrency ?? null,
    rate_per_second: input.rate_per_second ?? null,
    enabled,
    disabled_reason: enabled ? null : (previous?.disabled_reason ?? "It was disabled through the API."),
    secrets: { signing: previous?.secrets.signing ?? [{ secret: `whsec_${randomBytes(32).toBase64()}` }], auth },
    revision: (previous?.revision ?? 0) + 1,
    created_at: previous?.created_at ?? now,
    updated_at: now,
  };
}

const SECRET_FIELDS = { jwt: [], none: [], basic: ["username", "password"], bearer: ["token"] };

function completeAuth(input: AuthInput = { type: "jwt" }, kept?: Auth): Auth {
  const auth: Record<string, unknown> = { ...input };
  for (const field of SECRET_FIELDS[input.type]) {
    if (kept?.type === input.type) auth[field] ??= (kept as Record<string, unknown>)[field];
    if (auth[field] === undefined) throw invalidField(`/auth/${field}`, "is required");
  }
  return auth as Auth;
}

/** The handler's settings as input that would leave it as it is. */
export function inputOf(handler: Handler): HandlerInput {
  const { name, url, serves, format, auth, weight, max_concurrency, rate_per_second } = handler;
  return { name, url, serves, format, auth: auth as AuthInput, weight, max_concurrency, rate_per_second };
}

export function thisHandler({ app_code, id }: Pick<Handler, "app_code" | "id">) {
  return and(eq(handlers.app_code, app_code), eq(handlers.id, id));
}

/** Statements that save a handler, and that roll back if it was changed since it was read. */
export async function writeHandler(env: Env, db: Database, handler: Handler): Promise<Statement[]> {
  const row = await sealHandler(env, handler);
  if (row.revision === 1) return [db.insert(handlers).values(row)];
  const isUnchanged = and(thisHandler(row), eq(handlers.revision, row.revision - 1));
  return [
    requireThat(db, sql`EXISTS (SELECT 1 FROM ${handlers} WHERE ${isUnchanged})`),
    db.update(handlers).set(row).where(thisHandler(row)),
  ];
}

/** Rolls a batch back if the app has gained or lost a handler since these were read. */
export function requireSameHandlers(db: Database, appCode: string, known: Handler[]): Statement {
  return requireThat(
    db,
    sql`SELECT count(*) = ${known.length} FROM ${handlers} WHERE ${eq(handlers.app_code, appCode)}`,
  );
}

/** True if it was enabled until now, and has not been changed since it was read. */
export async function disableHandler(runtime: Runtime, handler: Handler, reason: string): Promise<boolean> {
  const changed = await database(runtime)
    .update(handlers)
    .set({ enabled: false, disabled_reason: reason, revision: handler.revision + 1, updated_at: isoTime() })
    .where(and(thisHandler(handler), eq(handlers.revision, handler.revision), eq(handlers.enabled, true)))
    .returning({ id: handlers.id });
  forgetSettings();
  return changed.length > 0;
}
