import { evictAllDurableObjects } from "cloudflare:test";
import { exports } from "cloudflare:workers";
import { expect, test } from "vitest";
import {
  ASYNC,
  api,
  eventually,
  expectProblem,
  newApp,
  newTenant,
  OPERATOR,
  ok,
  payloadsOf,
  QUICK_RETRY,
} from "../support/gateway.ts";
import { openSocket } from "../support/socket.ts";

const ECHO = {
  request: { schema: { type: "object", required: ["n"] } },
  responses: [{ status: 200, schema: {} }, { status: 202 }],
};
const XSD = '<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:element name="n" type="xs:int"/></xs:schema>';

async function served(declaration, ...steps) {
  const app = await newApp();
  await app.declare("job.v1.0", declaration);
  const handler = await app.addHandler({}, ...steps);
  return { app, handler, call: `${app.code}.job.v1`, key: app.client.api_key };
}

test("a socket's calls are validated both ways and logged, and their text passes through", async () => {
  const { app, handler, call, key } = await served(
    ECHO,
    { body: '{"payload":{"z":1.10,"a":9007199254740993}}' },
    { status: 418 },
  );
  const { socket, ask, next } = await openSocket("/v1/socket", key);
  socket.send(`{"id":"a","call":"${call}","payload":{"n":18446744073709551615}}`);
  const answer = await next(({ id }) => id === "a");
  expect(answer.status).toBe(200);
  expect(answer.text).toContain('"payload":{"z":1.10,"a":9007199254740993}');
  expect((await handler.received())[0].body).toContain('"payload":{"n":18446744073709551615}');
  expect(await app.logged(answer.headers["ringback-transaction"], "succeeded")).toMatchObject({
    caller: `client:${app.client.id}`,
  });

  const refused = await ask({ call, payload: {} });
  expect(refused).toMatchObject({ status: 422, body: { code: "invalid_payload" } });
  await app.logged(refused.body.transaction_id, "rejected");
  expect((await ask({ call, payload: { n: 1 } })).body).toMatchObject({ code: "handler_error", handler_status: 418 });
  const tenant = await newTenant();
  expect((await ask({ call, payload: { n: 1 }, headers: { "Ringback-Tenant": tenant.id } })).body.code).toBe(
    "not_installed",
  );
});

test("a slow call holds up no other, and each of many gets its own answer", async () => {
  const { handler, call, key } = await served(ECHO, { when: "slow", delay: 1500, payload: "late" }, { payload: "ok" });
  const { ask, messages } = await openSocket("/v1/socket", key);
  const answers = await Promise.all(["slow", ...Array(40).keys()].map((n) => ask({ call, payload: { n } })));
  expect(answers.map(({ body }) => body.payload)).toEqual(["late", ...Array(40).fill("ok")]);
  expect(messages()[0].id).not.toBe(1);
  expect(Math.max(...(await handler.received()).map(({ open }) => open))).toBeLessThanOrEqual(6);
});

test("a socket is told once when an asynchronous call, an event's delivery or a watched one finishes", async () => {
  const { app, call, key } = await served(
    { ...ECHO, events: ["socket.poked"], retry: QUICK_RETRY },
    { status: 500 },
    { payload: "done" },
  );
  const tenant = await newTenant();
  await tenant.install(app);
  const { ask, next, messages } = await openSocket("/v1/socket", key);
  const told = async (id) => (await next(({ finished }) => finished?.id === id)).finished;

  const accepted = await ask({ call, payload: { n: 1 }, headers: ASYNC });
  expect(accepted.status).toBe(202);
  expect(await told(accepted.body.id)).toMatchObject({ status: "succeeded", response: "done", attempts: [{}, {}] });
  const emitted = await ask({ emit: "socket.poked", payload: { n: 2 }, headers: { "ringback-tenant": tenant.id } });
  expect((await told(emitted.body.transactions[0].id)).request).toEqual({ n: 2 });
  const { body: overHttp } = await app.call("job.v1", { n: 3 }, ASYNC);
  await ask({ watch: overHttp.id });
  await told(overHttp.id);
  expect(messages().filter(({ finished }) => finished)).toHaveLength(3);

  const stranger = await openSocket("/v1/socket", (await newApp()).client.api_key);
  expect((await stranger.ask({ watch: overHttp.id })).status).toBe(404);
});

test("a socket that has hibernated, whose Ledger has forgotten it, still calls and is still told", async () => {
  const app = await newApp();
  await app.declare("job.v1.0");
  const { ask, next } = await openSocket("/v1/socket", app.client.api_key);
  const { body } = await ask({ call: `${app.code}.job.v1`, headers: ASYNC });
  await ask({ watch: body.id });
  await evictAllDurableObjects();
  await ok("POST", `/v1/transactions/${body.id}/cancel`, app.client.api_key);
  expect((await next(({ finished }) => finished)).finished).toMatchObject({ id: body.id, status: "canceled" });
  expect((await ask({ call: `${app.code}.job.v1` })).body.code).toBe("no_handler");
});

test("a key's rate limit holds on a socket, and revoking the key closes it", async () => {
  const { app, call } = await served(ECHO, { status: 202 });
  const keys = `/v1/clients/${app.client.id}/keys`;
  const key = await ok("POST", keys, OPERATOR, { rate_per_second: 2 });
  const { ask, closed } = await openSocket("/v1/socket", key.api_key);
  const answers = await Promise.all([1, 2, 3, 4, 5].map((n) => ask({ call, payload: { n } })));
  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([202, 429]));
  await ok("DELETE", `${keys}/${key.id}`, OPERATOR);
  expect((await ask({ call, payload: { n: 1 } })).status).toBe(401);
  expect((await closed).code).toBe(4401);
});

