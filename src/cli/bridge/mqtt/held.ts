import { createHash } from "node:crypto";
import type { IPublishPacket } from "mqtt";

interface Entry {
  fingerprint: string;
  work: Promise<void>;
}

/** The expiry interval is left out, since a broker counts it down. */
function fingerprintOf({ topic, payload, properties = {} }: IPublishPacket): string {
  const { userProperties, contentType, responseTopic, correlationData } = properties;
  const head = JSON.stringify([topic, userProperties, contentType, responseTopic, correlationData?.toString("hex")]);
  return createHash("sha256").update(head).update(payload).digest("base64");
}

/**
 * The work on messages that are not yet acknowledged, by packet id. It outlives a connection, because the bridge may
 * have the only copy: Mosquitto does not save a message that it can send at once, and forgets it in a crash.
 */
export class Held {
  readonly #current = new Map<number, Entry>();
  /** Those of connections that have ended. The broker may send them again. */
  readonly #earlier = new Map<number, Entry>();

  /** Joins the work on this message if it has come before, and otherwise starts it. */
  take(packet: IPublishPacket, start: () => Promise<void>): Promise<void> {
    // Repeats come first. Whatever has not come by the first new message is forgotten, and its id is free.
    if (!packet.dup) this.#earlier.clear();
    const id = packet.messageId as number;
    const fingerprint = fingerprintOf(packet);
    const earlier = this.#earlier.get(id);
    const work = earlier?.fingerprint === fingerprint ? earlier.work : start();
    this.#earlier.delete(id);
    this.#current.set(id, { fingerprint, work });
    return work;
  }

  acknowledged(id: number): void {
    this.#current.delete(id);
  }

  newConnection(): void {
    for (const [id, entry] of this.#current) this.#earlier.set(id, entry);
    this.#current.clear();
  }
}
