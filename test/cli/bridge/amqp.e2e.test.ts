import { once } from "node:events";
import { connect, createServer } from "node:net";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { openAmqp } from "../../../src/cli/bridge/amqp/broker.ts";
import { Refused } from "../../../src/cli/bridge/broker.ts";
import { hasRabbitMq, RABBITMQ_PASSWORD, startRabbitMq } from "../../support/brokers/rabbitmq.ts";
import { amqpClient } from "../../support/clients/amqp.ts";
import { eventually, unique } from "../../support/node.ts";

let rabbit;
beforeAll(async () => {
  if (hasRabbitMq) rabbit = await startRabbitMq(["max_message_size = 2000000"]);
}, 180_000);
afterAll(() => rabbit?.stop());

/** The adapter alone. It notes what it reports, and holds each message until the test lets it go. */
async function adapter({ queues = [], deadLetters = [], concurrency = 16, ...settings } = {}) {
  const [taken, reports] = [[], []];
  const take = (message) => new Promise((finish) => taken.push({ ...message, finish }));
  const broker = await openAmqp(
    {
      url: `amqp://127.0.0.1:${rabbit.port}`,
      username: "ringback",
      password: RABBITMQ_PASSWORD,
      outward: [],
      ...settings,
    },
    {
      intakes: queues.map((from) => ({ from, take })),
      concurrency,
      deadLetters,
      onConnection: (isUp, reason) => reports.push(isUp ? "up" : reason),
      onFatal: (error) => reports.push(`fatal: ${error.message}`),
    },
  );
  onTestFinished(broker.close);
  return {
    broker,
    taken,
    takes: (count) => eventually(() => expect(taken).toHaveLength(count)),
    reported: (pattern) => eventually(() => expect(reports.join("\n")).toMatch(pattern)),
    publish: (address, message, how) =>
      broker.publish(address, { body: Buffer.from("{}"), properties: {}, ...message }, { needsReceiver: true, ...how }),
  };
}

