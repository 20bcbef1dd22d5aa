import { type ProblemCode, RingbackError } from "./errors.ts";
import { pause } from "./transport.ts";

/** A handler's own failure is not among them: under the same key, the gateway would only answer with it again. */
const PASSING: ProblemCode[] = ["gateway_unreachable", "rate_limited", "no_handler", "unavailable", "internal_error"];

const FIRST_PAUSE_MS = 250;
const MAX_PAUSE_MS = 10_000;

/** The gateway says `in_progress` for at most a call's longest timeout and its margin. */
const MAX_WAITS_FOR_FIRST = 35;

/** Repeats work that is safe to repeat, while it fails in a way that may pass. */
export async function withRetries<Result>(
  retries: number,
  signal: AbortSignal | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  for (let failures = 0, waits = 0; ; ) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof RingbackError)) throw error;
      const isWorthIt =
        error.code === "in_progress"
          ? retries > 0 && ++waits <= MAX_WAITS_FOR_FIRST
          : PASSING.includes(error.code) && ++failures <= retries;
      const askedMs = (error.problem.retry_after_seconds ?? 0) * 1000;
      if (!isWorthIt || askedMs > MAX_PAUSE_MS) throw error;
      const backoffMs = Math.min(MAX_PAUSE_MS, FIRST_PAUSE_MS * 2 ** (failures - 1)) * (0.5 + Math.random());
      await pause(Math.max(askedMs, backoffMs), signal);
    }
  }
}
