import { connectAsync } from "mqtt";
import { startMosquitto } from "../../../test/support/brokers/mosquitto.ts";
import { type OnMessage, type Place, type Rig, WATCHED } from "./rig.ts";

export async function mosquittoRig(onMessage: OnMessage): Promise<Rig> {
  const broker = await startMosquitto(["set_tcp_nodelay true"]);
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

  // Mosquitto confirms a message before it saves it, and one that it can send at once is saved only with some later
  // change. A kill before that loses it, unless the bridge has read it. So this publisher pauses for a kill, and has
  // the broker save. The bridge does not pause, and still has messages under way in both directions.
  let crashing: Promise<void> | undefined;
  async function crash(): Promise<void> {
    // A retained message counts as a change. The second is read only once the first, and all before it, are saved.
    await client.publishAsync("unread", "save", { qos: 1, retain: true });
    await client.publishAsync("unread", "saved", { qos: 1 });
    await broker.kill();
    await broker.start();
  }

  return {
    protocol: "mqtt",
    proviso: "Mosquitto is made to save before each kill, since it confirms messages that it has not saved",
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
