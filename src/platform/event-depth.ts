import { SECOND } from "../core/limits.ts";
import type { Failure } from "../core/problem.ts";
import type { RouteContext } from "../core/route.ts";
import { ledgersOf, withLedger } from "../ledger/address.ts";
import { findApp } from "../registry/apps.ts";

const DEPTH_HEADER = "ringback-event-depth";
const LAST_PROMPT_DEPTH = 8;
const MAX_DEPTH = 12;

/**
 * How many events led to the one that this request causes. A handler may say so by passing the header back. Most will not,
 * so an app that is handling one of the tenant's events at this moment is taken to be acting on it.
 */
export async function depthOfNewEvent({ runtime, caller, request }: RouteContext, tenantId: string): Promise<number> {
  const stated = /^\d{1,3}$/.exec(request.headers.get(DEPTH_HEADER) ?? "")?.[0];
  const app = caller.kind === "app" ? await findApp(runtime, caller.id) : undefined;
  const ledgers = app ? ledgersOf(app.ledger_key) : [];
  const inFlight = await Promise.all(
    ledgers.map((name) => withLedger(runtime.env, name, (ledger) => ledger.shallowestEventInFlight(tenantId))),
  );
  const known = inFlight.filter((depth) => depth !== undefined);
  return 1 + Math.max(stated === undefined ? -1 : Number(stated), known.length > 0 ? Math.min(...known) : -1);
}

/**
 * A busy app's own events can overlap its deliveries by chance, and look like a chain. So deep events are first held back:
 * the overlap then ends and the count starts again, while a true loop just waits, goes on, and is stopped.
 */
export function holdBackMs(depth: number): number {
  return depth <= LAST_PROMPT_DEPTH ? 0 : SECOND * 2 ** (depth - LAST_PROMPT_DEPTH - 1);
}

export function loopFailure(depth: number): Failure | undefined {
  if (depth < MAX_DEPTH) return undefined;
  return {
    code: "loop_detected",
    detail: `${MAX_DEPTH} events in a row were each caused by handling the one before, so the chain was stopped.`,
  };
}

export const DEPTH_HEADER_DOC = {
  "Ringback-Event-Depth": "From a handler: the header of the delivery that it is acting on.",
};
