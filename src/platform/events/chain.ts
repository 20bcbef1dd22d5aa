import { findApp } from "../../accounts/apps.ts";
import type { RouteContext } from "../../core/http/route.ts";
import { ifMissingMethod } from "../../core/object-storage.ts";
import { type Chain, type Clues, guessChain } from "../../delivery/event-chain.ts";
import { withDeliveries } from "../../delivery/store.ts";
import { ledgersOf } from "../../log/address.ts";

const DEPTH_HEADER = "ringback-event-depth";
const DEPTH = /^\d{1,3}$/;

/** The chain of events that led to the one that this request causes: as its header states it, or else as it is guessed. */
export async function chainOfNewEvent(
  { runtime, caller, request }: RouteContext,
  tenantId: string,
  type: string,
): Promise<Chain> {
  const stated = request.headers.get(DEPTH_HEADER) ?? "";
  if (DEPTH.test(stated)) return { depth: Number(stated) + 1, handlingMs: 0 };
  const app = caller.kind === "app" ? await findApp(runtime, caller.id) : undefined;
  const now = Date.now();
  // Going without a guess from a Ledger that a deploy has not reached yet costs no event.
  const cluesIn = (name: string): Promise<Clues> =>
    withDeliveries(runtime.env, name, (store) => store.noteEmission(tenantId, type, now)).catch(
      ifMissingMethod({ idleAt: [], heldAt: [] }),
    );
  return guessChain(caller.id, await Promise.all((app ? ledgersOf(app) : []).map(cluesIn)));
}

/** Tells an emitter that the depth which it stated went nowhere. An empty header is how many clients leave one out. */
export function noteIgnoredDepth({ headers }: Request, answer: Response): void {
  const stated = headers.get(DEPTH_HEADER);
  if (stated && !DEPTH.test(stated))
    answer.headers.append("ringback-warning", "Ringback-Event-Depth was ignored, since it is no number from 0 to 999.");
}

/** The headers of every route that emits an event. */
export const EVENT_HEADERS = {
  "Ringback-Ordering-Key": "Each listener gets the events with one key in the order accepted.",
  "Ringback-Event-Depth": "From a handler: the header of the delivery that it is acting on.",
};
