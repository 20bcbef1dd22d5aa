import { MIB } from "../../core/limits.ts";
import { Problem } from "../../core/problem.ts";
import { Slots } from "../../core/slots.ts";

/**
 * Cloudflare lets an invocation wait on six connections, and may count a whole Durable Object as one. A call that waited
 * in that line would spend its handler's time there, so it waits here instead.
 */
const AT_A_TIME = 6;
const MAX_WAITING = 1000;
const MAX_WAITING_CHARS = 8 * MIB;

/** Runs a socket's messages a few at a time, in the order in which they came. */
export class Turns {
  readonly #slots = new Slots(AT_A_TIME);
  readonly #waiting = { count: 0, chars: 0 };

  async run<Result>(chars: number, work: () => Promise<Result>): Promise<Result> {
    if (!this.#slots.areTaken) return this.#slots.run(work);
    const waiting = this.#waiting;
    if (waiting.count >= MAX_WAITING || waiting.chars + chars > MAX_WAITING_CHARS)
      throw new Problem("rate_limited", "Too many messages wait on this socket.", { retry_after_seconds: 1 });
    waiting.count++;
    waiting.chars += chars;
    return this.#slots.run(() => {
      waiting.count--;
      waiting.chars -= chars;
      return work();
    });
  }
}
