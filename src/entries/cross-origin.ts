import { SESSION_HEADER } from "../accounts/sessions/sessions.ts";
import { discardBody } from "../core/http/body.ts";
import { errorResponse } from "../core/http/error-response.ts";
import { allowedOrigins, pageOriginOf } from "../core/http/origins.ts";
import { Problem, quote } from "../core/problem.ts";
import type { Env } from "../core/runtime.ts";

/** Chromium keeps a preflight for two hours at most. An origin that is taken off the list can read nothing meanwhile. */
const PREFLIGHT_SECONDS = 7200;

/**
 * Answers a request that has an `Origin`. `Access-Control-Allow-Credentials` is never sent, so a browser gives a page of
 * another origin no use of the gateway's cookie.
 */
export async function answerPage(request: Request, env: Env, answer: () => Promise<Response>): Promise<Response> {
  const standing = pageOriginOf(env, request);
  if (standing === "own") return answer();
  const origin = request.headers.get("origin") ?? "";
  const isPreflight = request.method === "OPTIONS" && request.headers.has("access-control-request-method");
  if (standing === "unlisted") {
    // MCP asks this of a server. Elsewhere the browser's own rules do, and a socket with a key opens from any page.
    if (!isPreflight && new URL(request.url).pathname !== "/mcp") return answer();
    const hint = allowedOrigins(env).unreadable.length > 0 ? " That list has an entry which is no origin." : "";
    return refuse(
      request,
      `Pages of ${quote(origin)} may not call. RINGBACK_ALLOWED_ORIGINS lists those that may.${hint}`,
    );
  }
  if (isPreflight) return readableBy(origin, preflightAnswer(request));
  if (request.headers.has(SESSION_HEADER))
    return readableBy(origin, await refuse(request, "A session works on the gateway's own pages only. Send a key."));
  return readableBy(origin, await answer());
}

async function refuse(request: Request, detail: string): Promise<Response> {
  await discardBody(request).catch(() => {});
  return errorResponse(new Problem("forbidden", detail));
}

/** The headers that were asked for are named, since `*` does not cover `Authorization`. */
function preflightAnswer({ headers }: Request): Response {
  const asked =
    headers
      .get("access-control-request-headers")
      ?.toLowerCase()
      .match(/[^\s,]+/g) ?? [];
  return new Response(null, {
    status: 204,
    headers: {
      "access-control-allow-methods": "GET, POST, PUT, PATCH, DELETE",
      "access-control-allow-headers": asked.filter((name) => name !== SESSION_HEADER && name !== "*").join(", "),
      "access-control-max-age": String(PREFLIGHT_SECONDS),
      vary: "Access-Control-Request-Headers",
    },
  });
}

function readableBy(origin: string, answer: Response): Response {
  if (answer.webSocket) return answer;
  // An answer that came from a store or an object has headers that cannot be changed.
  const readable = new Response(answer.body, answer);
  readable.headers.set("access-control-expose-headers", [...readable.headers.keys()].join(", "));
  readable.headers.set("access-control-allow-origin", origin);
  readable.headers.append("vary", "Origin");
  return readable;
}
