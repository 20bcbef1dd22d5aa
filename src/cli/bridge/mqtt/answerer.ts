import { type Message, Refused } from "../broker.ts";
import type { Session } from "./session.ts";

const MAX_DROPS = 4;

/**
 * The second connection, for answers and dead letters. A broker may drop a client over a message that it refuses, as
 * Mosquitto does. On the first connection that would bring back every unacknowledged message, the culprit too, for ever.
 */
export class Answerer {
  readonly #connect: () => Session;
  readonly #drops = new WeakMap<Message, number>();
  #current: { session: Session; opened: Promise<void> } | undefined;

  constructor(connect: () => Session) {
    this.#connect = connect;
  }

  /** Connects if need be. */
  async session(): Promise<Session> {
    if (!this.#current || this.#current.session.isGone) {
      const session = this.#connect();
      this.#current = { session, opened: session.open() };
    }
    const { session, opened } = this.#current;
    await opened;
    return session;
  }

  /** An answer counts as refused when the broker, time after time, takes the connection and then drops it. */
  async answer(message: Message, publish: (session: Session) => Promise<unknown>): Promise<void> {
    const session = await this.session();
    try {
      await publish(session);
    } catch (error) {
      if (error instanceof Refused) throw error;
      const drops = (this.#drops.get(message) ?? 0) + 1;
      this.#drops.set(message, drops);
      throw drops < MAX_DROPS ? error : new Refused("The broker drops the connection over it. It may be too large.");
    }
  }

  async close(): Promise<void> {
    await this.#current?.session.close();
  }
}
