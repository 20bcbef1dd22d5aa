import { chmodSync } from "node:fs";
import { join } from "node:path";
import { connectAsync } from "mqtt";
import { describe, expect, onTestFinished, test } from "vitest";
import { openMqtt } from "../../../src/cli/bridge/mqtt/broker.ts";
import { claimPort } from "../../../src/cli/local/ports.ts";
import { hasMosquitto, startMosquitto } from "../../support/brokers/mosquitto.ts";
import { mqttClients } from "../../support/clients/mqtt.ts";
import { ASYNC, commandLine, eventually, pause, payloadsOf, realGateway, run } from "../../support/node.ts";

const EXACT = '{"z": 9007199254740993, "a": 1.10}';
const ANSWERS = { request: {}, responses: [{ status: 200, schema: {} }, { status: 404 }] };
const withId = (id) => ({ properties: { "idempotency-key": id } });
const problemOf = (letter) => JSON.parse(letter.properties["ringback-problem"]);

async function world(configuration = []) {
  const [gateway, broker] = await Promise.all([realGateway(), startMosquitto(configuration)]);
  onTestFinished(broker.stop);
  const app = await gateway.newApp({ vendor: "acme", app: "shop" });
  await app.declare("greet.v1.0", ANSWERS);
  const cli = commandLine({
    RINGBACK_URL: gateway.url,
    RINGBACK_KEY: app.client.api_key,
    VENDOR_KEY: app.vendor.api_key,
  });
  const bridge = (settings) => {
    cli.write("bridge.yaml", JSON.stringify({ mqtt: { url: broker.url, dead_letter: "dead", ...settings } }));
    return cli.start(["bridge"], /Bridging/);
  };
  return { gateway, broker, app, cli, bridge, ...mqttClients(broker.port) };
}

