import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { openAmqp } from "../../../src/cli/bridge/amqp/broker.ts";
import { Refused } from "../../../src/cli/bridge/broker.ts";
import { claimPort } from "../../../src/cli/local/ports.ts";
import { hasRabbitMq, RABBITMQ_PASSWORD, startRabbitMq } from "../../support/brokers/rabbitmq.ts";
import { amqpClient } from "../../support/clients/amqp.ts";
import { commandLine, eventually, payloadsOf, realGateway, unique } from "../../support/node.ts";

const folder = mkdtempSync(join(tmpdir(), "ringback-"));

function openssl(args) {
  execFileSync("openssl", args.split(" "), { cwd: folder, stdio: "pipe" });
}

/** A certificate of the broker's authority, with its key. */
function certify(name) {
  const names = `-subj /CN=${name} -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:false`;
  openssl(`req -x509 -newkey rsa:2048 -nodes -CA ca.pem -CAkey ca.key ${names} -keyout ${name}.key -out ${name}.pem`);
  const [ca, cert, key] = ["ca.pem", `${name}.pem`, `${name}.key`].map((file) =>
    readFileSync(join(folder, file), "utf8"),
  );
  return { ca, cert, key };
}

let rabbit, tlsPort;
beforeAll(async () => {
  if (!hasRabbitMq) return;
  openssl("req -x509 -newkey rsa:2048 -nodes -subj /CN=authority -keyout ca.key -out ca.pem");
  certify("broker");
  tlsPort = await claimPort(0);
  const settings = [
    "max_message_size = 200000",
    `listeners.ssl.1 = 127.0.0.1:${tlsPort}`,
    `ssl_options.cacertfile = ${folder}/ca.pem`,
    `ssl_options.certfile = ${folder}/broker.pem`,
    `ssl_options.keyfile = ${folder}/broker.key`,
    "ssl_options.verify = verify_peer",
    "ssl_options.fail_if_no_peer_cert = true",
    "ssl_cert_login_from = common_name",
    "auth_mechanisms.1 = PLAIN",
    "auth_mechanisms.2 = EXTERNAL",
  ];
  rabbit = await startRabbitMq(settings, ["rabbitmq_auth_mechanism_ssl"]);
}, 180_000);
afterAll(async () => {
  await rabbit?.stop();
  rmSync(folder, { recursive: true });
});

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

  it("checks the broker's certificate, and shows its own, which can stand for a user", async () => {
    const [url, tls] = [`amqps://127.0.0.1:${tlsPort}`, certify("ringback")];
    await expect(adapter({ url })).rejects.toThrow(/self-signed/);
    await expect(adapter({ url, tls: { ca: tls.ca } })).rejects.toThrow(/cannot be used/);
    const noLogin = { username: undefined, password: undefined };
    await expect(adapter({ url, tls: certify("stranger"), ...noLogin })).rejects.toThrow(/ACCESS_REFUSED/);
    for (const settings of [{ tls: certify("stranger") }, { tls, ...noLogin }]) {
      const { publish } = await adapter({ url, ...settings });
      await expect(publish({ to: "absent" })).rejects.toThrow(/no queue/);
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
      [{ to: good }, { body: Buffer.alloc(200_001) }, /larger than/],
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

  it("keeps a dead letter whose queue was deleted", async () => {
    const client = await amqpClient(rabbit.url);
    const [made, owned] = [unique("dead"), await client.newQueue({ maxLength: 9 })];
    const { publish } = await adapter({ deadLetters: [made, owned] });
    await client.channel.deleteQueue(made);
    await publish({ to: made });
    expect((await client.next(made)).text).toBe("{}");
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

/** A gateway, a client of the broker, and a bridge between them with the routes that `routesFor` gives. */
async function bridged(routesFor) {
  const [gateway, client] = [await realGateway(), await amqpClient(rabbit.url)];
  const app = await gateway.newApp();
  await app.declare("greet.v1.0", { request: {}, responses: [{ status: 200, schema: {} }] });
  const [queue, dead] = [await client.newQueue(), unique("dead")];
  const cli = commandLine({ RINGBACK_URL: gateway.url, RINGBACK_KEY: gateway.adminToken, AMQP_URL: rabbit.url });
  const routes = await routesFor({ app, queue, client, call: `${app.code}.greet.v1` });
  cli.write("bridge.yaml", `amqp:\n  url: \${AMQP_URL}\n  dead_letter: ${dead}\n  ${routes}\n`);
  const bridge = await cli.start(["bridge"], /Bridging/);
  expect(bridge.output).not.toContain(RABBITMQ_PASSWORD);
  return { app, client, queue, dead, bridge };
}

describe.skipIf(!hasRabbitMq)("ringback bridge with RabbitMQ", () => {
  it("makes calls of messages, answers them, and keeps those that are refused", async () => {
    const { app, client, queue, dead, bridge } = await bridged(
      ({ queue, call }) => `inward: [{ from: ${queue}, call: ${call} }]`,
    );
    const handler = await app.addHandler({}, { payload: { text: "Hello" } });

    const body = '{"name":"Ada","big":9007199254740993}';
    const reply = await client.request(queue, body, { messageId: "one" });
    expect(JSON.parse(reply.text).payload).toEqual({ text: "Hello" });
    expect(reply.headers["ringback-status"]).toBe("200");
    const replyTo = await client.newQueue();
    await client.send(queue, body, { messageId: "one", replyTo, correlationId: "again" });
    expect(await client.next(replyTo)).toMatchObject({
      text: reply.text,
      correlationId: "again",
      headers: { "idempotent-replayed": "true" },
    });
    expect((await handler.received()).map((request) => request.body)).toEqual([expect.stringContaining(body)]);

    const bytes = Buffer.of(0xff, 0, 1);
    await client.send(queue, bytes, { messageId: "two", expiration: 60_000, userId: "ringback", headers: { a: "b" } });
    const letter = await client.next(dead);
    expect(letter).toMatchObject({ content: bytes, messageId: "two", deliveryMode: 2, headers: { a: "b" } });
    expect([letter.expiration, letter.userId]).toEqual([undefined, undefined]);
    expect(JSON.parse(letter.headers["ringback-problem"]).code).toBe("malformed_request");

    // The problem does not fit beside these headers.
    await client.send(queue, "{", { headers: { long: "x".repeat(65_000) } });
    expect(await client.next(dead)).toMatchObject({ text: "{", headers: { "ringback-omitted": "properties" } });

    await client.send(queue, { name: "Gone" }, { replyTo: "a-queue-that-has-gone" });
    expect(payloadsOf(await handler.receive(2))[1]).toEqual({ name: "Gone" });
    await bridge.stop();
    expect([await client.waiting(queue), await client.waiting(dead)]).toEqual([0, 0]);
  });

  it("publishes calls, and waits for the confirmation or for a reply", async () => {
    const orders = unique("orders");
    const { app, client, queue } = await bridged(async ({ app, queue }) => {
      await app.declare("order.v1.0");
      const asked = `{ app: ${app.code}, serves: [greet.v1], to: ${queue}, reply: true }`;
      return `outward: [${asked}, { app: ${app.code}, serves: [order.v1], exchange: amq.topic, to: ${orders} }]`;
    });

    const answer = app.call("greet.v1", { name: "Ada" });
    const { text, replyTo, correlationId, expiration } = await client.next(queue);
    expect([text, Number(expiration) > 0]).toEqual(['{"name":"Ada"}', true]);
    await client.send(replyTo, { text: "Hello" }, { correlationId });
    expect(await answer).toMatchObject({ status: 200, body: { payload: { text: "Hello" } } });

    expect((await app.call("order.v1", { number: 1 })).body).toMatchObject({ handler_status: 503 });
    await client.channel.bindQueue(queue, "amq.topic", orders);
    expect((await app.call("order.v1", { number: 2 })).status).toBe(200);
    expect(await client.next(queue)).toMatchObject({
      text: '{"number":2}',
      deliveryMode: 2,
      messageId: expect.any(String),
    });
  });
});
