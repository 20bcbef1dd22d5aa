import type { Env } from "../runtime.ts";

const EVERY_ORIGIN = "*";

export interface AllowedOrigins {
  /** As a browser writes them in `Origin`: in lower case, and without a default port. */
  origins: Set<string>;
  /** Entries that are no origin, and so allow nothing. */
  unreadable: string[];
}

let lastRead: { setting: string; allowed: AllowedOrigins } | undefined;

/** The origins whose pages may call with a key. */
export function allowedOrigins(env: Env): AllowedOrigins {
  const setting = String(env.RINGBACK_ALLOWED_ORIGINS ?? "");
  if (lastRead?.setting !== setting) {
    const entries = setting.split(/[\s,]+/).filter(Boolean);
    const origins = new Set(entries.flatMap((entry) => originOf(entry) ?? []));
    lastRead = { setting, allowed: { origins, unreadable: entries.filter((entry) => !originOf(entry)) } };
  }
  return lastRead.allowed;
}

function originOf(entry: string): string | undefined {
  if (entry === EVERY_ORIGIN) return entry;
  const url = /^[a-z][a-z\d+.-]*:\/\/[^/?#@*]+\/?$/i.test(entry) ? URL.parse(entry) : null;
  // Not `url.origin`, which is "null" for the schemes of browser extensions and mobile apps.
  return url ? `${url.protocol}//${url.host}` : undefined;
}

/** Whose page has sent a request: none or the gateway's own, one that the operator has listed, or a stranger's. */
export function pageOriginOf(env: Env, request: Request): "own" | "listed" | "unlisted" {
  const origin = request.headers.get("origin");
  if (origin === null || origin === originOf(env.RINGBACK_PUBLIC_URL ?? "") || origin === new URL(request.url).origin)
    return "own";
  const { origins } = allowedOrigins(env);
  return origins.has(origin) || origins.has(EVERY_ORIGIN) ? "listed" : "unlisted";
}