describe.skipIf(!hasMosquitto)("the bridge with Mosquitto", () => {
  test("a route to a callback that is not there is warned of at the start", async () => {
    const { bridge } = await world();
    const calls = { right: "acme.shop.greet.v1.0", misspelt: "acme.shop.gret.v1", bare: "greet" };
    const { output } = await bridge({ inward: Object.entries(calls).map(([from, call]) => ({ from, call })) });
    expect(output.match(/warning: .*/g).sort()).toEqual([
      expect.stringMatching(/every message of bare .* must end in a version/),
      expect.stringMatching(/misspelt goes to acme.shop.gret.v1.* It may call acme.shop.greet.v1\./),
    ]);
  });

  test("messages become calls and events, and refused ones dead letters", async () => {
    const { gateway, app, bridge, publish, request, subscribe } = await world(["max_packet_size 1200000"]);
    await app.declare("heard.v1.0", { request: {}, events: ["order.created"] });
    await app.declare("strict.v1.0", { request: { schema: { type: "object", required: ["name"] } } });
    const handler = await app.addHandler(
      {},
      { when: "missing", status: 404 },
      { when: "crash", status: 500 },
      { status: 503 },
      { body: `{"payload": ${EXACT}}` },
    );
    const tenant = await gateway.newTenant();
    await tenant.install(app, { scopes: ["events:order.created"] });
    await publish("now/old", '"retained"', {}, ["-r"]);
    const call = "acme.shop.greet.v1";
    await bridge({
      inward: [
        { from: "now/+", call, publisher_chooses: ["user", "callback"], reply_prefix: "answers/" },
        { from: "later", call, async: true, correlation_is_id: true },
        { from: "orders", event: "order.created", tenant: tenant.id },
      ],
    });
    const dead = await subscribe("dead");

    const more = {
      "correlation-data": "c1",
      properties: { "idempotency-key": "ž".repeat(400), "Ringback-User": "Žofie" },
    };
    const answer = await request("now/a", EXACT, more);
    expect(answer).toMatchObject({ "correlation-data": "c1", properties: { "ringback-status": "200" } });
    expect(answer.text).toContain(EXACT);
    const [turnedAway, { body }] = await handler.received();
    expect([turnedAway.body, body]).toEqual([
      expect.stringContaining(EXACT),
      expect.stringContaining('"user":"Žofie"'),
    ]);
    expect((await request("now/a", EXACT, more)).properties["idempotent-replayed"]).toBe("true");
    expect(await handler.received()).toHaveLength(2);
    await request("now/b", EXACT, more);
    for (const payload of ["1", "2"]) await request("now/a", payload, { "correlation-data": "c1" });
    expect(await handler.received()).toHaveLength(5);
    expect((await request("now/a", '"missing"')).properties["ringback-status"]).toBe("404");

    const receipts = [];
    for (const _ of [1, 2]) receipts.push(JSON.parse((await request("later", "3", { "correlation-data": "c1" })).text));
    expect(receipts[1].id).toBe(receipts[0].id);
    await app.logged(receipts[0].id, "succeeded");
    await publish("orders", EXACT, {}, ["-q", "0"]);
    const heard = (await handler.receive(8)).at(-1);
    expect([heard.headers["ringback-tenant"], heard.body]).toEqual([tenant.id, expect.stringContaining(EXACT)]);

    const refusals = [
      ["now/a", Buffer.of(0xff, 0xfe, 1), {}, "malformed_request"],
      ["now/a", "{}", { properties: { "ringback-callback": "acme.shop.strict.v1" } }, "invalid_payload"],
      ["now/a", "{}", { properties: { "ringback-callback": ".." } }, "invalid_cti"],
      ["now/a", "{}", { properties: { "ringback-tenant": tenant.id } }, "forbidden"],
      ["now/a", "{}", { "response-topic": "elsewhere" }, "invalid_request"],
      ["later", "{}", { "response-topic": "now/b" }, "invalid_request"],
      ["later", "{}", { "response-topic": "answers/#" }, "invalid_request"],
      ["now/a", '"crash"', {}, "handler_error"],
      ["now/a", '"missing"', {}, "handler_error"],
      ["orders", '1, "tenant_id": "other"', {}, "malformed_request"],
      ["now/a", "x".repeat(1_100_000), {}, "too_large"],
    ];
    for (const [index, [topic, payload, properties, code]] of refusals.entries()) {
      await publish(topic, payload, properties);
      const letter = (await dead.receive(index + 1))[index];
      expect([problemOf(letter).code, letter.properties["ringback-topic"]]).toEqual([code, topic]);
      expect(letter.bytes.equals(Buffer.from(payload))).toBe(true);
    }
    await publish("now/a", "x".repeat(1_199_950));
    expect((await dead.receive(12))[11].properties["ringback-omitted"]).toBe("properties, payload");
    expect(JSON.parse((await request("now/a", "{")).text).code).toBe("malformed_request");
    expect(await handler.received()).toHaveLength(10);
  });

  test("messages outlast a stop of the gateway, the bridge and the broker", async () => {
    const { gateway, broker, app, bridge, publish, subscribe } = await world();
    const handler = await app.addHandler({}, { payload: 1, delay: 50 });
    const settings = { concurrency: 3, keep_alive_s: 1, inward: [{ from: "in", call: "acme.shop.greet.v1" }] };
    const first = await bridge(settings);
    await gateway.stop();
    const numbers = Array.from({ length: 12 }, (_, index) => index);
    for (const number of numbers) await publish("in", String(number), withId(`m${number}`));
    await publish("in", "{");
    await first.waitFor(/Messages wait/);
    await pause(3000);
    await first.waitFor(/^(?![\s\S]*Lost the)/);
    expect(await first.stop()).toEqual([0, null]);

    const second = await bridge(settings);
    await broker.kill();
    await broker.start();
    await second.waitFor(/Connected to the MQTT broker again/);
    await realGateway({ data: gateway.data, port: Number(new URL(gateway.url).port), handlers: gateway.handlers });
    const received = await handler.receive(12);
    expect(payloadsOf(received).sort((a, b) => a - b)).toEqual(numbers);
    expect(Math.max(...received.map(({ open }) => open))).toBeLessThanOrEqual(3);
    await second.waitFor(/Refused a message/);
    const kept = await run("mosquitto_sub", [
      "-h",
      "127.0.0.1",
      "-p",
      String(broker.port),
      "-t",
      "dead/#",
      "-C",
      "1",
      "-W",
      "20",
    ]);
    expect(kept.stdout).toBe("{\n");

    // A stop lets the call under way end, and acknowledges it. Without an id it would otherwise be made again.
    await handler.answer({ payload: 1, delay: 700 });
    await publish("in", "12");
    await handler.receive(13);
    await second.stop();
    const dead = await subscribe("dead");
    await bridge({ inward: [{ from: "other", call: "acme.shop.greet.v1" }] });
    await publish("in", "13");
    expect((await dead.receive(1)).map((letter) => [letter.text, problemOf(letter).code])).toEqual([
      ["13", "not_found"],
    ]);
  });

  test("messages that the bridge holds are each one call, whether a crashed broker has kept them or not", async () => {
    const { gateway, broker, app, bridge, publish, request } = await world();
    const handler = await app.addHandler({}, { payload: 1 });
    const running = await bridge({ inward: [{ from: "in", call: "acme.shop.greet.v1" }] });
    await gateway.stop();
    await publish("in", '"saved"');
    await running.waitFor(/Messages wait/);
    // A retained message makes Mosquitto save. One that it sends at once does not.
    await publish("unread", "save", {}, ["-r"]);
    for (const payload of ['"forgotten"', '"twin"']) await publish("in", payload);
    await pause(200);
    await broker.kill();
    await broker.start();
    await running.waitFor(/Connected to the MQTT broker again/);
    // These get the packet ids of the two that the broker forgot.
    for (const payload of ['"new"', '"twin"']) await publish("in", payload);
    await realGateway({ data: gateway.data, port: Number(new URL(gateway.url).port), handlers: gateway.handlers });
    await handler.receive(5);
    await request("in", '"last"');
    await running.stop();
    expect(payloadsOf(await handler.received()).sort()).toEqual(["forgotten", "last", "new", "saved", "twin", "twin"]);
  });

  test("a backlog is not all held at once, though Mosquitto sends it so, and comes once and in order", async () => {
    // Or it would write the whole backlog to disk at each message.
    const broker = await startMosquitto(["persistence false"]);
    onTestFinished(broker.stop);
    const [taken, failures, published] = [[], [], Promise.withResolvers()];
    let [held, mostHeld, line] = [0, 0, published.promise];
    const take = ({ body }) => {
      taken.push(body[0]);
      mostHeld = Math.max(mostHeld, ++held);
      line = line.then(() => pause(30)).then(() => held--);
      return line;
    };
    const bridge = await openMqtt(
      { url: broker.url, client_id: "backlog", keep_alive_s: 30, inward: [], outward: [] },
      {
        intakes: [{ from: "in", take }],
        concurrency: 16,
        deadLetters: [],
        onConnection() {},
        onFatal: (error) => failures.push(error),
      },
    );
    onTestFinished(bridge.close);
    const publisher = await connectAsync(broker.url);
    const numbers = Array.from({ length: 160 }, (_, index) => index);
    for (const number of numbers) await publisher.publishAsync("in", Buffer.alloc(2 ** 20, number), { qos: 1 });
    await publisher.endAsync();
    published.resolve();
    await expect.poll(() => taken.length >= numbers.length && held, { timeout: 40_000 }).toBe(0);
    expect([taken, failures]).toEqual([numbers, []]);
    expect(mostHeld).toBeLessThanOrEqual(64);
  });

  test("calls go out to the broker, and wait while it is away", async () => {
    const { broker, app, bridge, publish, request, subscribe } = await world();
    await app.declare("note.v1.0", { request: {}, retry: { max_attempts: 1 } });
    await app.declare("other.v1.0");
    const handler = await app.addHandler({ serves: ["other.v1"] });
    const route = { app: "acme.shop", key: ["$", "{VENDOR_KEY}"].join("") };
    const running = await bridge({
      concurrency: 1,
      inward: [{ from: "in", call: "acme.shop.greet.v1" }],
      outward: [
        { ...route, serves: ["greet.v1"], to: "asks", reply: true },
        { ...route, serves: ["note.v1"], to: "notes" },
      ],
    });
    expect(running.output).not.toContain("warning");
    expect((await app.call("note.v1", {})).body.detail).toContain("Nobody subscribes");
    const [asks, notes] = await Promise.all([subscribe("asks"), subscribe("notes")]);
    expect((await app.call("note.v1", EXACT, { "ringback-metadata": '{"a":\t1}' })).status).toBe(200);
    expect((await notes.receive(1))[0]).toMatchObject({ text: EXACT, properties: { "ringback-metadata": '{"a": 1}' } });
    await app.call("other.v1", {});
    expect(await handler.received()).toHaveLength(1);

    const reply = async (count, payload, properties) => {
      const ask = (await asks.receive(count))[count - 1];
      await publish(ask["response-topic"], payload, { "correlation-data": ask["correlation-data"], properties });
    };
    const [answer] = await Promise.all([app.call("greet.v1", {}), reply(1, EXACT)]);
    expect(answer.text).toContain(EXACT);
    const [refused] = await Promise.all([app.call("greet.v1", {}), reply(2, "", { "ringback-status": "404" })]);
    expect(refused.status).toBe(404);
    // The reply must get past the inward message that waits for it.
    const [round] = await Promise.all([request("in", "{}"), reply(3, '"round"')]);
    expect(JSON.parse(round.text).payload).toBe("round");

    await broker.kill();
    await running.waitFor(/Lost the MQTT broker/);
    await eventually(async () => expect((await app.call("note.v1", {})).body.code).toBe("no_handler"));
    const { id } = (await app.call("note.v1", '"waited"', ASYNC)).body;
    await eventually(async () => expect((await app.logged(id)).waiting_for.reason).toBe("handler"));
    await broker.start();
    expect((await app.logged(id, "succeeded")).attempts).toHaveLength(1);
    await eventually(() => expect(notes.messages.at(-1).text).toBe('"waited"'));
  });

  test("the manual's example runs, and a key that is refused loses no message", async () => {
    const { gateway, broker, app, cli, publish, request, subscribe } = await world();
    await app.declare("note.v1.0");
    const handler = await app.addHandler({}, { payload: "hello" });
    cli.write(
      "bridge.yaml",
      `mqtt:
  url: ${broker.url}
  dead_letter: ringback/dead
  inward:
    - { from: shop/greet, call: acme.shop.greet.v1 }
    - { from: shop/orders/+, event: order.created }
  outward:
    - { app: acme.shop, serves: [note.v1], to: shop/notes, key: "\${VENDOR_KEY}" }`,
    );
    const dead = await subscribe("ringback/dead/#");
    const first = await cli.start(["bridge"], /Bridging/);
    await first.waitFor(/warning: The handler .* also serves note.v1/);
    expect(JSON.parse((await request("shop/greet", '{"name": "world"}')).text).payload).toBe("hello");

    await gateway.ok("DELETE", `/v1/clients/${app.client.id}`, gateway.adminToken);
    await eventually(async () => expect((await app.call("absent.v1", {})).status).toBe(401));
    await publish("shop/greet", '"waited"');
    await first.waitFor(/Messages wait, since the gateway answers unauthorized/);
    await first.stop();
    await cli.start(["bridge", "--key", app.vendor.api_key], /Bridging/);
    expect(payloadsOf(await handler.receive(2))[1]).toBe("waited");
    expect(dead.messages).toEqual([]);
  });

  test("two bridges share a topic, one of them over a WebSocket, and an id is still one call", async () => {
    const port = await claimPort(0);
    const { app, bridge, request, subscribe } = await world([
      `listener ${port} 127.0.0.1`,
      "protocol websockets",
      "socket_domain ipv4",
    ]);
    const handler = await app.addHandler({}, { payload: 1 });
    const inward = [{ from: "$share/bridges/in", call: "acme.shop.greet.v1" }];
    await bridge({ client_id: "tcp", dead_letter: "dead/tcp", inward });
    await bridge({ client_id: "ws", dead_letter: "dead/ws", inward, url: `ws://127.0.0.1:${port}` });
    const dead = await subscribe("dead/+");
    for (const _ of [1, 2]) await request("in", "no JSON");
    expect((await dead.receive(2)).map(({ topic }) => topic).sort()).toEqual(["dead/tcp", "dead/ws"]);

    // More than the two take at once, so each must have acknowledged some.
    for (let number = 0; number < 40; number++) await request("in", String(number));
    expect(payloadsOf(await handler.received())).toEqual([...Array(40).keys()]);

    await request("in", "40", withId("one"));
    expect((await request("in", "40", withId("one"))).properties["idempotent-replayed"]).toBe("true");
    expect(await handler.received()).toHaveLength(41);
  });

  test("TLS and a password get in, and what the broker refuses is told", async () => {
    const files = commandLine();
    const file = (name) => join(files.cwd, name);
    const subject = ["-subj", "/CN=broker", "-addext", "subjectAltName=IP:127.0.0.1"];
    const kind = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"];
    await run("openssl", ["req", "-x509", ...kind, ...subject, "-keyout", file("key"), "-out", file("cert")]);
    await run("mosquitto_passwd", ["-b", "-c", file("passwords"), "ann", "s3cret/pw"]);
    files.write("acl", "user ann\ntopic in\ntopic dead\ntopic answers/#\n");
    chmodSync(file("acl"), 0o600);
    const { broker, app, cli, bridge } = await world([
      "allow_anonymous false",
      "message_size_limit 2000",
      ...Object.entries({ certfile: "cert", keyfile: "key", password_file: "passwords", acl_file: "acl" }).map(
        ([setting, name]) => `${setting} ${file(name)}`,
      ),
    ]);
    const handler = await app.addHandler({}, { when: "large", payload: "x".repeat(3000) }, { payload: 1 });
    const urlWith = (password) => `mqtts://ann:${encodeURIComponent(password)}@127.0.0.1:${broker.port}`;
    const settings = {
      url: urlWith("s3cret/pw"),
      tls: { ca: file("cert") },
      inward: [{ from: "in", call: "acme.shop.greet.v1" }],
    };
    for (const [change, flags, words] of [
      [{ url: urlWith("s3cret") }, [], /Not authorized/],
      [{ tls: undefined }, [], /self.signed/],
      [{}, ["--key", "rbc_wrong"], /unauthorized/],
    ]) {
      cli.write("bad.json", JSON.stringify({ mqtt: { dead_letter: "dead", ...settings, ...change } }));
      const { code, stderr } = await cli.ringback(["bridge", "bad.json", ...flags]);
      expect([code, stderr]).toEqual([1, expect.stringMatching(words)]);
      expect(stderr).not.toContain("s3cret");
    }
    const running = await bridge(settings);
    expect(running.output).not.toContain("s3cret");
    const { publish, subscribe } = mqttClients(broker.port, ["--cafile", file("cert"), "-u", "ann", "-P", "s3cret/pw"]);
    const dead = await subscribe("dead");
    await publish("in", "{}", { "response-topic": "closed" });
    expect(problemOf((await dead.receive(1))[0]).detail).toMatch(/could not go to "closed": Not authorized/);
    await publish("in", '"large"', { "response-topic": "answers/1" });
    expect(problemOf((await dead.receive(2))[1]).detail).toMatch(/could not go to "answers\/1"/);
    expect(await handler.received()).toHaveLength(2);
  });
});
