import { setTimeout as sleep } from "node:timers/promises";
import { type ChannelModel, type ConfirmChannel, connect } from "amqplib";
import { startRabbitMq } from "../../../test/support/brokers/rabbitmq.ts";
import { type OnMessage, PLACES, type Place, type Rig, WATCHED } from "./rig.ts";

export async function rabbitMqRig(onMessage: OnMessage): Promise<Rig> {
  const broker = await startRabbitMq();
  let channel: ConfirmChannel;

  async function setup(connection: ChannelModel): Promise<void> {
    const opened = (await connection.createConfirmChannel()).on("error", () => {});
    for (const place of PLACES) await opened.assertQueue(place, { durable: true });
    for (const place of WATCHED) {
      await opened.consume(place, (message) => {
        if (!message) return;
        onMessage(place, message.content.toString());
        opened.ack(message);
      });
    }
    channel = opened;
  }
  const client = await connect(broker.url, { noDelay: true, recovery: { maxDelay: 500, setup } });
  client.on("error", () => {});

  const isConfirmed = (place: Place, messageId: string, body: string): Promise<boolean> =>
    new Promise<boolean>((resolve) => {
      channel.sendToQueue(place, Buffer.from(body), { persistent: true, messageId }, (error) => resolve(!error));
    }).catch(() => false);

  return {
    protocol: "amqp",
    url: broker.url,
    async publish(place, id, body) {
      while (!(await isConfirmed(place, id, body))) await sleep(100);
    },
    async crash() {
      await broker.kill();
      await broker.start();
    },
    async stop() {
      await client.close();
      await broker.stop();
    },
  };
}
