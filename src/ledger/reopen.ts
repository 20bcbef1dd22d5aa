import { parseCallbackReference } from "../core/cti.ts";
import { notFound } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import type { Call } from "../outbound/call.ts";
import type { Installation } from "../registry/installations.ts";
import { findExactTarget, type Target } from "../registry/target.ts";
import { requirePermission } from "./permission.ts";
import { callingAppOf, type Transaction } from "./transaction.ts";

/** The callback of a stored transaction, if the transaction may still be sent. Throws a problem that says why not. */
export async function reopen(
  runtime: Runtime,
  transaction: Transaction,
): Promise<{ target: Target; installation?: Installation }> {
  const reference = parseCallbackReference(transaction.callback_id);
  const target = await findExactTarget(runtime, reference);
  if (!target) throw notFound("callback any more");
  return { target, installation: await requirePermission(runtime, transaction, target.callback) };
}

/** `transaction` must hold its real payload. */
export function callOf(transaction: Transaction, { callback, contract }: Target, installation?: Installation): Call {
  return {
    callback,
    contract,
    requestId: transaction.request_id,
    createdAt: transaction.created_at,
    tenantId: transaction.tenant_id,
    traceparent: transaction.traceparent,
    event: transaction.event,
    callingApp: callingAppOf(transaction),
    payload: contract.request && transaction.request,
    tenantCredentials: installation?.credentials,
  };
}
