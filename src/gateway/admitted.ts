import { type Keyed, keyed } from "../delivery/idempotency/keys.ts";
import type { Transaction } from "../log/transaction.ts";
import type { Target } from "../routing/target.ts";
import type { Installation } from "../tenants/installations.ts";
import type { Chain } from "./chain.ts";
import type { CallOptions } from "./options.ts";

/** The callback that a CTI means to its caller. */
export interface Callee {
  /** The part of the CTI after "~", with the version as the caller gave it. */
  named: string;
  isByMajor: boolean;
  target: Target;
}

/** A call that has passed every check. */
export interface Admitted extends Pick<Callee, "named" | "target"> {
  installation?: Installation;
  options: CallOptions;
  chain?: Chain;
  /** When its caller stops waiting. */
  deadline?: number;
  transaction: Transaction;
}

/** What every repeat of a keyed call shares with the first. */
export type Identity = Pick<Transaction, "id" | "request_id" | "created_at">;

/** What identifies a call and its repeats, if it has an `Idempotency-Key`. */
export function keyOf({ named, target, options, transaction }: Admitted): Promise<Keyed> | undefined {
  if (options.idempotencyKey === undefined) return undefined;
  const request: unknown[] = [
    named,
    transaction.tenant_id,
    options.isAsync,
    options.orderingKey,
    options.user,
    transaction.request,
  ];
  // Only where there are any, so that the keys which an earlier release remembers still match their requests.
  if (transaction.paging || options.metadata) request.push(transaction.paging, options.metadata);
  // A limited key shares none with its client's other keys, whose outcomes a repeat would show it.
  const { caller, key_lineage } = transaction;
  return keyed(target.app, key_lineage ? `${caller}/${key_lineage}` : caller, options.idempotencyKey, request);
}
