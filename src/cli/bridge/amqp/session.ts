import { setMaxListeners } from "node:events";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { type Channel, type ChannelModel, type ConsumeMessage, connect, credentials } from "amqplib";
import type { AmqpSettings } from "../../../core/bridge/settings-shape.ts";
import { type Address, type Intake, type Message, type Needs, type Publishing, TooLarge } from "../broker.ts";
import { NOT_FOUND, replyCodeOf } from "./errors.ts";
import { faultOf, fromAmqp, toAmqp } from "./message.ts";
import { Publisher, Unroutable } from "./publisher.ts";

const HEARTBEAT_S = 20;
const CONNECT_TIMEOUT_MS = 10_000;
const CLOSE_TIMEOUT_MS = 3000;
/** RabbitMQ delivers to these addresses and then returns the message all the same, as if nobody had got it. */
const DIRECT_REPLY_TO = "amq.rabbitmq.reply-to.";

/**
 * The connections and channels of one stay at the broker. If any part fails, the whole ends and the broker takes
 * back what was not acknowledged. So an acknowledgement never reaches a later channel, where its number would mean
 * another message.
 */
export class Session {
  readonly #settings: AmqpSettings;
  readonly #needs: Needs;
  readonly #life = new AbortController();
  readonly #connections: ChannelModel[] = [];
  #consuming: Channel | undefined;
  #publisher: Publisher | undefined;
  #blockedBy: string | undefined;
  replyAddress: string | undefined;

