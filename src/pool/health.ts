// How each of an app's handlers is doing.
import * as z from "zod";
import { MINUTE } from "../core/limits.ts";
import { type Env, isoTime, type Runtime } from "../core/runtime.ts";
import { time } from "../core/shape.ts";
import { destinationsOf } from "../routing/destinations.ts";
import { isEjected } from "./breaker.ts";
import { UNKNOWN, withPool } from "./pool.ts";
import { type Attempts, addTallies, emptyTally, type Tally } from "./tally.ts";

/** A condition is judged by the attempts of this long. */
const RECENT_MS = 15 * MINUTE;

const DEGRADED_FROM = 0.05;
const FAILING_FROM = 0.9;

/** The worst first. */
export const CONDITIONS = ["failing", "degraded", "healthy", "idle"] as const;
export type Condition = (typeof CONDITIONS)[number];

function conditionOf([all, failed]: Attempts): Condition {
  if (all === 0) return "idle";
  return failed >= FAILING_FROM * all ? "failing" : failed >= DEGRADED_FROM * all ? "degraded" : "healthy";
}

export const handlerHealth = z.object({
  id: z.string(),
  name: z.string().nullable(),
  url: z.string().nullable().describe("Null for a peer or a tunnel."),
  kind: z.enum(["handler", "peer", "tunnel"]),
  state: z.enum(["healthy", "ejected", "disabled"]).describe("Whether it is given calls."),
  condition: z.enum([...CONDITIONS, "disabled"]).describe("How its attempts of the last 15 minutes went."),
  recent_attempts: z.int(),
  recent_failures: z.int().describe("A declared refusal is none."),
  in_flight: z.int(),
  latency_ms: z.number().nullable().describe("A moving average, as is `error_rate`."),
  error_rate: z.number(),
  failing_since: time.nullable(),
  last_call_at: time.nullable(),
});

export type HandlerHealth = z.output<typeof handlerHealth>;

export function totalOf(history: [number, Tally][]): Tally {
  return history.reduce((total, [, tally]) => addTallies(total, tally), emptyTally());
}

export async function recentTally(env: Env, appCode: string): Promise<Tally> {
  const since = Date.now() - RECENT_MS;
  return totalOf(await withPool(env, appCode, (pool) => pool.history(since, Number.MAX_SAFE_INTEGER, MINUTE)));
}

export async function healthOfHandlers(
  runtime: Runtime,
  appCode: string,
  recent: Promise<Tally> = recentTally(runtime.env, appCode),
): Promise<HandlerHealth[]> {
  const [handlers, snapshot, { attempts = {} }] = await Promise.all([
    destinationsOf(runtime, appCode),
    withPool(runtime.env, appCode, (pool) => pool.snapshot()),
    recent,
  ]);
  return handlers.map(({ id, name, url, peer, tunnel, enabled, revision }) => {
    const shared = snapshot[id];
    const { latencyMs, errorRate, breaker, failingSince, sampledAt } = shared?.revision === revision ? shared : UNKNOWN;
    const [recent_attempts, recent_failures] = attempts[id] ?? [0, 0];
    const byAttempts = conditionOf([recent_attempts, recent_failures]);
    // Its last attempt went well, so it is on its way back.
    const hasRecovered =
      byAttempts === "failing" && sampledAt > 0 && errorRate < FAILING_FROM && breaker.failures === 0;
    return {
      id,
      name,
      url: peer || tunnel ? null : url,
      kind: peer ? "peer" : tunnel ? "tunnel" : "handler",
      in_flight: shared?.inFlight ?? 0,
      state: !enabled ? "disabled" : isEjected(breaker) ? "ejected" : "healthy",
      condition: !enabled ? "disabled" : isEjected(breaker) ? "failing" : hasRecovered ? "degraded" : byAttempts,
      recent_attempts,
      recent_failures,
      latency_ms: latencyMs === undefined ? null : Math.round(10 * latencyMs) / 10,
      error_rate: Math.round(1000 * errorRate) / 1000,
      failing_since: failingSince ? isoTime(failingSince) : null,
      last_call_at: sampledAt ? isoTime(sampledAt) : null,
    };
  });
}
