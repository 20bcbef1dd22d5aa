import { Hono } from "hono";
import { Problem, problemResponse, quote } from "./core/problem.ts";
import { type App, mountRoute } from "./core/router.ts";
import { reportFault } from "./core/runtime.ts";
import { authenticate } from "./gateway/authenticate.ts";
import { POWERAUTH_PATH, powerAuthError } from "./passkeys/powerauth/dialect.ts";
import { audit } from "./registry/audit.ts";
import { ROUTES } from "./routes.ts";

export const app: App = new Hono();

for (const route of Object.values(ROUTES).flat()) mountRoute(app, route, { authenticate, audit });

/** The whole API's paths are too many and too alike for Hono's fastest router, so calls have one of their own. */
const calls: App = new Hono();
for (const route of ROUTES.Calls ?? []) mountRoute(calls, route, { authenticate, audit });
calls.notFound((c) => app.fetch(c.req.raw, c.env, c.executionCtx)).onError(errorResponse);

export const route: App["fetch"] = calls.fetch;

app.notFound(({ req: { method, path } }) => {
  if (POWERAUTH_PATH.test(path))
    return powerAuthError(404, "ERROR_NOT_FOUND", `There is no route ${method} ${quote(path)}.`);
  const allowed = ["GET", "POST", "PUT", "PATCH", "DELETE"].filter(
    (other) => app.router.match(other, path)[0].length > 0,
  );
  if (allowed.length === 0) {
    return problemResponse({
      code: "not_found",
      detail: `There is no route ${quote(path)}. /openapi.json lists them.`,
    });
  }
  const response = problemResponse({
    code: "method_not_allowed",
    detail: `Use ${allowed.join(" or ")}, not ${method}.`,
  });
  response.headers.set("allow", allowed.join(", "));
  return response;
});

app.onError(errorResponse);

export function errorResponse(error: unknown): Response {
  if (error instanceof Problem) return problemResponse(error.failure);
  reportFault(error);
  const { retryable, overloaded } = (error ?? {}) as { retryable?: boolean; overloaded?: boolean };
  if (retryable || overloaded) {
    return problemResponse({ code: "unavailable", detail: "A store is busy. Try again.", retry_after_seconds: 1 });
  }
  return problemResponse({ code: "internal_error", detail: "The gateway failed. Its own log has the cause." });
}
