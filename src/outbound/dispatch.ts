import type { Failure } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { pickByWeight } from "../pool/choose.ts";
import { disableHandler } from "../registry/handlers/change.ts";
import type { Handler } from "../registry/handlers/store.ts";
import { attempt } from "./attempt.ts";
import type { Call, Outcome } from "./call.ts";

/** Either some attempts, or the reason why there could be none. */
export type Dispatched = { outcomes: Outcome[] } | { obstacle: Failure; waitMs?: number };

/** Picks among the handlers that serve a call, and tries one. */
export async function dispatch(
  runtime: Runtime,
  call: Call,
  handlers: Handler[],
  timeoutMs: number,
): Promise<Dispatched> {
  const handler = pickByWeight(handlers, Math.random());
  if (!handler) return { obstacle: { code: "no_handler", detail: `No enabled handler serves ${call.callback.id}.` } };
  const outcome = await attempt(runtime, call, handler, timeoutMs);
  if (outcome.attempt.status_code === 410 && !outcome.isDeclared)
    await disableHandler(runtime, handler, "It answered 410 Gone.");
  return { outcomes: [outcome] };
}