/** A way to the broker whose present connections can fall silent. */
async function unreliableLink() {
  const sockets = [];
  const server = createServer((near) => {
    const far = connect(rabbit.port, "127.0.0.1");
    near.pipe(far).pipe(near);
    sockets.push(...[near, far].map((socket) => socket.on("error", () => {})));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { port: server.address().port, fallSilent: () => sockets.map((socket) => socket.unpipe()) };
}

describe.skipIf(!hasRabbitMq)("the AMQP adapter", () => {
  it("holds no more than its concurrency, and acknowledges only what was finished", async () => {
    const client = await amqpClient(rabbit.url);
    const queue = await client.newQueue();
    for (const number of [1, 2, 3, 4])
      await client.send(queue, number, { headers: { Count: number, raw: Buffer.from("a") } });
    const { broker, taken, takes } = await adapter({ queues: [queue], concurrency: 2 });
    await takes(2);
    expect(await client.waiting(queue)).toBe(2);
    expect(taken[0].properties).toEqual({ count: "1", raw: "a" });
    taken[1].finish();
    await broker.close();
    await eventually(async () => expect(await client.waiting(queue)).toBe(3));
    for (const text of ["1", "3", "4"]) expect((await client.next(queue)).text).toBe(text);
  });

  it("says why it cannot start, and never shows the password", async () => {
    for (const [settings, reason] of [
      [{ queues: ["absent"] }, /no queue 'absent'/],
      [{ outward: [{ to: "x", exchange: "absent" }] }, /no exchange 'absent'/],
      [{ password: `${RABBITMQ_PASSWORD}!` }, /Login was refused/],
      [{ url: `${rabbit.url}/absent` }, /virtual host is missing/],
      [{ deadLetters: ["amq.reserved"] }, /reserved prefix/],
      [{ queues: ["é".repeat(128)] }, /longer than 255 bytes/],
    ]) {
      const { message } = await adapter(settings).catch((error) => error);
      expect(message).toMatch(reason);
      expect(message).not.toContain(RABBITMQ_PASSWORD);
    }
  });

  it("refuses each message that no queue takes, and none of those beside it", async () => {
    const client = await amqpClient(rabbit.url);
    const [good, full] = [await client.newQueue(), await client.newQueue({ maxLength: 0, overflow: "reject-publish" })];
    const { publish } = await adapter();
    const bad = [
      [{ to: "absent" }, {}, /no queue "absent"/],
      [{ to: "key", exchange: "amq.topic" }, {}, /"amq.topic" has no queue for "key"/],
      [{ to: "key", exchange: "absent" }, {}, /no exchange 'absent'/],
      [{ to: full }, {}, /may be full/],
      [{ to: good }, { body: Buffer.alloc(2_000_001) }, /larger than/],
      [{ to: good }, { id: "x".repeat(256) }, /longer than 255/],
    ];
    const check = async ([address, message, reason]) => {
      const beside = Array.from({ length: 15 }, () => publish({ to: good }));
      const error = await publish(address, message).catch((thrown) => thrown);
      expect(error).toBeInstanceOf(Refused);
      expect(error.message).toMatch(reason);
      await Promise.all(beside);
    };
    await Promise.all(bad.map(check));
    await publish({ to: "absent" }, {}, { needsReceiver: false });
    expect(await client.waiting(good)).toBe(15 * bad.length);
    expect((await client.next(good)).deliveryMode).toBe(2);
  });

  it("keeps a dead letter whose headers are too long, or whose queue was deleted", async () => {
    const client = await amqpClient(rabbit.url);
    const [made, owned] = [unique("dead"), await client.newQueue({ maxLength: 9 })];
    const { publish } = await adapter({ deadLetters: [made, owned] });
    await client.channel.deleteQueue(made);
    await publish({ to: made }, { properties: { long: "x".repeat(70_000), short: "y" } });
    expect((await client.next(made)).headers).toEqual({ short: "y", "ringback-headers-left-out": "1" });
    await client.channel.assertQueue(made, { durable: true });
  });

  it("waits for a deleted queue to come back", async () => {
    const client = await amqpClient(rabbit.url);
    const queue = await client.newQueue();
    const { takes, reported } = await adapter({ queues: [queue] });
    await client.channel.deleteQueue(queue);
    await reported(/may have been deleted\n.*no queue/);
    await client.channel.assertQueue(queue);
    await client.send(queue, 1);
    await takes(1);
    await reported(/\nup$/);
  });

  it("notices a silent broker, and sends no old acknowledgement on the new channel", async () => {
    const [client, link] = [await amqpClient(rabbit.url), await unreliableLink()];
    const queue = await client.newQueue();
    await client.send(queue, 1);
    const url = `amqp://127.0.0.1:${link.port}?heartbeat=1`;
    const { broker, taken, takes, reported, publish } = await adapter({ url, queues: [queue] });
    await takes(1);
    link.fallSilent();
    const unconfirmed = await publish({ to: queue }).catch((error) => error);
    expect(unconfirmed).toBeInstanceOf(Error);
    expect(unconfirmed).not.toBeInstanceOf(Refused);
    await reported(/Heartbeat timeout/);
    await takes(2);
    expect(taken.map(({ withdrawn }) => withdrawn.aborted)).toEqual([true, false]);
    taken[0].finish();
    await broker.close();
    await eventually(async () => expect(await client.waiting(queue)).toBe(1));
  });

  it("takes a message again after the broker's consumer timeout", async () => {
    const client = await amqpClient(rabbit.url);
    const queue = await client.newQueue();
    const setLimit = (ms) =>
      rabbit.control(
        "eval",
        `[application:set_env(rabbit, Key, ${ms}) || Key <- [consumer_timeout, channel_tick_interval]].`,
      );
    await setLimit(300);
    onTestFinished(() => setLimit(1_800_000));
    const { taken, takes, reported } = await adapter({ queues: [queue] });
    await client.send(queue, 1);
    await reported(/acknowledgement.*timed out/);
    await takes(2);
    expect(taken[0].withdrawn.aborted).toBe(true);
  });

  it("goes on acknowledging while the broker blocks publishers", async () => {
    const client = await amqpClient(rabbit.url);
    const [inward, outward] = [await client.newQueue(), await client.newQueue()];
    for (const number of [1, 2]) await client.send(inward, number);
    const { taken, takes, reported, publish } = await adapter({ queues: [inward], concurrency: 1 });
    await rabbit.control("eval", "rabbit_alarm:set_alarm({{resource_limit, memory, node()}, []}).");
    const held = publish({ to: outward });
    try {
      await reported(/low on memory/);
      await expect(publish({ to: outward })).rejects.toThrow(/takes no messages for now/);
      taken[0].finish();
      await takes(2);
    } finally {
      await rabbit.control("eval", "rabbit_alarm:clear_alarm({resource_limit, memory, node()}).");
    }
    await held;
    await reported(/\nup$/);
    expect(await client.waiting(outward)).toBe(1);
  });
});
