import type { Env, Runtime } from "../core/runtime.ts";
import { ledgerOfId, ledgerOfKey, newTransactionId } from "../ledger/address.ts";
import { conceal } from "../ledger/conceal.ts";
import { enqueueTogether } from "../ledger/enqueue.ts";
import type { Transaction } from "../ledger/transaction.ts";
import { acceptedResponse } from "../ledger/view.ts";
import { type Admitted, type Identity, keyOf } from "./admitted.ts";
import { markReplayed, reserve } from "./idempotency.ts";

/** The ids under which a call is stored: its own, or those of the first call with its idempotency key. */
export async function identityOf(env: Env, call: Admitted): Promise<{ identity: Identity; isRepeat: boolean }> {
  const { orderingKey } = call.options;
  const { id, request_id, created_at, tenant_id } = call.transaction;
  // Only a single Ledger can keep an order.
  const ledger =
    orderingKey === undefined ? ledgerOfId(id) : ledgerOfKey(call.target.app.ledger_key, `${tenant_id}/${orderingKey}`);
  const offered: Identity = { id: newTransactionId(ledger as string, Date.parse(created_at)), request_id, created_at };
  const key = await keyOf(call);
  const identity = key ? (await reserve(env, key, offered)).value : offered;
  return { identity, isRepeat: identity.id !== offered.id };
}

/** The asynchronous call. The 202 is a promise, so it is sent after the Ledger has committed. */
export async function callLater({ env }: Runtime, call: Admitted): Promise<Response> {
  const { app, callback, contract } = call.target;
  const { identity, isRepeat } = await identityOf(env, call);
  // A repeat stores it again, under the same id: that changes nothing, unless the first died between the two steps.
  const transaction: Transaction = { ...call.transaction, ...identity, ordering_key: call.options.orderingKey };
  await enqueueTogether(env, app, callback, await conceal(env, transaction, contract));
  const answer = acceptedResponse(identity.id);
  answer.headers.set("preference-applied", "respond-async");
  return isRepeat ? markReplayed(answer) : answer;
}
