import { connectAsync } from "mqtt";
import { startMosquitto } from "../../../test/support/brokers/mosquitto.ts";
import { type OnMessage, type Place, type Rig, WATCHED } from "./rig.ts";

export async function mosquittoRig(onMessage: OnMessage): Promise<Rig> {
  const broker = await startMosquitto();
  // The client itself repeats what was not confirmed, when it has reconnected.
  const client = await connectAsync(broker.url, {
    protocolVersion: 5,
    clientId: "fault-run",
    clean: false,
    reconnectPeriod: 200,
    properties: { sessionExpiryInterval: 3600, receiveMaximum: 1000 },
  });
  client.on("error", () => {}).on("message", (topic, body) => onMessage(topic as Place, body.toString()));
  await client.subscribeAsync(WATCHED, { qos: 1 });

  return {
    protocol: "mqtt",
    url: broker.url,
    async publish(place, id, body) {
      await client.publishAsync(place, body, { qos: 1, properties: { userProperties: { "idempotency-key": id } } });
    },
    async crash() {
      await broker.kill();
      await broker.start();
    },
    async stop() {
      await client.endAsync(true);
      await broker.stop();
    },
  };
}
