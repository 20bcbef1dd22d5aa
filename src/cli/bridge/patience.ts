import { setTimeout as sleep } from "node:timers/promises";
import { note } from "../output.ts";

const FIRST_PAUSE_MS = 200;
const MAX_PAUSE_MS = 5000;

/** Waits longer after each failure, and at least `leastMs`. Rejects if the signal aborts. */
export function pause(failures: number, signal: AbortSignal, leastMs = 0): Promise<void> {
  const backoffMs = Math.min(MAX_PAUSE_MS, FIRST_PAUSE_MS * 2 ** (failures - 1)) * (0.5 + Math.random() / 2);
  return sleep(Math.max(leastMs, backoffMs), undefined, { signal });
}

const QUIET_MS = 30_000;
const recentlySaid = new Set<string>();

/** For an obstacle that many messages meet, again and again. */
export function noteSeldom(text: string): void {
  if (recentlySaid.has(text)) return;
  recentlySaid.add(text);
  setTimeout(() => recentlySaid.delete(text), QUIET_MS).unref();
  note(text);
}

/** The work that a clean stop waits for. */
export class UnderWay {
  readonly #work = new Set<Promise<unknown>>();

  add<Result>(work: Promise<Result>): Promise<Result> {
    const forget = (): boolean => this.#work.delete(work);
    this.#work.add(work);
    work.then(forget, forget);
    return work;
  }

  async finished(): Promise<void> {
    while (this.#work.size > 0) await Promise.allSettled(this.#work);
  }
}
