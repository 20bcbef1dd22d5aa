import { parse, serialize } from "hono/utils/cookie";
import type { Caller } from "../../core/caller.ts";
import { Problem } from "../../core/problem.ts";
import { type Env, publicUrl, type Runtime } from "../../core/runtime.ts";
import { callerOfReference, findTicket } from "./tickets.ts";

/**
 * The header that must come with a session's cookie. Another site can make a browser send our cookie, but not a header
 * of our own: that needs a preflight, which never allows this one.
 */
export const SESSION_HEADER = "ringback-session";

const isSecure = (env: Env): boolean => publicUrl(env).startsWith("https:");

/** The prefix keeps a sibling subdomain from setting it. */
const cookieName = (env: Env): string => (isSecure(env) ? "__Host-ringback" : "ringback");

export function sessionCookie(env: Env, secret: string, lifetimeMs: number): string {
  return serialize(cookieName(env), secret, {
    httpOnly: true,
    sameSite: "Strict",
    secure: isSecure(env),
    path: "/",
    maxAge: lifetimeMs / 1000,
  });
}

export function sessionSecret(env: Env, { headers }: Request): string | undefined {
  return headers.has(SESSION_HEADER) ? parse(headers.get("cookie") ?? "")[cookieName(env)] : undefined;
}

export async function callerOfSession(runtime: Runtime, request: Request): Promise<Caller> {
  const secret = sessionSecret(runtime.env, request);
  const session = secret && (await findTicket(runtime, "session", secret));
  if (!session) throw new Problem("unauthorized", "Your session has ended. Sign in again.");
  return callerOfReference(runtime, session.key);
}
