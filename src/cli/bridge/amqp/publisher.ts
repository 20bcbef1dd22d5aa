import type { ChannelModel, ConfirmChannel, Options } from "amqplib";
import { Slots } from "../../../core/slots.ts";
import { type Address, Refused, TooLarge } from "../broker.ts";
import { CONTENT_TOO_LARGE, reasonOf, replyCodeOf } from "./errors.ts";

const MOST_CHANNELS = 64;

/** No queue got the message. */
export class Unroutable extends Refused {}

/**
 * Publishes with confirmation. A channel carries one message at a time: a returned message does not say which
 * publication it was, and the broker answers a bad one by closing the channel under all the others.
 */
export class Publisher {
  readonly #connection: ChannelModel;
  readonly #idle = new Set<ConfirmChannel>();
  readonly #slots = new Slots(MOST_CHANNELS);

  constructor(connection: ChannelModel) {
    this.#connection = connection;
  }

  publish(address: Address, body: Buffer, options: Options.Publish): Promise<void> {
    return this.#slots.run(async () =>
      this.#publishOn(this.#takeIdle() ?? (await this.#open()), address, body, options),
    );
  }

  #takeIdle(): ConfirmChannel | undefined {
    const [channel] = this.#idle;
    if (channel) this.#idle.delete(channel);
    return channel;
  }

  async #open(): Promise<ConfirmChannel> {
    const channel = await this.#connection.createConfirmChannel();
    return channel.on("error", () => {}).on("close", () => this.#idle.delete(channel));
  }

  async #publishOn(channel: ConfirmChannel, address: Address, body: Buffer, options: Options.Publish): Promise<void> {
    const { exchange = "", to } = address;
    let refusal: Refused | undefined;
    let isOpen = true;
    const listeners = Object.entries({
      return: () => {
        refusal = new Unroutable(
          exchange ? `The exchange "${exchange}" has no queue for "${to}"` : `There is no queue "${to}"`,
        );
      },
      nack: () => {
        refusal = new Refused(`The broker would not take a message for "${to}". Its queue may be full`);
      },
      error: (error: Error) => {
        // RabbitMQ says it in words, under a code that means other things too.
        const isTooLarge = replyCodeOf(error) === CONTENT_TOO_LARGE || /message size \d+ is larger/.test(error.message);
        refusal = new (isTooLarge ? TooLarge : Refused)(`The broker refused a message for "${to}": ${reasonOf(error)}`);
      },
      close: () => {
        isOpen = false;
      },
    });
    for (const [event, listener] of listeners) channel.on(event, listener);
    try {
      const failure = await new Promise((resolve) => channel.publish(exchange, to, body, options, resolve));
      if (refusal) throw refusal;
      if (failure) throw new Error("The connection ended before the broker confirmed the message");
    } finally {
      for (const [event, listener] of listeners) channel.off(event, listener);
      if (isOpen) this.#idle.add(channel);
    }
  }
}
