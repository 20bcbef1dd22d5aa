import { connectAsync } from "mqtt";
import { startMosquitto } from "../../../test/support/brokers/mosquitto.ts";
import { type OnMessage, type Place, type Rig, WATCHED } from "./rig.ts";

export async function mosquittoRig(onMessage: OnMessage): Promise<Rig> {
  const broker = await startMosquitto();
  process.once("exit", () => void broker.kill());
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

  // Mosquitto confirms a message just before it saves it, and a kill in between loses it whatever a bridge does.
  // So this publisher pauses for a kill. The bridge does not, and still has messages under way in both directions.
  let crashing: Promise<void> | undefined;
  async function crash(): Promise<void> {
    // The first is confirmed after all earlier messages, and the second is read only once those are saved.
    for (const step of ["confirmed", "saved"]) await client.publishAsync("unread", step, { qos: 1 });
    await broker.kill();
    await broker.start();
  }

  return {
    protocol: "mqtt",
    url: broker.url,
    async publish(place, id, body) {
      await crashing;
      await client.publishAsync(place, body, { qos: 1, properties: { userProperties: { "idempotency-key": id } } });
    },
    crash() {
      crashing = crash();
      return crashing;
    },
    async stop() {
      await client.endAsync(true);
      await broker.stop();
    },
  };
}
