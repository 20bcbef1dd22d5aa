import { connect } from "amqplib";
import { expect, onTestFinished } from "vitest";
import { eventually, unique } from "../api.ts";

const DIRECT_REPLY_TO = "amq.rabbitmq.reply-to";

/** A publisher and consumer on amqplib, until the test ends. */
export async function amqpClient(url) {
  const connection = (await connect(url, { noDelay: true })).on("error", () => {});
  onTestFinished(() => connection.close().catch(() => {}));
  const channel = await connection.createConfirmChannel();
  const replies = [];
  await channel.consume(DIRECT_REPLY_TO, (message) => replies.push(readable(message)), { noAck: true });

  async function send(queue, body, options = {}) {
    const bytes = Buffer.from(typeof body === "string" || Buffer.isBuffer(body) ? body : JSON.stringify(body));
    channel.sendToQueue(queue, bytes, { persistent: true, ...options });
    await channel.waitForConfirms();
  }

  return {
    channel,
    send,
    newQueue: async (options) => (await channel.assertQueue(unique("q"), options)).queue,
    waiting: async (queue) => (await channel.checkQueue(queue)).messageCount,
    /** Takes the queue's next message, once there is one. */
    next: (queue) =>
      eventually(async () => {
        const message = await channel.get(queue, { noAck: true });
        expect(message, `a message in ${queue}`).toBeTruthy();
        return readable(message);
      }),
    /** Sends a message and gives its reply. */
    async request(queue, body, options = {}) {
      const correlationId = unique("c");
      await send(queue, body, { replyTo: DIRECT_REPLY_TO, correlationId, ...options });
      return eventually(() => {
        const reply = replies.find((found) => found.correlationId === correlationId);
        expect(reply, `a reply from ${queue}`).toBeDefined();
        return reply;
      });
    },
  };
}

const readable = ({ content, properties }) => ({ ...properties, content, text: content.toString() });