test("bad messages get a problem under their id, and the socket goes on", async () => {
  const { call, key } = await served(ECHO, { payload: 1 });
  const { socket, ask, next, texts } = await openSocket("/v1/socket", key);
  for (const [fields, code] of [
    [{}, "invalid_request"],
    [{ call, emit: "x" }, "invalid_request"],
    [{ call, extra: 1 }, "invalid_request"],
    [{ call: ".." }, "invalid_request"],
    [{ call: "../vendors?x#" }, "invalid_cti"],
    [{ call, headers: { "a b": "c" } }, "invalid_request"],
    [{ call, payload: "x".repeat(2 ** 20) }, "too_large"],
    [{ call, payload: "x".repeat(2 ** 21) }, "too_large"],
    [{ emit: "app.pg.jump.x", headers: { Authorization: `Bearer ${OPERATOR}` } }, "forbidden"],
  ])
    expect((await ask(fields)).body.code, JSON.stringify(fields).slice(0, 80)).toBe(code);
  socket.send('{"id":"twice","payload":{"a":1,"a":2}}');
  expect((await next(({ id }) => id === "twice")).body.code).toBe("malformed_request");
  socket.send(new Uint8Array(3));
  expect((await next(({ id }) => id === null)).status).toBe(400);
  socket.send("ping");
  await eventually(() => expect(texts).toContain("pong"));
  expect((await ask({ call, payload: { n: 1 } })).status).toBe(200);
});

test("a key may come as a subprotocol, XML travels as a string, and a plain GET is told to upgrade", async () => {
  const { handler, call, key } = await served(
    { request: { xsd: XSD }, responses: [{ status: 200, xsd: XSD }] },
    { payload: "<n>2</n>" },
  );
  const offered = `ringback.v1, ringback.key.${new TextEncoder().encode(key).toBase64({ alphabet: "base64url", omitPadding: true })}`;
  const { ask, response } = await openSocket("/v1/socket", undefined, { "sec-websocket-protocol": offered });
  expect(response.headers.get("sec-websocket-protocol")).toBe("ringback.v1");
  expect((await ask({ call, payload: "<n>1</n>", headers: { "Content-Type": "application/xml" } })).body).toBe(
    "<n>2</n>",
  );
  expect(payloadsOf(await handler.received())).toEqual(["<n>1</n>"]);
  expect(await exports.Gateway.call(key, call, "<n>1</n>", { xml: true })).toMatchObject({
    value: { payload: "<n>2</n>" },
  });
  expectProblem(await api("GET", "/v1/socket", key), 426, "upgrade_required");
});

test("RPC calls, enqueues, emits and reads under the same checks", async () => {
  const { app, handler, call, key } = await served({ ...ECHO, events: ["rpc.poked"] }, { payload: "done" });
  const gateway = exports.Gateway;
  const { value: reply } = await gateway.call(key, call, { n: 2n ** 64n }, { idempotencyKey: "once" });
  expect(reply).toMatchObject({ status: 200, payload: "done", type: expect.stringContaining("job_success") });
  expect((await gateway.call(key, call, { n: 2n ** 64n }, { idempotencyKey: "once" })).value).toEqual(reply);
  expect((await handler.received()).map(({ body }) => body)).toEqual([
    expect.stringContaining('{"n":18446744073709551616}'),
  ]);
  await app.logged(reply.transaction_id, "succeeded");

  const { value: accepted } = await gateway.enqueue(key, call, { n: 1 });
  await eventually(async () => expect((await gateway.transaction(key, accepted.id)).value.status).toBe("succeeded"));
  const tenant = await newTenant();
  await tenant.install(app);
  expect((await gateway.emit(key, "rpc.poked", { n: 1 }, { tenant: tenant.id })).value.transactions).toHaveLength(1);

  const circle = {};
  circle.n = circle;
  for (const [args, code] of [
    [["rbc_wrong", call, { n: 1 }], "unauthorized"],
    [[key, call], "invalid_payload"],
    [[key, call, circle], "malformed_request"],
    [[key, 7], "invalid_request"],
    [[key, call, { n: 1 }, { tenat: "x" }], "invalid_request"],
  ])
    expect(await gateway.call(...args)).toMatchObject({ ok: false, problem: { code } });
});

test("a handler's declared 401 is an answer like any other, and leaves the socket open", async () => {
  const { call, key } = await served({ responses: [{ status: 200 }, { status: 401 }] }, { status: 401 }, {});
  const { ask } = await openSocket("/v1/socket", key);
  expect([(await ask({ call })).status, (await ask({ call })).status]).toEqual([401, 200]);
});

test("all of a waiting message counts against its socket's memory", async () => {
  const app = await newApp();
  await app.declare("job.v1.0");
  await app.addHandler({}, { delay: 2000 });
  const { ask } = await openSocket("/v1/socket", app.client.api_key);
  const slow = Array.from({ length: 6 }, () => ask({ call: `${app.code}.job.v1` }));
  const heavy = await Promise.all(
    Array.from({ length: 6 }, () => ask({ watch: "none", payload: "x".repeat(2_000_000) })),
  );
  expect(heavy.map(({ status }) => status)).toEqual([404, 404, 404, 404, 429, 429]);
  await Promise.all(slow);
});
