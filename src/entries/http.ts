import { errorResponse, route } from "../app.ts";
import { discardBody } from "../core/body.ts";
import { type Env, requireConfiguration } from "../core/runtime.ts";
import { migrate } from "../registry/migrate.ts";

let readyEnv: Env | undefined;

export async function getReady(env: Env): Promise<void> {
  if (env === readyEnv) return;
  requireConfiguration(env);
  await migrate(env);
  readyEnv = env;
}

/** Answers a request. Sockets and RPC come through here too, and so meet the same checks, limits and log. */
export async function serve(
  request: Request,
  env: Env,
  context: Pick<ExecutionContext, "waitUntil">,
): Promise<Response> {
  try {
    if (env !== readyEnv) await getReady(env);
    const response = await route(request, env, context as ExecutionContext);
    if (response.status >= 400) await discardBody(request).catch(() => {});
    return response;
  } catch (error) {
    return errorResponse(error);
  }
}
