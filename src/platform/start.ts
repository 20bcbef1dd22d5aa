import type { JsonDocument } from "../core/json.ts";
import { type Failure, Problem } from "../core/problem.ts";
import { isoTime, type Runtime } from "../core/runtime.ts";
import { checkPayload } from "../gateway/payload.ts";
import { conceal } from "../ledger/conceal.ts";
import { enqueue, recordOnce } from "../ledger/enqueue.ts";
import type { Status, Transaction } from "../ledger/transaction.ts";
import type { Target } from "../registry/target.ts";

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
    await recordOnce(runtime, await conceal(env, { ...transaction, status, error, finished_at: isoTime() }, contract));
    return status;
  };
  try {
    if (contract.request) await checkPayload(contract, payload);
    await enqueue(env, app, callback, await conceal(env, transaction, contract));
    return "pending";
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return end(error.failure.code === "rate_limited" ? "failed" : "rejected", error.failure);
  }
}
