import { Problem } from "../core/problem.ts";
import type { Env, Runtime } from "../core/runtime.ts";
import type { AppRow } from "../registry/apps.ts";
import type { Callback } from "../registry/callbacks/store.ts";
import { ledgerOfId, ledgersOf, withLedger } from "./address.ts";
import type { Delivery } from "./backlog.ts";
import { backlogFull, toDelivery } from "./enqueue.ts";
import { reopen } from "./reopen.ts";
import { EVERYTHING } from "./search.ts";
import { type Transaction, toStored, wasDelivered } from "./transaction.ts";

/** A check can take five of an invocation's 1,000 queries. */
const MAX_CHECKS = 150;

/** Gives the callback of a transaction that may be sent again, or throws why not. */
export type RetryCheck = (transaction: Transaction) => Promise<Callback>;

/** For one request. Transactions that differ in nothing that decides it are checked once. */
export function retryCheck(runtime: Runtime): RetryCheck {
  const checked = new Map<string, Promise<Callback>>();
  return (transaction) => {
    const { callback_id, tenant_id, caller, handler_id, event, approval } = transaction;
    const key = JSON.stringify([callback_id, tenant_id, caller, handler_id, event?.type, event?.scope, !approval]);
    if (!checked.has(key)) {
      if (checked.size === MAX_CHECKS)
        throw new Problem(
          "conflict",
          `One request checks ${MAX_CHECKS} kinds of call, by tenant, caller and callback. Send it again for the rest.`,
        );
      checked.set(
        key,
        reopen(runtime, transaction).then(({ target }) => target.callback),
      );
    }
    return checked.get(key) as Promise<Callback>;
  };
}

/** Sends finished transactions once more, in the order given. For each that it does not, gives the reason. */
export async function retryManually(
  runtime: Runtime,
  app: AppRow,
  transactions: Transaction[],
  check: RetryCheck = retryCheck(runtime),
): Promise<Problem[]> {
  const refusals: Problem[] = [];
  const revivals: { delivery: Delivery; readSize: number }[] = [];
  for (const transaction of transactions) {
    try {
      revivals.push({ delivery: await revival(check, transaction), readSize: toStored(transaction).line.length });
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      refusals.push(error);
    }
  }
  for (const [name, own] of Map.groupBy(revivals, ({ delivery }) => ledgerOfId(delivery.entry[0]) as string)) {
    for (const result of await withLedger(runtime.env, name, (ledger) => ledger.revive(own, app.max_backlog))) {
      if (result === "full") refusals.push(backlogFull(app));
      if (result === "changed") refusals.push(new Problem("conflict", "This transaction is being retried already."));
    }
  }
  return refusals;
}

async function revival(check: RetryCheck, transaction: Transaction): Promise<Delivery> {
  const { status } = transaction;
  if (status !== "succeeded" && status !== "failed") {
    throw new Problem("conflict", `Only a succeeded or failed transaction can be retried, and this one is ${status}.`);
  }
  if (transaction.approval && (status === "succeeded" || wasDelivered(transaction))) {
    throw new Problem("conflict", "This approved call was delivered. Sending it again needs a new approval.");
  }
  if (transaction.is_from_peer) throw new Problem("conflict", "A peer gateway passed this call on. Retry it there.");
  const callback = await check(transaction);
  if (callback.state === "retired") throw new Problem("conflict", `${callback.id} has been retired.`);
  return toDelivery({ ...transaction, status: "pending", finished_at: undefined, retried_from: status }, callback);
}

const CANCELED_AT_A_TIME = 500;

export async function cancelDeliveriesOf(env: Env, app: AppRow, tenantId: string, reason: string): Promise<void> {
  const cancelIn = async (name: string): Promise<void> => {
    for (let before: string | undefined = EVERYTHING.before; before !== undefined; ) {
      const from: string = before;
      before = await withLedger(env, name, (ledger) =>
        ledger.cancelForTenant(tenantId, reason, from, CANCELED_AT_A_TIME),
      );
    }
  };
  await Promise.all(ledgersOf(app.ledger_key).map(cancelIn));
}
