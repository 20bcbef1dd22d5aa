// The circuit breaker, which takes a failing handler out of use and probes it until it recovers.
import { SECOND } from "../core/limits.ts";

const FAILURES_TO_EJECT = 5;
const FIRST_REST_MS = SECOND;
const LONGEST_REST_MS = 10 * SECOND;

/** One handler's breaker. The handler is ejected from its fifth failure in a row until its next success. */
export interface Breaker {
  failures: number;
  /** While it is ejected: when one call may try it again. */
  probeAt: number;
  restMs: number;
}

export const CLOSED: Breaker = { failures: 0, probeAt: 0, restMs: 0 };

export function isEjected({ failures }: Breaker): boolean {
  return failures >= FAILURES_TO_EJECT;
}

/** The breaker after some calls have ended. `hadSuccess`: a success came before these failures. */
export function afterCalls(breaker: Breaker, hadSuccess: boolean, failures: number, now: number): Breaker {
  const before = hadSuccess ? CLOSED : breaker;
  const next = { ...before, failures: before.failures + failures };
  // Calls that were already in flight when it was ejected say nothing new, so they do not lengthen its rest.
  return isEjected(next) && failures > 0 && now >= before.probeAt ? afterProbeStarts(next, now) : next;
}

/** The breaker once a probe has begun. The next is booked at once, so that only one call at a time is risked. */
export function afterProbeStarts(breaker: Breaker, now: number): Breaker {
  const restMs = Math.min(LONGEST_REST_MS, 2 * breaker.restMs || FIRST_REST_MS);
  return { ...breaker, restMs, probeAt: now + restMs };
}
