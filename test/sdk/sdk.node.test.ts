import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { connect, createServer as createTcpServer } from "node:net";
import { createHandler, Ringback, RingbackError } from "@ringback/sdk";
import { toNodeListener } from "@ringback/sdk/node";
import { Webhook } from "standardwebhooks";
import { expect, onTestFinished, test, vi } from "vitest";
import { STATUS_OF } from "../../src/core/problem.ts";
import { listen, pause, realGateway } from "../support/node.ts";

const JOB = {
  request: { schema: { type: "object", required: ["n"] } },
  responses: [{ status: 200, schema: {} }, { status: 202 }, { status: 503 }],
};

/** Passes connections on to the gateway, and can cut them all. */
async function brittleLink(gatewayUrl) {
  const sockets = new Set();
  const server = createTcpServer((near) => {
    const far = connect(Number(new URL(gatewayUrl).port), "127.0.0.1");
    near.pipe(far).pipe(near);
    for (const socket of [near, far]) sockets.add(socket.on("error", () => {}));
  });
  const cut = () => sockets.forEach((socket) => void socket.destroy());
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(cut);
  onTestFinished(() => void server.close());
  return { url: `http://127.0.0.1:${server.address().port}`, cut };
}

async function servedBySdk(gateway, serve, settings = {}) {
  const app = await gateway.newApp();
  await app.declare("job.v1.0", JOB);
  const server = createServer();
  const { body } = await app.portal("POST", "/handlers", {
    url: `http://127.0.0.1:${await listen(server)}/`,
    ...settings,
  });
  const name = `${app.code}.job.v1`;
  const options = { app: app.code, secret: body.signing_secret, gateway: gateway.url, onError() {} };
  server.on("request", toNodeListener(createHandler(options, { [name]: serve })));
  return { app, name };
}

test.each(["HTTP", "a socket"])("the client over %s", async (over) => {
  const gateway = await realGateway();
  const link = await brittleLink(gateway.url);
  const serve = vi.fn(async ({ n }) => {
    if (n === "cut" || n === "slow") await pause(400);
    if (n === "cut") link.cut();
    if (n === "throw") throw new Error("Broken");
    return typeof n === "number" ? { status: n } : { status: 200, payload: n };
  });
  const { app, name } = await servedBySdk(gateway, serve);
  const clientOf = async (options) => {
    const http = new Ringback({ url: link.url, key: app.client.api_key, ...options });
    const client = over === "HTTP" ? http : await http.connect();
    onTestFinished(() => client.close?.());
    return client;
  };
  const ringback = await clientOf();
  const callsOf = (n) => serve.mock.calls.filter(([payload]) => payload.n === n).length;

  const reply = await ringback.call(name, { n: '},"body":' });
  expect(reply).toMatchObject({ status: 200, payload: '},"body":', type: expect.stringContaining("job_success") });
  expect(JSON.parse(reply.text).request_id).toBe(reply.request_id);
  expect((await ringback.waitFor(reply.transaction_id)).mode).toBe("sync");

  // Declared responses are returned, whatever their status, and are not repeated.
  for (const n of [202, 503]) expect([(await ringback.call(name, { n })).status, callsOf(n)]).toEqual([n, 1]);
  await expect(ringback.call(name, {})).rejects.toMatchObject({
    code: "invalid_payload",
    problem: { errors: [{ pointer: "/n" }] },
  });
  await expect(ringback.call(name, { n: "throw" })).rejects.toMatchObject({
    code: "handler_error",
    problem: { handler_status: 500 },
  });
  expect(callsOf("throw")).toBe(1);

  // The answer is lost on its way back, and the repeat gets it without a second effect.
  expect([(await ringback.call(name, { n: "cut" })).payload, callsOf("cut")]).toEqual(["cut", 1]);
  await expect((await clientOf({ retries: 0 })).call(name, { n: "cut" })).rejects.toMatchObject({
    code: "gateway_unreachable",
  });
  expect(await ringback.waitFor(await ringback.enqueue(name, { n: "cut" }))).toMatchObject({
    status: "succeeded",
    response: "cut",
  });

  const keyed = (idempotencyKey) => ringback.enqueue(name, { n: 202 }, { idempotencyKey, orderingKey: "Dvořák" });
  const ids = [await keyed("Müller"), await keyed("Möller"), await keyed("Müller")].map(({ id }) => id);
  expect([ids[0] === ids[1], ids[0] === ids[2], (await ringback.transaction(ids[0])).ordering_key]).toEqual([
    false,
    true,
    "Dvořák",
  ]);
  expect((await app.call("job.v1", { n: 1 }, { "idempotency-key": "Müller" })).body.detail).toContain(
    "must be sent as UTF-8",
  );

  const slow = await ringback.enqueue(name, { n: "slow" });
  await expect(ringback.waitFor(slow, { timeoutMs: 50 })).rejects.toMatchObject({ code: "wait_timeout" });
  await expect(ringback.call(name, { n: "slow" }, { signal: AbortSignal.timeout(50) })).rejects.toMatchObject({
    name: "TimeoutError",
  });

  const tenant = await gateway.newTenant();
  await tenant.install(app);
  const { transactions } = await (await clientOf({ key: app.api_key, tenant: tenant.id })).emit(`app.${app.code}.job`, {
    n: "event",
  });
  expect((await app.logged(transactions[0].id, "succeeded")).response).toBe("event");

  const refused = await clientOf({ key: "rbc_wrong" })
    .then((client) => client.call(name))
    .catch((error) => error);
  expect(refused).toBeInstanceOf(RingbackError);
  expect(refused.code).toBe("unauthorized");
});

