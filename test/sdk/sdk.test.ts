// The SDK inside workerd. test/sdk/sdk.node.test.ts runs it on Node, over real connections.
import { exports } from "cloudflare:workers";
import { createHandler, Ringback, rememberInMemory, VerificationError, verifySignature } from "@ringback/sdk";
import { Hono } from "hono";
import { exportJWK, generateKeyPair } from "jose";
import { afterEach, expect, test, vi } from "vitest";
import { advanceClock, expectProblem, newApp, newTenant, PUBLIC_URL } from "../support/gateway.ts";

afterEach(() => vi.useRealTimers());

/** A request as the gateway has really sent it, to be given to a handler any number of times. */
async function sentRequest(settings = {}) {
  const app = await newApp();
  await app.declare("greet.v1.2");
  const endpoint = await app.addHandler(settings);
  const tenant = await newTenant();
  await tenant.install(app, { identity: "zoë", secrets: { pin: "a:b" }, extra: { region: "eu" } });
  await app.call("greet.v1", { name: "world" }, { "ringback-tenant": tenant.id });
  const [{ headers, body }] = await endpoint.received();
  const request = (changes = {}) =>
    new Request("https://handler.example/", {
      method: "POST",
      body: changes.body ?? body,
      headers: { ...headers, ...changes.headers },
    });
  const handlerOf = (serve, options = {}) =>
    createHandler(
      { app: app.code, secret: endpoint.signing_secret, onError() {}, ...options },
      { [`${app.code}.greet.v1`]: serve },
    );
  return { app, endpoint, tenant, body, request, handlerOf };
}

test("a handler under Hono gets the payload, the context and the tenant's credentials, and builds the reply", async () => {
  const { tenant, body, request, handlerOf } = await sentRequest();
  const serve = vi.fn(({ name }) => ({ status: 201, payload: `Hello, ${name}` }));
  const handler = handlerOf(serve);
  const response = await new Hono().post("/", (c) => handler(c.req.raw)).fetch(request());
  expect(response.status).toBe(201);
  expect(await response.json()).toEqual({
    request_id: JSON.parse(body).request_id,
    response_id: expect.any(String),
    payload: "Hello, world",
  });
  expect(serve.mock.calls[0][1]).toMatchObject({
    context: { tenant_id: tenant.id },
    credentials: { identity: "zoë", secrets: { pin: "a:b" }, extra: { region: "eu" } },
    text: body,
  });
});

test("a request that is changed, unsigned, stale or another app's never reaches the code", async () => {
  const { body, request, handlerOf } = await sentRequest();
  const serve = vi.fn(() => ({ status: 200 }));
  const statusOf = async (changes, options) => (await handlerOf(serve, options)(request(changes))).status;
  expect(await statusOf({ body: body.replace("world", "w0rld") })).toBe(401);
  for (const name of ["webhook-id", "webhook-timestamp", "webhook-signature"])
    for (const value of ["", "1", "v1,!! v1, v1a,AAAA"])
      expect(await statusOf({ headers: { [name]: value } })).toBe(401);
  expect(await statusOf({}, { secret: `whsec_${btoa("another secret")}` })).toBe(401);
  expect(await statusOf({}, { app: "other.app" })).toBe(401);
  expect(await statusOf({ body: "x".repeat(5 * 2 ** 20) })).toBe(413);
  advanceClock(301_000);
  expect(await statusOf()).toBe(401);
  expect(serve).not.toHaveBeenCalled();
  for (const secret of [undefined, "", "abc", "whpk_AAAA"])
    expect(() => handlerOf(serve, { secret })).toThrow(/whsec_/);
  expect(() => handlerOf(serve, { secret: [] })).toThrow(/empty list/);
});

test.each([
  ["RSA-OAEP-256", {}],
  ["ECDH-ES+A256KW", { crv: "P-256" }],
])("a handler decrypts %s, and verifies with only the public key", async (alg, options) => {
  const pair = await generateKeyPair(alg, { ...options, extractable: true });
  const { endpoint, request, handlerOf } = await sentRequest({
    encryption_key: await exportJWK(pair.publicKey),
    signature: "ed25519",
  });
  const handler = handlerOf((payload) => ({ status: 200, payload }), {
    secret: endpoint.public_key,
    decryptionKey: await exportJWK(pair.privateKey),
  });
  expect((await (await handler(request())).json()).payload).toEqual({ name: "world" });
});

