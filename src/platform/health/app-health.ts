// An app's condition at a glance, from its handlers, its backlog and its log.
import * as z from "zod";
import type { AppRow } from "../../accounts/apps.ts";
import { MINUTE } from "../../core/limits.ts";
import { ifMissingMethod } from "../../core/object-storage.ts";
import { type Env, isoTime, type Runtime } from "../../core/runtime.ts";
import { time } from "../../core/shape.ts";
import { type BacklogSummary, soonest } from "../../delivery/backlog/backlog.ts";
import { withDeliveries } from "../../delivery/store.ts";
import { ledgersOf, timeOfId } from "../../log/address.ts";
import { CONDITIONS, type Condition, type HandlerHealth, healthOfHandlers, recentTally } from "../../pool/health.ts";
import { sum } from "../../pool/tally.ts";

/** A delivery that has waited this long is late, even if nothing fails just now. */
const LATE_AFTER_MS = 5 * MINUTE;

const backlogView = z.object({
  count: z.int().describe("Unfinished transactions, those that await approval too."),
  oldest_at: time.nullable().describe("When the oldest pending one was accepted."),
  next_retries: z.array(z.object({ transaction_id: z.string(), callback: z.string(), at: time })),
});

export const healthView = z.object({
  code: z.string(),
  name: z.string(),
  condition: z.enum(CONDITIONS),
  recent_attempts: z.int().describe("Of the last 15 minutes."),
  recent_failures: z.int(),
  backlog: backlogView,
});

export type AppHealth = z.output<typeof healthView>;

async function backlogOf(env: Env, ledgers: string[]): Promise<z.output<typeof backlogView>> {
  const ofLedger = (name: string): Promise<BacklogSummary> =>
    withDeliveries(env, name, (ledger) => ledger.summarizeBacklog()).catch(ifMissingMethod({ count: 0, next: [] }));
  const all = await Promise.all(ledgers.map(ofLedger));
  const [oldestId] = all.flatMap(({ oldestId }) => oldestId ?? []).sort();
  return {
    count: sum(all.map(({ count }) => count)),
    oldest_at: oldestId ? isoTime(timeOfId(oldestId)) : null,
    next_retries: soonest(all.flatMap(({ next }) => next)).map(({ id, callback, due_at }) => ({
      transaction_id: id,
      callback,
      at: isoTime(due_at),
    })),
  };
}

/** An app is failing when calls have no working handler to go to, and degraded when some fail or are late. */
function conditionOfApp(
  handlers: HandlerHealth[],
  oldestAt: string | null,
  failedCalls: number,
  now: number,
): Condition {
  const has = (condition: Condition): boolean => handlers.some((handler) => handler.condition === condition);
  // A synchronous call that finds no handler leaves neither an attempt nor a backlog.
  const isStranded = (oldestAt !== null || failedCalls > 0) && handlers.every(({ state }) => state === "disabled");
  if (isStranded || (has("failing") && !has("healthy") && !has("degraded"))) return "failing";
  const isLate = oldestAt !== null && now - Date.parse(oldestAt) > LATE_AFTER_MS;
  if (isLate || has("failing") || has("degraded")) return "degraded";
  return has("healthy") ? "healthy" : "idle";
}

export async function healthOfApp(runtime: Runtime, app: AppRow): Promise<AppHealth & { handlers: HandlerHealth[] }> {
  const recent = recentTally(runtime.env, app.code);
  const [{ calls }, handlers, backlog] = await Promise.all([
    recent,
    healthOfHandlers(runtime, app.code, recent),
    backlogOf(runtime.env, ledgersOf(app)),
  ]);
  return {
    code: app.code,
    name: app.name,
    condition: conditionOfApp(handlers, backlog.oldest_at, calls.failed ?? 0, Date.now()),
    recent_attempts: sum(handlers.map(({ recent_attempts }) => recent_attempts)),
    recent_failures: sum(handlers.map(({ recent_failures }) => recent_failures)),
    backlog,
    handlers,
  };
}

export function worstFirst(a: AppHealth, b: AppHealth): number {
  return CONDITIONS.indexOf(a.condition) - CONDITIONS.indexOf(b.condition) || b.backlog.count - a.backlog.count;
}
