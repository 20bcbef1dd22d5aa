import { and, eq, sql } from "drizzle-orm";
import { vendorOf } from "../core/caller.ts";
import { isDescriptor } from "../core/cti.ts";
import { invalidField } from "../core/problem.ts";
import { type Env, isoTime, type Runtime } from "../core/runtime.ts";
import { type Database, requireThat, type Statement } from "../database/database.ts";
import { handlers } from "../database/tables.ts";
import { type Auth, type AuthInput, completeAuth, isSameHost, publicAuth } from "./auth.ts";
import { readGrants } from "./certificates.ts";
import { checkEncryptionKey } from "./encryption.ts";
import { guardOfChange, type Receiver } from "./guarded-url.ts";
import { nextHeaders, showHeaders } from "./headers.ts";
import { withChosenSecret, withEd25519 } from "./signing.ts";
import type { HandlerInput } from "./spec.ts";
import { type Handler, ofApp, sealHandler, thisHandler } from "./store.ts";

export const MAX_HANDLERS = 100;

/** The handler as it will be after this input, new or changed. Throws `invalid_request`. */
export async function nextHandler(
  runtime: Runtime,
  appCode: string,
  input: HandlerInput,
  previous?: Handler,
  receiver: Receiver = "handler",
): Promise<Handler> {
  const enabled = input.enabled ?? previous?.enabled ?? true;
  const isSwitchedOn = enabled && !previous?.enabled;
  const guard = guardOfChange(runtime.env, receiver, previous && !isSwitchedOn ? urlsOf(previous) : {});
  const { url, credentials } = guard(input.url, "/url");
  if (credentials && input.auth && (input.auth.type !== "basic" || input.auth.password !== undefined)) {
    throw invalidField("/auth", "must be left out when the URL holds credentials");
  }
  // Credentials were entrusted to one host. Whoever changes the URL must know them to send them elsewhere.
  const kept = previous && isSameHost(previous.url, url) ? previous.secrets : undefined;
  const auth: Auth = credentials ? { type: "basic", ...credentials } : completeAuth(guard, input.auth, kept?.auth);
  const headers = nextHeaders(input.headers, previous?.secrets, kept !== undefined);
  const signing = await withEd25519(
    withChosenSecret(previous?.secrets.signing, input.signing_secret),
    input.signature === "ed25519",
  );
  const { certificate = null, encryption_key = null } = input;
  if (encryption_key) await checkEncryptionKey(encryption_key);
  if (
    certificate !== null &&
    certificate !== previous?.certificate &&
    !(await readGrants(runtime, vendorOf(appCode))).includes(certificate)
  ) {
    throw invalidField("/certificate", "must be one that the operator has granted to this vendor");
  }
  if (certificate !== null && !/^https:/i.test(url))
    throw invalidField("/url", "must use https:// for a client certificate");
  const now = isoTime();
  return {
    id: previous?.id ?? crypto.randomUUID(),
    app_code: appCode,
    name: input.name ?? null,
    url,
    serves: withoutAppCode(input.serves, appCode),
    format: input.format,
    auth: publicAuth.parse(auth),
    header_names: Object.keys(headers.headers ?? {}),
    headers: showHeaders(headers),
    certificate,
    encryption_key,
    public_key: signing[0]?.ed25519 ? `whpk_${signing[0].ed25519.public}` : null,
    weight: input.weight,
    max_concurrency: input.max_concurrency ?? null,
    rate_per_second: input.rate_per_second ?? null,
    enabled,
    subscription: previous?.subscription ?? null,
    endpoint: null,
    failing_since: null,
    disabled_reason: enabled ? null : (previous?.disabled_reason ?? "It was disabled through the API."),
    secrets: { signing, auth, ...headers },
    revision: (previous?.revision ?? 0) + 1,
    created_at: previous?.created_at ?? now,
    updated_at: now,
  };
}

function urlsOf({ url, secrets: { auth } }: Handler): Record<string, string | undefined> {
  return { "/url": url, "/auth/token_url": auth.type === "oauth2" ? auth.token_url : undefined };
}

export function withoutAppCode(names: string[] | null | undefined, appCode: string): string[] | null {
  const hasCode = (name: string): boolean => name.startsWith(`${appCode}.`) && !isDescriptor(name.split("~")[0] ?? "");
  return names?.map((name) => (hasCode(name) ? name.slice(appCode.length + 1) : name)) ?? null;
}

/** The handler's settings as input that would leave it as it is. */
export function inputOf(handler: Handler): HandlerInput {
  const { name, url, serves, format, auth, certificate, encryption_key, weight, max_concurrency, rate_per_second } =
    handler;
  const signature = handler.public_key ? "ed25519" : "hmac";
  return {
    name,
    url,
    serves,
    format,
    auth: auth as AuthInput,
    ...(handler.headers && { headers: handler.headers }),
    certificate,
    encryption_key,
    signature,
    weight,
    max_concurrency,
    rate_per_second,
  };
}

/** The `auth` of a change that names none. Another host, or credentials in the URL, end the stored one. */
export function authAfterMove(
  previous: Handler,
  { url, auth }: Pick<HandlerInput, "url" | "auth">,
): AuthInput | undefined {
  const next = URL.parse(url.trim());
  if (next?.host === new URL(previous.url).host && next.username === "" && next.password === "") return auth;
  return previous.auth.type === "none" && !next?.username ? { type: "none" } : undefined;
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
  return requireThat(db, sql`SELECT count(*) = ${known.length} FROM ${handlers} WHERE ${ofApp(appCode)}`);
}
