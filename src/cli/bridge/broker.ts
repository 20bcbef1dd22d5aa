/** What MQTT and AMQP messages have in common. */
export interface Message {
  body: Buffer;
  /** MQTT's user properties, or AMQP's headers as text. Names are in lower case. */
  properties: Record<string, string>;
  contentType?: string;
  /** MQTT's response topic, or AMQP's `reply-to`. */
  replyTo?: string;
  /** MQTT's correlation data, or AMQP's `correlation-id`. */
  correlation?: Buffer;
  /** AMQP's `message-id`. MQTT has none, so its publishers give the property `idempotency-key`. */
  id?: string;
}

export interface Incoming extends Message {
  /** The topic that it was published to, or its routing key. */
  topic: string;
  /** Aborts once the broker has taken the message back to send it again, as an AMQP broker does when a connection ends. */
  withdrawn: AbortSignal;
}

/** A topic; or a routing key, which without an exchange names a queue. */
export interface Address {
  to: string;
  exchange?: string;
}

/** A topic filter or a queue, and what becomes of its messages. */
export interface Intake {
  from: string;
  /**
   * Acknowledge the message when this resolves. It rejects only if the message was withdrawn or the bridge is
   * stopping: leave it unacknowledged then. It bounds its own concurrency and does its own retries.
   */
  take(message: Incoming): Promise<void>;
}

/** What the bridge needs of a broker. */
export interface Needs {
  intakes: Intake[];
  /** The most unacknowledged messages that the broker should send. */
  concurrency: number;
  /** Every dead-letter topic or queue. */
  deadLetters: string[];
  /** For a message that no intake covers, as an MQTT session's old subscription brings. */
  takeStray?: Intake["take"];
  /** Given if an outward route waits for replies. It gets each message that comes to `Broker.replyAddress`. */
  onReply?(message: Message): void;
  /** The connection has come or gone, and why it went. Not called for the first one. */
  onConnection(isUp: boolean, reason?: string): void;
  /** Something that no reconnection mends, such as a refused subscription. The bridge stops with it. */
  onFatal(error: Error): void;
}

/** The broker will not take this message, or has nobody to give it to. Any other error of `publish` may pass. */
export class Refused extends Error {}

export class TooLarge extends Refused {}

export interface Publishing {
  /** Refuse it if no subscription or queue gets it. */
  needsReceiver: boolean;
  /** The broker may drop it after this long. */
  expiresInMs?: number;
}

export interface Broker {
  /** Where replies to this process come. It may change with each connection. */
  readonly replyAddress: string | undefined;
  /** Why a message's `replyTo` can never be published to, in words that follow its name; or nothing. */
  faultOfReplyTo(replyTo: string): string | undefined;
  /** Resolves when the broker has confirmed it. Rejects at once while there is no connection, or when it is lost. */
  publish(address: Address, message: Message, how: Publishing): Promise<void>;
  /** Sends the acknowledgements that are due, and disconnects. */
  close(): Promise<void>;
}

/**
 * Resolves once connected and subscribed, and rejects with a `UsageError` if that first try fails. From then on the
 * adapter reconnects by itself. `take` may be called before it resolves.
 */
export type OpenBroker<Settings> = (settings: Settings, needs: Needs) => Promise<Broker>;
