import type { InwardRoute } from "../../../core/bridge/settings-shape.ts";
import { Problem, quote } from "../../../core/problem.ts";
import { Slots } from "../../../core/slots.ts";
import type { Connection } from "../../connection.ts";
import { print } from "../../output.ts";
import { type Broker, type Incoming, type Message, Refused, TooLarge } from "../broker.ts";
import { noteSeldom, pause } from "../patience.ts";
import { deadLettersOf } from "./dead-letter.ts";
import { requestOf } from "./request.ts";
import { type Outcome, refusal, type StatedProblem, send } from "./send.ts";

/** Takes one broker's messages to the gateway, and their answers and dead letters back. */
export class Inward {
  readonly #broker: Promise<Broker>;
  readonly #slots: Slots;
  readonly #stopping: AbortSignal;
  readonly #lastOfOrder = new Map<string, Promise<void>>();

  constructor(broker: Promise<Broker>, concurrency: number, stopping: AbortSignal) {
    this.#broker = broker;
    this.#slots = new Slots(concurrency);
    this.#stopping = stopping;
  }

  /** Resolves when the message may be acknowledged. */
  take(gateway: Connection, route: InwardRoute, deadLetter: string, message: Incoming): Promise<void> {
    const work = (): Promise<void> => this.#slots.run(() => this.#carry(gateway, route, deadLetter, message));
    const order = message.properties["ringback-ordering-key"];
    if (order === undefined) return work();
    // The gateway keeps the order in which it accepts them, so those of one key must not race there.
    const done = (this.#lastOfOrder.get(order) ?? Promise.resolve()).then(work, work).finally(() => {
      if (this.#lastOfOrder.get(order) === done) this.#lastOfOrder.delete(order);
    });
    this.#lastOfOrder.set(order, done);
    return done;
  }

  async #carry(gateway: Connection, route: InwardRoute, deadLetter: string, message: Incoming): Promise<void> {
    const { replyTo, correlation } = message;
    const broker = await this.#broker;
    const signal = AbortSignal.any([message.withdrawn, this.#stopping]);
    signal.throwIfAborted();
    const fault = replyTo === undefined ? undefined : faultOfReplyTo(broker, route, replyTo);
    if (fault) {
      const detail = `The reply address ${quote(replyTo ?? "")} ${fault}.`;
      return this.bury(deadLetter, message, await problemOf({ code: "invalid_request", detail }));
    }
    const outcome = await outcomeOf(gateway, route, message, signal);
    const transaction = outcome.answer.properties["ringback-transaction"];
    if (outcome.problem) await this.bury(deadLetter, message, outcome.problem);
    if (replyTo === undefined) {
      if (outcome.problem || outcome.status < 400) return;
      const detail = `The handler answered ${outcome.status}, a declared error, and the message has no reply address.`;
      const failure = { code: "handler_error", detail, handler_status: outcome.status } as const;
      return this.bury(deadLetter, message, await problemOf(failure, transaction));
    }
    const refused = await this.#publish(replyTo, { ...outcome.answer, correlation }, message, Refused);
    if (!refused || outcome.problem) return;
    const detail = `The gateway took the message, but its answer could not go to ${quote(replyTo)}: ${refused.message}`;
    await this.bury(deadLetter, message, await problemOf({ code: "conflict", detail }, transaction));
  }

  /** Puts a message in its dead-letter place. While the broker refuses that, the message stays unacknowledged. */
  async bury(deadLetter: string, message: Incoming, problem: StatedProblem): Promise<void> {
    const letters = deadLettersOf(message, problem);
    for (const letter of letters)
      if (!(await this.#publish(deadLetter, letter, message, letter === letters.at(-1) ? undefined : TooLarge))) break;
    print(
      { topic: message.topic, dead_letter: deadLetter, problem },
      `Refused a message of ${quote(message.topic)}, and sent it to ${deadLetter}: ${problem.detail} (${problem.code})`,
    );
  }

  /** Tries until the broker confirms, or fails in the way that is `final`. Gives that failure. */
  async #publish(to: string, message: Message, cause: Incoming, final?: typeof Refused): Promise<Refused | undefined> {
    const broker = await this.#broker;
    // An asker that has gone needs no answer, but a dead letter must be kept.
    const needsReceiver = final !== Refused;
    for (let failures = 1; ; failures++) {
      cause.withdrawn.throwIfAborted();
      try {
        await broker.publish({ to }, message, { needsReceiver });
        return undefined;
      } catch (error) {
        if (final && error instanceof final) return error;
        cause.withdrawn.throwIfAborted();
        noteSeldom(`Messages wait, since nothing can be published to ${quote(to)}: ${(error as Error).message}`);
      }
      await pause(failures, AbortSignal.any([cause.withdrawn, this.#stopping]));
    }
  }
}

function faultOfReplyTo(broker: Broker, { reply_prefix = "" }: InwardRoute, replyTo: string): string | undefined {
  return replyTo.startsWith(reply_prefix) ? broker.faultOfReplyTo(replyTo) : `must start with ${quote(reply_prefix)}`;
}

async function outcomeOf(
  gateway: Connection,
  route: InwardRoute,
  message: Incoming,
  signal: AbortSignal,
): Promise<Outcome> {
  try {
    return await send(gateway, requestOf(route, message), route.attempts, signal);
  } catch (error) {
    if (error instanceof Problem) return refusal(error.failure);
    throw error;
  }
}

export async function problemOf(...given: Parameters<typeof refusal>): Promise<StatedProblem> {
  return (await refusal(...given)).problem as StatedProblem;
}
