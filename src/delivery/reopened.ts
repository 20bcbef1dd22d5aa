import type { Callback } from "../callbacks/store.ts";
import type { Failure } from "../core/problem.ts";
import { Problem } from "../core/problem.ts";
import type { Transaction } from "../log/transaction.ts";
import type { Target } from "../routing/target.ts";
import type { Installation } from "../tenants/installations.ts";
import type { Halt } from "./conversion.ts";

/** Where a stored transaction goes by today's settings, and as what. */
export interface Reopened {
  target: Target;
  installation?: Installation;
  /** The served versions that were passed over, because the payload breaks them. */
  misfits: Callback[];
  /** It is to end here. */
  halt?: Halt;
  /** It is to wait. */
  obstacle?: Failure;
  /** What a callback's transform makes of the event now, in place of the stored request. */
  converted?: { request?: string; source: string };
  /** What an endpoint is sent. */
  body?: string;
}

/**
 * Looks at the cached settings, and then at the stored ones if those would end the delivery. What ends one never rests
 * on a copy that may be seconds old.
 */
export async function lookTwice(look: (isFresh: boolean) => Promise<Reopened>): Promise<Reopened> {
  const known = await look(false).catch((error) => (error instanceof Problem ? undefined : Promise.reject(error)));
  return known && !known.halt ? known : look(true);
}

/** Whether someone retries it by hand, and so has often just mended a setting that the caches do not have yet. */
export function isRetriedByHand({ retried_from, finished_at }: Transaction): boolean {
  return (retried_from ?? finished_at) !== undefined;
}