test("a handler refuses another app's token, and a request without one", async () => {
  const gateway = await realGateway();
  const other = await gateway.newApp();
  await other.declare("job.v1.0");
  const endpoint = await other.addHandler();
  await other.call("job.v1");
  const token = (await endpoint.received())[0].headers.authorization.slice("Bearer ".length);
  for (const [auth, detail] of [
    [{ type: "bearer", token }, /another app's/],
    [{ type: "bearer", token: `${token.slice(0, -8)}AAAAAAAA` }, /not one of/],
    [{ type: "none" }, /no token/],
  ]) {
    const { app } = await servedBySdk(gateway, () => ({ status: 202 }), { auth });
    expect((await app.call("job.v1", { n: 1 })).body).toMatchObject({
      handler_status: 401,
      detail: expect.stringMatching(detail),
    });
  }
});

test("the SDK's error codes are the gateway's", () => {
  const codes = readFileSync("sdk/src/client/errors.ts", "utf8").match(/(?<=\| ")\w+/g);
  expect(codes).toEqual([...Object.keys(STATUS_OF), "gateway_unreachable", "wait_timeout"]);
});

test("the client gives the declared statuses that fetch keeps to itself, with the handler's message", async () => {
  const gateway = await realGateway();
  const app = await gateway.newApp();
  await app.declare("job.v1.0", { responses: [{ status: 407 }, { status: 421 }] });
  const handler = await app.addHandler({}, { status: 407, envelope: { err_message: "No." } }, { status: 421 });
  const client = new Ringback({ url: gateway.url, key: app.client.api_key, retries: 0 });
  expect(await client.call(`${app.code}.job.v1`)).toMatchObject({ status: 407, err_message: "No." });
  expect((await client.call(`${app.code}.job.v1`)).status).toBe(421);
  expect(await handler.received()).toHaveLength(2);
});

test("a key set that is none is the handler's failure, which is retried, and no refusal", async () => {
  const port = await listen(createServer((_, response) => response.end("{}")));
  const secret = `whsec_${btoa("a secret of thirty-two characters")}`;
  const onError = vi.fn();
  const handler = createHandler({ app: "acme.shop", secret, gateway: `http://127.0.0.1:${port}`, onError }, {});
  const now = new Date();
  const headers = {
    "webhook-id": "1",
    "webhook-timestamp": String(Math.floor(now / 1000)),
    "webhook-signature": new Webhook(secret).sign("1", now, "{}"),
    authorization: `Bearer ${Buffer.from('{"alg":"RS256"}').toString("base64url")}.e30.AAAA`,
  };
  const response = await handler(new Request("http://localhost/", { method: "POST", headers, body: "{}" }));
  expect([response.status, onError.mock.calls[0][0].code]).toEqual([500, "ERR_JWKS_INVALID"]);
});
