import { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { IClientPublishOptions, IConnackPacket, IPublishPacket, MqttClient } from "mqtt";
import type { MqttSettings } from "../../../core/bridge/settings-shape.ts";
import { MIB } from "../../../core/limits.ts";
import { Slots } from "../../../core/slots.ts";
import { UsageError } from "../../errors.ts";
import { type Incoming, type Needs, Refused, TooLarge } from "../broker.ts";
import { noteSeldom } from "../patience.ts";
import { Held } from "./held.ts";
import { messageOf, pubackOf } from "./packets.ts";
import { overlap, replyTopicOf } from "./topics.ts";

type Library = Pick<typeof import("mqtt"), "connect" | "ReasonCodes">;

const NO_SUBSCRIBER = 0x10;
const SESSION_TAKEN_OVER = 0x8e;
const PACKET_TOO_LARGE = 0x95;
const NEVER_EXPIRES = 0xffff_ffff;
const CONNECT_TIMEOUT_MS = 10_000;
const OVERFLOWED = "it sent more than the bridge holds at once, and sends the rest on a new connection";

/**
 * For each QoS. A broker holds back no message of QoS 0, and Mosquitto 2.0 sends more of QoS 1 than it was asked to, so
 * either kind could fill the memory.
 */
const MAX_WAITING = { count: 10_000, bytes: 64 * MIB };

const isFull = ({ count, bytes }: typeof MAX_WAITING): boolean =>
  count >= MAX_WAITING.count || bytes >= MAX_WAITING.bytes;

/** The broker has answered, and will answer the same next time. */
export class RefusedSubscription extends UsageError {}

/** One network connection. Each has a client of its own, so that nothing of one is sent again on the next. */
export class Session {
  /** Gives the reason. */
  readonly closed: Promise<string>;
  readonly #library: Library;
  readonly #settings: MqttSettings;
  readonly #needs: Needs;
  readonly #client: MqttClient;
  readonly #connected: Promise<IConnackPacket>;
  readonly #held: Held;
  readonly #unacknowledged: { messageId: number; bytes: number; isDone: boolean }[] = [];
  #unacknowledgedBytes = 0;
  readonly #atQos0 = { count: 0, bytes: 0 };
  readonly #inFlight = new Set<(error: Error) => void>();
  #window = new Slots(1);
  #lastPubackCode = 0;
  #isGone = false;
  #hasOverflowed = false;

  constructor(library: Library, settings: MqttSettings, needs: Needs, held = new Held()) {
    [this.#library, this.#settings, this.#needs, this.#held] = [library, settings, needs, held];
    const client = library.connect(settings.url, {
      ...settings.tls,
      protocolVersion: 5,
      clientId: settings.client_id,
      username: settings.username,
      password: settings.password,
      keepalive: settings.keep_alive_s,
      clean: false,
      reconnectPeriod: 0,
      connectTimeout: CONNECT_TIMEOUT_MS,
      properties: { sessionExpiryInterval: NEVER_EXPIRES, receiveMaximum: needs.concurrency },
    });
    this.#client = client;
    held.newConnection();
    // The library leaves Nagle's algorithm on, which holds a small packet back until the one before is answered.
    if (client.stream instanceof Socket) client.stream.setNoDelay();
    // The library reads no packet until this calls back, not even a ping's answer, and then acknowledges the message
    // unless it is given an error. So it gets one at once, and the acknowledgement is written here, later.
    const acknowledgedLater = new Error("acknowledged later");
    client.handleMessage = (packet, done) => {
      this.#receive(packet);
      done(packet.qos === 1 ? acknowledgedLater : undefined);
    };
    // A publish's callback is not told of a success's reason code. It runs right after this.
    client.on("packetreceive", (packet) => {
      if (packet.cmd === "puback") this.#lastPubackCode = packet.reasonCode ?? 0;
    });
    let reason: string | undefined;
    client.on("error", (error) => {
      reason ??= error.message || (error as NodeJS.ErrnoException).code;
    });
    client.on("disconnect", ({ reasonCode = 0 }) => {
      reason ??= this.#wordsFor(reasonCode);
      if (reasonCode === SESSION_TAKEN_OVER)
        needs.onFatal(
          new UsageError(`Another client has connected as ${settings.client_id}. Give each its own client_id.`),
        );
    });
    this.#connected = new Promise((resolve) =>
      client.once("connect", (connack) => {
        this.#window = new Slots(connack.properties?.receiveMaximum ?? 0xffff);
        resolve(connack);
      }),
    );
    this.closed = new Promise((resolve) =>
      client.once("close", () => {
        this.#isGone = true;
        client.end(true);
        for (const reject of this.#inFlight) reject(new Error("The connection has closed."));
        // Some errors are told just after the close.
        setImmediate(() => resolve(reason ?? (this.#hasOverflowed ? OVERFLOWED : "the connection has closed")));
      }),
    );
  }

  get isGone(): boolean {
    return this.#isGone;
  }

  /**
   * Once too many messages wait, all later ones are left with the broker, and the session ends when the earlier ones are
   * done. To stop reading instead would hold up pings, and the replies that those messages may wait for.
   */
  get hasOverflowed(): boolean {
    return this.#hasOverflowed;
  }

  /** Resolves when connected and subscribed. */
  async open(): Promise<void> {
    const failed = this.closed.then((reason) => Promise.reject(new Error(reason)));
    try {
      await Promise.race([failed, this.#connected.then(() => this.#subscribe())]);
    } catch (error) {
      this.#client.end(true);
      throw error;
    }
  }

  async #subscribe(): Promise<void> {
    // Replies come at QoS 0, or they would queue behind the very messages whose calls wait for them.
    const wanted = [
      ...(this.#needs.onReply ? [{ filter: replyTopicOf(this.#settings), qos: 0 as const }] : []),
      ...this.#needs.intakes.map(({ from }) => ({ filter: from, qos: 1 as const })),
    ];
    for (const { filter, qos } of wanted) {
      // `rh: 2` leaves out retained messages, which would be new calls at every connection.
      const options = { qos, rh: 2 };
      const code = await this.#client.subscribeAsync(filter, options).then(
        ([granted]) => granted?.qos ?? qos,
        (error): number | Promise<never> => error.packet?.granted?.[0] ?? Promise.reject(error),
      );
      if (code === qos) continue;
      const why = code < 0x80 ? `it grants only QoS ${code}` : this.#wordsFor(code);
      throw new RefusedSubscription(`The MQTT broker refuses the subscription to ${filter}: ${why}.`);
    }
  }

  #wordsFor(reasonCode: number): string {
    return (this.#library.ReasonCodes as Record<number, string>)[reasonCode] || `reason code ${reasonCode}`;
  }

  #receive(packet: IPublishPacket): void {
    // No message is ever withdrawn, since the broker may not send it again. Its answer goes out on the next connection.
    const message: Incoming = { ...messageOf(packet), topic: packet.topic, withdrawn: new AbortController().signal };
    const bytes = packet.length ?? 0;
    if (packet.qos === 0) this.#receiveOnce(message, bytes);
    else this.#receiveUntilAcknowledged(packet, message, bytes);
  }

  #receiveUntilAcknowledged(packet: IPublishPacket, message: Incoming, bytes: number): void {
    const count = this.#unacknowledged.length;
    this.#hasOverflowed ||= count >= this.#needs.concurrency && isFull({ count, bytes: this.#unacknowledgedBytes });
    if (this.#hasOverflowed) return;
    const entry = { messageId: packet.messageId as number, bytes, isDone: false };
    this.#unacknowledged.push(entry);
    this.#unacknowledgedBytes += bytes;
    const take = (): Promise<void> => this.#take(message);
    this.#held.take(packet, take).then(
      () => {
        entry.isDone = true;
        this.#acknowledge();
      },
      () => {},
    );
  }

  #receiveOnce(message: Incoming, bytes: number): void {
    const waiting = this.#atQos0;
    if (isFull(waiting) && message.topic !== replyTopicOf(this.#settings)) {
      noteSeldom("Dropping messages of QoS 0, since too many wait. Publish with QoS 1, and the broker keeps them.");
      return;
    }
    waiting.count++;
    waiting.bytes += bytes;
    this.#take(message)
      .catch(() => {})
      .finally(() => {
        waiting.count--;
        waiting.bytes -= bytes;
      });
  }

  async #take(message: Incoming): Promise<void> {
    const { intakes, takeStray, onReply, onFatal } = this.#needs;
    const intake = intakes.find(({ from }) => overlap(from, message.topic));
    if (intake) return intake.take(message);
    if (message.topic === replyTopicOf(this.#settings)) return onReply?.(message);
    if ("ringback-problem" in message.properties)
      return noteSeldom(
        "An old subscription brings dead letters back, and they are dropped. Choose another client_id.",
      );
    if (takeStray) return takeStray(message);
    const error = new UsageError(
      `The broker keeps messages of ${message.topic} for ${this.#settings.client_id}, and no route takes them. Set a dead_letter, or another client_id.`,
    );
    onFatal(error);
    throw error;
  }

  /** MQTT wants acknowledgements in the order in which the messages came. */
  #acknowledge(): void {
    while (this.#unacknowledged[0]?.isDone && !this.#isGone && this.#client.stream.writable) {
      const { messageId, bytes } = this.#unacknowledged[0];
      this.#unacknowledged.shift();
      this.#unacknowledgedBytes -= bytes;
      this.#client.stream.write(pubackOf(messageId));
      this.#held.acknowledged(messageId);
      if (this.#hasOverflowed && this.#unacknowledged.length === 0) this.#client.end();
    }
  }

  /** Resolves when the broker has confirmed it, with whether anyone subscribes. */
  async publish(topic: string, body: Buffer, options: IClientPublishOptions): Promise<boolean> {
    if (!this.#client.connected) throw new Error("There is no connection to the broker.");
    await this.#connected;
    return this.#window.run(() => {
      const { promise, resolve, reject } = Promise.withResolvers<boolean>();
      if (this.isGone) throw new Error("The connection has closed.");
      this.#inFlight.add(reject);
      this.#client.publish(topic, body, { ...options, qos: 1 }, (error) =>
        error ? reject(this.#refusalOf(error)) : resolve(this.#lastPubackCode !== NO_SUBSCRIBER),
      );
      return promise.finally(() => this.#inFlight.delete(reject));
    });
  }

  #refusalOf(error: Error & { code?: unknown }): Error {
    if (error.code === PACKET_TOO_LARGE || error.message.includes("Maximum Packet Size"))
      return new TooLarge("It is larger than the broker allows.");
    if (typeof error.code === "number") return new Refused(`${this.#wordsFor(error.code)}.`);
    return error.message.startsWith("Publish refused") ? new Refused(error.message) : error;
  }

  async close(): Promise<void> {
    this.#client.end();
    await Promise.race([this.closed, sleep(1000, undefined, { ref: false })]);
    this.#client.stream.destroy();
  }
}