  constructor(settings: AmqpSettings, needs: Needs) {
    this.#settings = settings;
    this.#needs = needs;
    setMaxListeners(0, this.#life.signal);
  }

  /** Aborts with the error that ended it. */
  get ended(): AbortSignal {
    return this.#life.signal;
  }

  async open(): Promise<void> {
    try {
      // Two connections, since a broker that is short of room stops reading from one that publishes.
      // Acknowledgements, which make room, must still reach it.
      this.#publishOver(await this.#connect("publishing"));
      const connection = await this.#connect("consuming");
      for (const queue of new Set(this.#needs.deadLetters)) await this.#ensureQueue(queue);
      for (const { exchange } of this.#settings.outward)
        if (exchange) await this.#onSpareChannel((channel) => channel.checkExchange(exchange));
      await this.#consumeOver(connection);
      this.ended.throwIfAborted();
    } catch (error) {
      this.#end(error);
      throw this.ended.reason;
    }
  }

  async publish(address: Address, message: Message, how: Publishing): Promise<void> {
    const publisher = this.#publisher;
    if (this.ended.aborted || !publisher) throw new Error("There is no connection to the broker");
    if (this.#blockedBy !== undefined) throw new Error(`The broker takes no messages for now: ${this.#blockedBy}`);
    const isDirectReply = !address.exchange && address.to.startsWith(DIRECT_REPLY_TO);
    const isDeadLetter = how.needsReceiver && !address.exchange && this.#needs.deadLetters.includes(address.to);
    const fault = faultOf(message);
    if (fault) throw new TooLarge(fault);
    const options = toAmqp(message, how.expiresInMs);
    options.mandatory = how.needsReceiver && !isDirectReply;
    try {
      await publisher.publish(address, message.body, options);
    } catch (error) {
      if (!(isDeadLetter && error instanceof Unroutable)) throw error;
      await this.#ensureQueue(address.to);
      await publisher.publish(address, message.body, options);
    }
  }

  async close(): Promise<void> {
    const sayGoodbye = async (): Promise<void> => {
      await nextTurn();
      // A connection's farewell would overtake the acknowledgements that wait in its channel.
      await this.#consuming?.close();
      await Promise.all(this.#connections.map((connection) => connection.close()));
    };
    await Promise.race([sayGoodbye().catch(() => {}), sleep(CLOSE_TIMEOUT_MS, undefined, { ref: false })]);
    this.#end(new Error("the bridge is stopping"));
  }

  /** The sockets follow the signal, so this also frees those whose broker has fallen silent. */
  #end(error: unknown): void {
    this.#life.abort(error);
  }

  async #connect(purpose: string): Promise<ChannelModel> {
    const { username, password, tls } = this.#settings;
    const url = new URL(this.#settings.url);
    if (!url.searchParams.has("heartbeat")) url.searchParams.set("heartbeat", String(HEARTBEAT_S));
    const options = {
      ...tls,
      credentials: credentialsFor(username, password, tls?.cert !== undefined),
      clientProperties: { connection_name: `ringback bridge, ${purpose}` },
      noDelay: true,
      timeout: CONNECT_TIMEOUT_MS,
      signal: this.ended,
    };
    const connection = await connect(url.href, options);
    this.#connections.push(connection);
    return connection.on("error", (error) => this.#end(error)).on("close", (error) => error && this.#end(error));
  }

  #publishOver(connection: ChannelModel): void {
    this.#publisher = new Publisher(connection);
    connection.on("blocked", (reason) => {
      this.#blockedBy = reason;
      this.#needs.onConnection(false, `the broker takes no messages for now: ${reason}`);
    });
    connection.on("unblocked", () => {
      this.#blockedBy = undefined;
      this.#needs.onConnection(true);
    });
  }

  async #consumeOver(connection: ChannelModel): Promise<void> {
    const { intakes, concurrency, onReply } = this.#needs;
    const channel = await connection.createChannel();
    this.#consuming = channel;
    // Among these errors is the consumer timeout, for a message that waited long for the gateway.
    channel.on("error", (error) => this.#end(error));
    const from = (queue: string, use: (message: ConsumeMessage) => void) => (message: ConsumeMessage | null) => {
      if (message) use(message);
      else this.#end(new Error(`the broker stopped sending from the queue "${queue}", which may have been deleted`));
    };
    if (onReply) {
      const { queue } = await channel.assertQueue("", { exclusive: true, durable: false });
      const use = (message: ConsumeMessage): void => onReply(fromAmqp(message));
      await channel.consume(queue, from(queue, use), { noAck: true });
      this.replyAddress = queue;
    }
    // All are checked first, so that no message is begun and withdrawn at each try while one queue is missing.
    for (const intake of intakes) await channel.checkQueue(intake.from);
    await channel.prefetch(concurrency);
    for (const intake of intakes) {
      const use = (message: ConsumeMessage): void => void this.#take(channel, intake, message);
      await channel.consume(intake.from, from(intake.from, use));
    }
  }

  async #take(channel: Channel, intake: Intake, message: ConsumeMessage): Promise<void> {
    try {
      await intake.take({ ...fromAmqp(message), topic: message.fields.routingKey, withdrawn: this.ended });
      channel.ack(message);
    } catch {
      // It was withdrawn, or the bridge is stopping. Either way the broker sends it again.
    }
  }

  /** A queue that exists is left as its owner made it, since declaring it with other arguments would fail. */
  async #ensureQueue(queue: string): Promise<void> {
    try {
      await this.#onSpareChannel((channel) => channel.checkQueue(queue));
    } catch (error) {
      if (replyCodeOf(error) !== NOT_FOUND) throw error;
      await this.#onSpareChannel((channel) => channel.assertQueue(queue, { durable: true }));
    }
  }

  /** The broker says no by closing the channel. */
  async #onSpareChannel(ask: (channel: Channel) => Promise<unknown>): Promise<void> {
    const channel = await (this.#connections.at(-1) as ChannelModel).createChannel();
    await ask(channel.on("error", () => {}));
    await channel.close();
  }
}

/** With a certificate and no user, the certificate says who it is. With neither, amqplib is RabbitMQ's guest. */
function credentialsFor(username: string | undefined, password: string | undefined, hasCertificate: boolean) {
  if (username !== undefined) return credentials.plain(username, password ?? "");
  return hasCertificate ? credentials.external() : undefined;
}
