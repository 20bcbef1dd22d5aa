import { SECOND } from "../core/limits.ts";
import { type Breaker, isEjected } from "./breaker.ts";

/** What is known of a handler when a call has to go somewhere. */
export interface Candidate {
  weight: number;
  /** Takes calls only when no other is fit to. */
  isOverflow: boolean;
  latencyMs: number | undefined;
  errorRate: number;
  inFlight: number;
  breaker: Breaker;
  /** Nothing has been heard of it for a while, so its bad figures may no longer be true. */
  isStale: boolean;
}

/** Differences well below this are noise, and should not outweigh the weights. */
const LATENCY_FLOOR_MS = 10;

/** A call that cannot be repeated is risked on a probe only when no safer one has come by for this long. */
const WAIT_FOR_SAFE_PROBE_MS = 5 * SECOND;

/**
 * Draws one candidate by weight, and a second that takes its place with a chance that grows with how much better it is.
 * Equal handlers thus get calls in proportion to their weights, and a much slower one gets almost none.
 */
export function choose<Item extends Candidate>(
  all: Item[],
  canRepeat: boolean,
  now: number,
  random: () => number,
): Item | undefined {
  if (all.length <= 1) return all[0];
  const healthy = all.filter(({ breaker }) => !isEjected(breaker));
  const regular = healthy.filter(({ isOverflow }) => !isOverflow);
  const patience = canRepeat ? 0 : WAIT_FOR_SAFE_PROBE_MS;
  const toProbe = all.find(
    ({ breaker, isOverflow }) =>
      isEjected(breaker) && breaker.probeAt + patience <= now && !(isOverflow && regular.length > 0),
  );
  if (toProbe) return toProbe;

  const fit = regular.length > 0 ? regular : healthy;
  const first = pickByWeight(fit, random());
  // All are ejected. The one that has failed least is the likeliest, which also takes them in turn.
  if (!first) return all.reduce((best, item) => (item.breaker.failures < best.breaker.failures ? item : best));
  const second = pickByWeight(
    fit.filter((item) => item !== first),
    random(),
  );
  if (!second || (first.isStale && first.inFlight === 0)) return first;
  return random() < (cost(second, first) / cost(first, second)) ** 2 ? first : second;
}

function cost(own: Candidate, rival: Candidate): number {
  const latency = (own.latencyMs ?? rival.latencyMs ?? 0) + LATENCY_FLOOR_MS;
  const share = (2 * own.weight) / (own.weight + rival.weight);
  return (latency * (1 + own.inFlight / share)) / Math.max(0.05, 1 - own.errorRate);
}

function pickByWeight<Item extends Candidate>(items: Item[], random: number): Item | undefined {
  let remaining = random * items.reduce((sum, { weight }) => sum + weight, 0);
  for (const item of items) {
    remaining -= item.weight;
    if (remaining < 0) return item;
  }
  return items.at(-1);
}

const MEMORY_MS = SECOND;

/** A moving average in which a sample counts for a fifth, or for more the longer it has been since the last. */
export function blend(average: number | undefined, sample: number, sinceLastMs: number): number {
  const share = Math.max(0.2, 1 - Math.exp(-sinceLastMs / MEMORY_MS));
  return average === undefined ? sample : average + share * (sample - average);
}
