import { Problem } from "../core/problem.ts";
import type { Env, Runtime } from "../core/runtime.ts";
import type { AppRow } from "../registry/apps.ts";
import { ledgerOfId, ledgersOf, withLedger } from "./address.ts";
import type { Delivery } from "./backlog.ts";
import { backlogFull, toDelivery } from "./enqueue.ts";
import { reopen } from "./reopen.ts";
import { EVERYTHING } from "./search.ts";
import { type Transaction, toStored, wasDelivered } from "./transaction.ts";

/** Sends finished transactions once more, in the order given. For each that it does not, gives the reason. */
export async function retryManually(runtime: Runtime, app: AppRow, transactions: Transaction[]): Promise<Problem[]> {
  const refusals: Problem[] = [];
  const revivals: { delivery: Delivery; readSize: number }[] = [];
  for (const transaction of transactions) {
    try {
      revivals.push({ delivery: await revival(runtime, transaction), readSize: toStored(transaction).line.length });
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

async function revival(runtime: Runtime, transaction: Transaction): Promise<Delivery> {
  const { status } = transaction;
  if (status !== "succeeded" && status !== "failed") {
    throw new Problem("conflict", `Only a succeeded or failed transaction can be retried, and this one is ${status}.`);
  }
  if (transaction.approval && (status === "succeeded" || wasDelivered(transaction))) {
    throw new Problem("conflict", "This approved call was delivered. Sending it again needs a new approval.");
  }
  if (transaction.is_from_peer) throw new Problem("conflict", "A peer gateway passed this call on. Retry it there.");
  const { callback } = (await reopen(runtime, transaction)).target;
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
