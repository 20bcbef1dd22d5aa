import { Hono } from "hono";
import { isSameSecret } from "../core/bytes.ts";
import { noteBindings } from "../core/cache.ts";
import { isStopping, underWay } from "../core/globals/work-under-way.ts";
import { discardBody } from "../core/http/body.ts";
import { errorResponse } from "../core/http/error-response.ts";
import { type App, mountRoute } from "../core/http/router.ts";
import { Problem } from "../core/problem.ts";
import { configurationFaults, type Env, requireConfiguration, runtimeOf } from "../core/runtime.ts";
import { isKnownInUse, isRestoring, migrate } from "../database/migrate.ts";
import { authenticate, bearerOf } from "../gateway/authenticate.ts";
import { prepareCall } from "../gateway/prepare-call.ts";
import { callRoutes } from "../gateway/routes.ts";
import { answerPage } from "./cross-origin.ts";

/** An isolate starts with only the route for calls. The rest of the API is loaded when it is first asked for. */
const calls: App = new Hono();
let wholeApi: App | undefined;

for (const route of callRoutes) mountRoute(calls, route, { authenticate });
calls.onError(errorResponse).notFound(async (c) => {
  wholeApi ??= (await import("./api/app.ts")).app;
  return wholeApi.fetch(c.req.raw, c.env, c.executionCtx);
});

let readyEnv: Env | undefined;

/** Checks the configuration and migrates D1, before an isolate's first work. */
export async function getReady(env: Env, context: Pick<ExecutionContext, "waitUntil">): Promise<void> {
  noteBindings(env);
  if (env === readyEnv) return;
  requireConfiguration(env);
  await migrate(runtimeOf(env, context));
  readyEnv = env;
}

/** The doctor must be heard most of all when the gateway cannot get ready. Only the operator's key needs no store. */
function isOperatorsCheck(request: Request, env: Env): boolean {
  return (
    new URL(request.url).pathname === "/v1/doctor" &&
    configurationFaults(env).every(({ name }) => name !== "RINGBACK_ADMIN_TOKEN") &&
    isSameSecret(bearerOf(request.headers) ?? "", env.RINGBACK_ADMIN_TOKEN)
  );
}

/** An isolate's first call reads its settings during the check of the migrations, and again if the tables were not ready. */
async function prepareFirst(request: Request, env: Env, context: Pick<ExecutionContext, "waitUntil">): Promise<void> {
  if (isOperatorsCheck(request, env)) return;
  requireConfiguration(env);
  const early = Promise.resolve(prepareCall(request, env, context)).catch(() => {});
  await Promise.all([getReady(env, context), early]);
  await prepareCall(request, env, context);
}

/** The doctor is among them, since it must be answered when D1 cannot say whether a restore is under way. */
const OPEN_DURING_RESTORE = /^\/(healthz|v1\/me|v1\/doctor|v1\/restore(\/.*)?)$/;

async function refuseDuringRestore(
  request: Request,
  env: Env,
  context: Pick<ExecutionContext, "waitUntil">,
): Promise<void> {
  if (OPEN_DURING_RESTORE.test(new URL(request.url).pathname) || !(await isRestoring(runtimeOf(env, context)))) return;
  const detail = "The gateway is being restored from a backup, and serves again once `ringback restore` has finished.";
  throw new Problem("unavailable", detail, { retry_after_seconds: 30 });
}

/** Answers a request. Sockets and RPC come through here too, and so meet the same checks, limits and log. */
export function serve(request: Request, env: Env, context: Pick<ExecutionContext, "waitUntil">): Promise<Response> {
  if (!request.headers.has("origin")) return underWay(answer(request, env, context));
  return underWay(answerPage(request, env, () => answer(request, env, context)));
}

async function answer(request: Request, env: Env, context: Pick<ExecutionContext, "waitUntil">): Promise<Response> {
  try {
    noteBindings(env);
    if (isStopping()) throw new Problem("unavailable", "The gateway is stopping.", { retry_after_seconds: 5 });
    const preparing = (env === readyEnv ? prepareCall : prepareFirst)(request, env, context);
    if (preparing) await preparing;
    if (!isKnownInUse()) await refuseDuringRestore(request, env, context);
    const response = await calls.fetch(request, env, context as ExecutionContext);
    if (response.status >= 400) await discardBody(request).catch(() => {});
    return response;
  } catch (error) {
    await discardBody(request).catch(() => {});
    return errorResponse(error);
  }
}
