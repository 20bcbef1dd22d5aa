import type { JsonDocument } from "../core/json.ts";
import { type Failure, Problem } from "../core/problem.ts";
import { isoTime, type Runtime } from "../core/runtime.ts";
import { checkPayload } from "../gateway/payload.ts";
import { conceal } from "../ledger/conceal.ts";
import { enqueue, recordOnce } from "../ledger/enqueue.ts";
import { needsApproval } from "../ledger/reopen.ts";
import type { Status, Transaction } from "../ledger/transaction.ts";
import type { Target } from "../registry/target.ts";
import { holdBackMs, loopFailure } from "./event-depth.ts";

/**
 * Starts a delivery that no caller waits for, and gives its status. Starting the same id again changes nothing.
 * Nobody could be told to try later, so a full backlog makes it `failed`, which a retry can still send.
 */
export async function startDelivery(
  runtime: Runtime,
  target: Target,
  opened: Transaction,
  payload: JsonDocument,
): Promise<Status> {
  const { env } = runtime;
  const { app, callback, contract } = target;
  const transaction = { ...opened, request: contract.request && payload.text };
  const end = async (status: Status, error: Failure): Promise<Status> => {
    // An event's payload that an app rejects was not written for its schema, which thus cannot tell what to mask.
    const request = status === "rejected" && opened.event ? undefined : transaction.request;
    await recordOnce(
      runtime,
      await conceal(env, { ...transaction, request, status, error, finished_at: isoTime() }, contract),
    );
    return status;
  };
  const depth = opened.event?.depth ?? 0;
  const loop = loopFailure(depth);
  if (loop) return end("rejected", loop);
  if (callback.settings.approval) return end("rejected", needsApproval(callback).failure);
  try {
    if (contract.request) await checkPayload(contract, payload);
    await enqueue(env, app, callback, await conceal(env, transaction, contract), holdBackMs(depth));
    return "pending";
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return end(error.failure.code === "rate_limited" ? "failed" : "rejected", error.failure);
  }
}
