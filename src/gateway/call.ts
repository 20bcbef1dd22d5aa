import { type Caller, callerName } from "../core/caller.ts";
import type { JsonDocument } from "../core/json.ts";
import { Problem } from "../core/problem.ts";
import { isoTime, type Runtime } from "../core/runtime.ts";
import { homeLedger, newTransactionId } from "../ledger/address.ts";
import { logLater } from "../ledger/log-buffer.ts";
import { type Transaction, withOutcome } from "../ledger/transaction.ts";
import { attempt } from "../outbound/attempt.ts";
import { pickByWeight } from "../pool/choose.ts";
import { PLATFORM_TENANT } from "../registry/tenants.ts";
import { answerOf, withCallHeaders } from "./answer.ts";
import { checkPayload, readPayload } from "./payload.ts";
import { resolveTarget, type Target } from "./resolve.ts";

/** A call from start to end. */
export async function handleCall(runtime: Runtime, caller: Caller, cti: string, request: Request): Promise<Response> {
  const startedAt = Date.now();
  const target = await resolveTarget(runtime, caller, cti);
  let transaction: Transaction = {
    v: 1,
    id: newTransactionId(homeLedger(target.app.ledger_key), startedAt),
    created_at: isoTime(startedAt),
    callback_id: target.callback.id,
    tenant_id: PLATFORM_TENANT,
    caller: callerName(caller),
    mode: "sync",
    status: "pending",
    request_id: crypto.randomUUID(),
    traceparent: request.headers.get("traceparent") ?? undefined,
    attempts: [],
  };
  try {
    if (target.callback.state === "retired") throw new Problem("not_found", `${target.callback.id} has been retired.`);
    const payload = await readPayload(target.contract, request);
    transaction.request = payload.text;
    await checkPayload(target.contract, payload);
    transaction = await callHandler(runtime, target, transaction, payload);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    transaction = { ...transaction, status: "rejected", error: error.failure };
  }
  logLater(runtime, { ...transaction, finished_at: isoTime() });
  return withCallHeaders(answerOf(transaction), target.callback, transaction, startedAt);
}

async function callHandler(
  runtime: Runtime,
  target: Target,
  transaction: Transaction,
  payload: JsonDocument,
): Promise<Transaction> {
  const { callback, contract } = target;
  const handler = pickByWeight(target.handlers, Math.random());
  if (!handler) {
    return {
      ...transaction,
      status: "failed",
      error: { code: "no_handler", detail: `No enabled handler serves ${callback.id}.` },
    };
  }
  const call = {
    callback,
    contract,
    requestId: transaction.request_id,
    createdAt: transaction.created_at,
    tenantId: transaction.tenant_id,
    traceparent: transaction.traceparent,
    payload: contract.request && payload.text,
  };
  return withOutcome(transaction, await attempt(runtime, call, handler, callback.settings.timeout_ms));
}