test("a raw handler can check the signature, and its payload cannot pose as an envelope", async () => {
  const { endpoint, body, request, handlerOf } = await sentRequest({ format: "raw" });
  await verifySignature(endpoint.signing_secret, request().headers, body);
  await expect(verifySignature(endpoint.signing_secret, request().headers, "{}")).rejects.toThrow(VerificationError);
  expect(await (await handlerOf(() => ({ status: 200 }))(request())).text()).toContain("not an envelope");
});

test("a repeat gets the first reply, unless that asked for a retry; what is thrown is not shown", async () => {
  const { request, handlerOf } = await sentRequest();
  const serve = vi
    .fn()
    .mockRejectedValueOnce(new Error("the password is x"))
    .mockResolvedValueOnce({ status: 503 })
    .mockResolvedValue({ status: 200 });
  const handler = handlerOf(serve, { dedupe: rememberInMemory() });
  const replies = [];
  for (let count = 0; count < 4; count++) {
    const response = await handler(request());
    replies.push(`${response.status} ${await response.text()}`);
  }
  expect(replies).toEqual([
    '500 {"err_message":"The handler failed."}',
    expect.stringMatching(/^503/),
    expect.stringMatching(/^200/),
    replies[2],
  ]);
  expect(serve).toHaveBeenCalledTimes(3);
});

test("a full version's function comes before its major version's, and an unknown callback is a 501", async () => {
  const { app, endpoint, request } = await sentRequest();
  const statusWith = async (handlers) =>
    (await createHandler({ app: app.code, secret: endpoint.signing_secret }, handlers)(request())).status;
  expect(
    await statusWith({
      [`${app.code}.greet.v1`]: () => ({ status: 200 }),
      [`${app.code}.greet.v1.2`]: () => ({ status: 204 }),
    }),
  ).toBe(204);
  expect(await statusWith({ [`${app.code}.greet.v2`]: () => ({ status: 200 }) })).toBe(501);
});

test("a vendor's own signing secret is used, and a new one overlaps the old", async () => {
  const [first, second] = ["1", "2"].map((digit) => `whsec_${btoa(digit.repeat(32))}`);
  const { app, endpoint, body, request } = await sentRequest({ signing_secret: first });
  await verifySignature(first, request().headers, body);
  for (const _repeat of [1, 2]) await app.portal("PATCH", `/handlers/${endpoint.id}`, { signing_secret: second });
  await app.call("greet.v1", {});
  const [, sent] = await endpoint.received();
  expect(sent.headers["webhook-signature"].split(" ")).toHaveLength(2);
  for (const secret of [first, second]) await verifySignature(secret, new Headers(sent.headers), sent.body);
  expectProblem(
    await app.portal("PATCH", `/handlers/${endpoint.id}`, { signing_secret: "whsec_c2hvcnQ=" }),
    422,
    "invalid_request",
    /24 to 64/,
  );
});

test("the client works over a service binding", async () => {
  const app = await newApp();
  await app.declare("job.v1.0", { responses: [{ status: 200, schema: {} }] });
  await app.addHandler({}, { payload: "done" });
  const ringback = new Ringback({
    url: PUBLIC_URL,
    key: app.client.api_key,
    fetch: (url, init) => exports.Gateway.fetch(url, init),
  });
  expect((await ringback.call(`${app.code}.job.v1`)).payload).toBe("done");
  expect((await ringback.waitFor(await ringback.enqueue(`${app.code}.job.v1`))).response).toBe("done");
});

test("an emit inside a handler passes the event's depth on, also after the answer, and one outside does not", async () => {
  const { request, handlerOf } = await sentRequest();
  const depths = [];
  const fetch = async (_url, { headers }) => {
    depths.push(headers.get("ringback-event-depth"));
    return Response.json({});
  };
  const client = new Ringback({ url: PUBLIC_URL, key: "key", fetch });
  let afterwards;
  const handler = handlerOf(() => {
    afterwards = scheduler.wait(5).then(() => client.emit("e"));
    return { status: 200 };
  });
  await handler(request({ headers: { "ringback-event-depth": "3" } }));
  await client.emit("e");
  await afterwards;
  expect(depths).toEqual([null, "3"]);
});
