import { SECOND } from "../core/limits.ts";
import { Problem } from "../core/problem.ts";
import { isoTime, type Runtime, reportFault } from "../core/runtime.ts";
import type { Outcome } from "../outbound/call.ts";
import { dispatch } from "../outbound/dispatch.ts";
import { ledgerOfId, withLedger } from "./address.ts";
import { announce } from "./announce.ts";
import { conceal, reveal } from "./conceal.ts";
import type { Lease, Settlement } from "./deliveries.ts";
import { leaseMsOf } from "./enqueue.ts";
import type { DueMessage } from "./queue.ts";
import { callOf, reopen } from "./reopen.ts";
import { backoffMs, retryAfterMs } from "./retry-policy.ts";
import { Together } from "./together.ts";
import { finished, stopped, type Transaction, toStored, wasDelivered, withOutcomes } from "./transaction.ts";

// A Ledger that a deploy has not reached yet gives nothing back.
const settling = new Together<Settlement, Lease | undefined>(
  async (ledger, settlements) => (await ledger.settle(settlements)) ?? settlements.map(() => undefined),
);

/** Of the 30 s for which `waitUntil` keeps an invocation. */
const WORK_FOR_MS = 25 * SECOND;

/** Five of these runs stay within an invocation's 1,000 queries, since a run keeps to one lane and its settings are cached. */
const MAX_DELIVERIES_A_RUN = 50;

/** Left between the end of an attempt and the end of its lease, so that no delivery is ever in flight twice. */
const SAFETY_MS = SECOND;
const RETRY_AFTER_OWN_FAULT_MS = 5 * SECOND;

/**
 * Starts a batch's deliveries and returns at once, which acknowledges the batch: waiting here would let one hanging
 * handler hold up the queue. If the work is cut short, the leases run out and the Ledger queues it again.
 */
export function consume(runtime: Runtime, batch: MessageBatch<DueMessage>): void {
  for (const { body } of batch.messages) runtime.defer(deliverAll(runtime, body.ids));
}

async function deliverAll(runtime: Runtime, ids: string[]): Promise<void> {
  const name = ledgerOfId(ids[0] ?? "");
  if (!name) return;
  const startedAt = Date.now();
  const leases = await withLedger(runtime.env, name, (ledger) => ledger.claim(ids));
  await Promise.all(leases.map((lease) => run(runtime, name, lease, startedAt).catch(reportFault)));
}

/** Makes one delivery, and then those that the Ledger hands over as each is settled. */
async function run(runtime: Runtime, name: string, first: Lease, startedAt: number): Promise<void> {
  let [lease, askedAt]: [Lease | undefined, number] = [first, startedAt];
  for (let count = 1; lease; count++) {
    const settlement: Settlement = await deliver(runtime, lease, askedAt + lease.durationMs - SAFETY_MS);
    const stored =
      "finished" in settlement ? settlement.finished : "retry" in settlement ? settlement.retry : undefined;
    askedAt = Date.now();
    if (count < MAX_DELIVERIES_A_RUN) settlement.timeLeftMs = startedAt + WORK_FOR_MS - askedAt;
    lease = await settling.send(runtime.env, name, settlement, stored?.line.length ?? 0);
  }
}

async function deliver(runtime: Runtime, lease: Lease, deadline: number): Promise<Settlement> {
  const { id, token, line, durationMs } = lease;
  const stored: Transaction = JSON.parse(line);
  try {
    return await attemptDelivery(runtime, lease, stored, deadline);
  } catch (error) {
    if (error instanceof Problem && error.failure.code !== "unavailable") {
      return finish(runtime, lease, stopped(stored, error.message));
    }
    // Our own fault costs no attempt. The delivery steps back, so that it does not block those behind it.
    reportFault(error);
    const shown = error instanceof Problem ? { ...stored, error: error.failure } : stored;
    return { id, token, retry: toStored(shown), inMs: RETRY_AFTER_OWN_FAULT_MS, leaseMs: durationMs };
  }
}

async function attemptDelivery(
  runtime: Runtime,
  lease: Lease,
  stored: Transaction,
  deadline: number,
): Promise<Settlement> {
  const { id, token } = lease;
  const { target, installation } = await reopen(runtime, stored);
  const { callback, contract, handlers } = target;
  const revealed = await reveal(runtime.env, stored);
  const timeoutMs = Math.min(callback.settings.timeout_ms, deadline - Date.now());
  if (timeoutMs < callback.settings.timeout_ms) {
    // The timeout was raised, or the stores were slow. An attempt must not fail for lack of the time that it is owed.
    return { id, token, retry: toStored(stored), inMs: 0, leaseMs: leaseMsOf(callback) };
  }
  const { retry } = callback.settings;
  const isLastChance = stored.retried_from !== undefined || stored.attempts.length + 1 >= retry.max_attempts;
  const rules = {
    timeoutMs,
    canRepeat: !isLastChance,
    failsOver: () => false,
    lane: `${ledgerOfId(id)}/${callback.id}`,
  };
  const dispatched = await dispatch(runtime, callOf(revealed, target, installation), handlers, rules);
  if ("obstacle" in dispatched) return { id, token, waitMs: dispatched.waitMs };
  const [outcome] = dispatched.outcomes as [Outcome];
  // Only a peer gives these: it has no handler, or no room, and waiting for those costs no attempt there either.
  if (["no_handler", "rate_limited"].includes(outcome.attempt.error?.code ?? ""))
    return { id, token, waitMs: undefined };

  const transaction = await conceal(
    runtime.env,
    withOutcomes(revealed, dispatched.outcomes),
    contract,
    dispatched.outcomes,
  );
  if (!outcome.isTransient || isLastChance || (transaction.approval && wasDelivered(transaction)))
    return finish(runtime, lease, transaction);
  const inMs = Math.max(
    backoffMs(retry, transaction.attempts.length, Math.random()),
    retryAfterMs(outcome.retryAfter, Date.now()),
  );
  const waiting = toStored({ ...transaction, status: "pending", next_attempt_at: isoTime(Date.now() + inMs) });
  return { id, token, retry: waiting, inMs, leaseMs: leaseMsOf(callback) };
}

function finish(runtime: Runtime, { id, token }: Lease, transaction: Transaction): Settlement {
  const done = finished(transaction);
  announce(runtime, done);
  return { id, token, finished: toStored(done) };
}
