import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { Code } from "@connectrpc/connect";
import { encodeEnvelope } from "@connectrpc/connect/protocol";
import { describe, expect, test } from "vitest";
import { CallRequestSchema, CallResponseSchema } from "../../src/core/grpc/gateway_pb.ts";
import { gatewayClient, PROTOCOLS, refusalOf } from "../support/clients/grpc.ts";
import { api, expectProblem, newApp, newTenant, OPERATOR, ok, payloadsOf, send, unique } from "../support/gateway.ts";

const JOB = {
  request: { schema: { type: "object", required: ["n"], additionalProperties: { type: "integer" } } },
  responses: [{ status: 200, schema: {} }, { status: 404 }],
};
const XSD = '<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:element name="n" type="xs:int"/></xs:schema>';
const CALL = "/ringback.v1.Gateway/Call";
const payload = '{"n":1}';

async function served(protocol, declaration, ...steps) {
  const app = await newApp();
  await app.declare("job.v1.0", declaration);
  const handler = await app.addHandler({}, ...steps);
  const key = app.client.api_key;
  return { app, handler, key, callback: `${app.code}.job.v1`, client: gatewayClient(protocol, send, key) };
}

describe.each(PROTOCOLS)("%s", (protocol) => {
  test("text passes through, a declared error is an answer, and a problem is an error", async () => {
    const exact = '{"z":1.10, "a":9007199254740993,"é":"😀"}';
    const { app, handler, callback, client } = await served(
      protocol,
      JOB,
      { body: `{"payload":${exact}}` },
      { status: 404, envelope: { err_message: "Ingen sådan" } },
      { status: 418 },
    );
    const answer = await client.call({ callback, payload: '{"n": 18446744073709551615}', user: "Åsa 李" });
    expect(answer).toMatchObject({ status: 200, payload: exact, type: expect.stringContaining("job") });
    expect((await handler.received())[0].body).toContain('"payload":{"n": 18446744073709551615}');
    const logged = await app.logged(answer.transactionId, "succeeded");
    expect(logged).toMatchObject({ caller: `client:${app.client.id}`, user: "Åsa 李", request_id: answer.requestId });
    const read = await client.read({ transactionId: answer.transactionId });
    expect(read).toMatchObject({ status: "succeeded", transaction: expect.stringContaining("9007199254740993") });

    expect(await client.call({ callback, payload })).toMatchObject({ status: 404, errMessage: "Ingen sådan" });
    expect(await refusalOf(client.call({ callback, payload }))).toMatchObject({
      grpc: Code.Internal,
      problem: { code: "handler_error", handler_status: 418 },
    });
    const refused = await refusalOf(client.call({ callback, payload: '{"n":1,"größe😀":"x"}' }));
    expect(refused).toMatchObject({
      grpc: Code.InvalidArgument,
      message: expect.stringContaining("/größe😀"),
      metadata: { "ringback-code": "invalid_payload" },
      problem: { status: 422, errors: [{ pointer: "/größe😀" }] },
    });
    await app.logged(refused.detail.transactionId, "rejected");
  });

  test("a refusal has its gRPC code", async () => {
    const { callback, client, handler } = await served(protocol, JOB);
    for (const [call, grpc, code] of [
      [() => gatewayClient(protocol, send).call({ callback }), Code.Unauthenticated, "unauthorized"],
      [() => gatewayClient(protocol, send, "rbc_wrong").call({ callback }), Code.Unauthenticated, "unauthorized"],
      [() => client.call({ callback: "no.such.thing.v1" }), Code.NotFound, "not_found"],
      [() => client.call({}), Code.InvalidArgument, "invalid_request"],
      [() => client.call({ callback: ".." }), Code.InvalidArgument, "invalid_request"],
      [() => client.call({ callback, payload: "{" }), Code.InvalidArgument, "malformed_request"],
      [() => client.call({ callback, payload, user: "a\nb" }), Code.InvalidArgument, "invalid_request"],
      [() => client.call({ callback, payload, paging: { limit: 5 } }), Code.InvalidArgument, "invalid_request"],
      [() => client.call({ callback, payload: " ".repeat(1_100_000) }), Code.ResourceExhausted, "too_large"],
      [() => client.call({ callback, payload: " ".repeat(4_200_000) }), Code.ResourceExhausted, "too_large"],
      [() => client.emit({ type: "a.b", payload: '1,"tenant_id":"t"' }), Code.InvalidArgument, "malformed_request"],
      [() => client.read({ transactionId: "txn_none" }), Code.NotFound, "not_found"],
    ])
      expect(await refusalOf(call()), String(call)).toMatchObject({ grpc, detail: { code } });
    expect(await handler.received()).toEqual([]);
  });

  test("a deadline ends the waiting, and the call is still logged", async () => {
    const { callback, client, handler } = await served(protocol, JOB, { delay: 700, payload: {} });
    const message = { callback, payload, idempotencyKey: "once" };
    const headers = protocol === "gRPC-Web" ? { "grpc-timeout": "200m" } : { "connect-timeout-ms": "200" };
    expect(await refusalOf(client.call(message, { headers }))).toMatchObject({
      grpc: Code.DeadlineExceeded,
      message: expect.stringContaining("may still take effect"),
    });
    await expect.poll(() => client.call(message), { timeout: 20_000 }).toMatchObject({ status: 200 });
    expect(await handler.received()).toHaveLength(1);
  });
});

test("calls are stored, events are emitted, and metadata works as headers do", async () => {
  const type = unique("user.e");
  const { app, handler, callback, client } = await served("gRPC-Web", { ...JOB, events: [type] }, { payload: {} });
  const tenant = await newTenant();
  await tenant.install(app);
  const replays = [];
  const options = {
    headers: { "idempotency-key": "k", "ringback-tenant": tenant.id, "ringback-user": "ann" },
    onHeader: (headers) => replays.push(headers.get("idempotent-replayed")),
  };
  const stored = await client.enqueue({ callback, payload, user: "bo", orderingKey: "o" }, options);
  expect(stored).toMatchObject({ status: 202, type: "", transactionStatus: "pending" });
  const repeat = await client.enqueue({ callback, payload, user: "bo", orderingKey: "o" }, options);
  expect([repeat.transactionId, replays]).toEqual([stored.transactionId, [null, "true"]]);
  expect(await app.logged(stored.transactionId, "succeeded")).toMatchObject({ tenant_id: tenant.id, user: "bo" });

  const emitted = await client.emit({
    type,
    payload: '{"n":9007199254740993}',
    tenant: tenant.id,
    metadata: '{"a":1}',
  });
  expect(emitted.transactions).toMatchObject([{ callbackId: app.cti("job.v1.0") }]);
  expect(await app.logged(emitted.transactions[0].id, "succeeded")).toMatchObject({ metadata: { a: 1 } });
  expect((await handler.received())[1].body).toContain('{"n":9007199254740993}');
  expect((await client.call({ callback, payload }, { headers: { prefer: "respond-async" } })).status).toBe(202);
});

test("XML, a page and an approval's link each have their fields", async () => {
  const declaration = { request: { xsd: XSD }, responses: [{ status: 200, xsd: XSD }] };
  const { app, handler, callback, client } = await served("gRPC-Web", declaration, { payload: "<n>2</n>" });
  expect(await client.call({ callback, payload: "<n>1</n>", xml: true })).toMatchObject({
    xml: true,
    payload: "<n>2</n>",
  });
  expect(payloadsOf(await handler.received())).toEqual(["<n>1</n>"]);

  await app.declare("list.v1.0", { id: `cti.a.p.acgw.callback.v2.0~${app.code}.list.v1.0`, ...JOB });
  await handler.answer({ payload: {}, envelope: { paging: { after: "u2" } } });
  const page = await client.call({ callback: `${app.code}.list.v1`, payload, paging: { limit: 2, after: "u0" } });
  expect(JSON.parse(page.paging)).toEqual({ after: "u2" });
  expect(JSON.parse((await handler.received())[1].body).paging).toEqual({ limit: 2, after: "u0" });

  await app.declare("reset.v1.0", { request: {}, approval: {} });
  expect(await client.call({ callback: `${app.code}.reset.v1`, user: "ann" })).toMatchObject({
    status: 202,
    approvalUrl: expect.stringMatching(/^https:/),
  });
});

test("a key over its rate is told how long to wait", async () => {
  const { app, callback } = await served("gRPC-Web", JOB, { payload: {} });
  const { api_key } = await ok("POST", `/v1/clients/${app.client.id}/keys`, OPERATOR, { rate_per_second: 1 });
  const client = gatewayClient("gRPC-Web", send, api_key);
  const calls = Array.from({ length: 8 }, () => client.call({ callback, payload }));
  await Promise.allSettled(calls);
  const { grpc, detail, metadata } = await refusalOf(Promise.all(calls));
  expect([grpc, detail.code]).toEqual([Code.ResourceExhausted, "rate_limited"]);
  expect(detail.retryAfterSeconds).toBeGreaterThan(0);
  expect(metadata["retry-after"]).toBe(String(detail.retryAfterSeconds));
});

describe("a body that is written by hand", () => {
  const gzip = (text) => new Response(new Blob([text]).stream().pipeThrough(new CompressionStream("gzip"))).bytes();
  const GZIP = { "content-encoding": "gzip" };

  test("is answered, or refused with its cause and never with a 500", async () => {
    const { key, callback } = await served("gRPC-Web", JOB, { payload: {} }, { status: 418 });
    const post = (type, body, headers) => api("POST", CALL, key, body, { "content-type": type, ...headers });
    const good = JSON.stringify({ callback, payload });
    expect((await post("application/json", await gzip(good), GZIP)).body).toMatchObject({
      status: 200,
      transaction_id: expect.stringMatching(/^txn_/),
    });
    expect((await post("application/json", good)).status).toBe(502);
    for (const [type, body, headers, status, message] of [
      ["json", "{", {}, 400, /cannot be read/],
      ["json", "[".repeat(100_000), {}, 400, /cannot be read/],
      ["json", { callback, payload: { n: 1 } }, {}, 400, /payload.*expected string/],
      ["json", { callback, tennant: "t" }, {}, 400, /tennant/],
      ["json", { callback, payload: "\ud800" }, {}, 400, /payload/],
      ["json", { callback, tenant: "t".repeat(9000) }, {}, 400, /tenant is too long/],
      ["json", Uint8Array.of(...new TextEncoder().encode('{"callback":"'), 0xff, 34, 125), {}, 400, /cannot be read/],
      ["json; charset=latin1", good, {}, 400, /UTF-8/],
      ["json", good, GZIP, 400, /gzip/],
      ["json", good, { "content-encoding": "zstd" }, 400, /zstd/],
      ["json", await gzip(" ".repeat(9_000_000)), GZIP, 429, /larger than 4 MiB/],
      ["json", good, { "connect-timeout-ms": "soon" }, 400, /timeout/],
      ["json", good, { "connect-timeout-ms": "0" }, 504, /./],
      ["proto", Uint8Array.of(10, 200), {}, 400, /cannot be read/],
      ["proto", Uint8Array.of(10, 1, 97, 18, 1, 0xff), {}, 400, /cannot be read/],
      ["proto", Uint8Array.of(120, 1), {}, 400, /field number 15/],
    ]) {
      const answer = await post(`application/${type}`, body, headers);
      expect([answer.status, answer.body.message]).toEqual([status, expect.stringMatching(message)]);
    }
    const frame = encodeEnvelope(0, Uint8Array.of());
    for (const body of ["", Uint8Array.of(0, 0), encodeEnvelope(1, frame), Uint8Array.of(...frame, ...frame)])
      expect((await post("application/grpc-web", body)).text).toMatch(/grpc-status: 3\r\n/);
    expectProblem(await post("text/plain", good), 415, "unsupported_media_type", /application\/json/);
    expect(Object.fromEntries((await post("application/grpc", frame)).headers)).toMatchObject({
      "grpc-status": "12",
      "grpc-message": expect.stringContaining("ringback bridge --grpc"),
    });
  });

  test("may be gRPC-Web in base64, in pieces", async () => {
    const { key, callback } = await served("gRPC-Web", JOB, { payload: { a: "é" } });
    const post = async (body) => {
      const answer = await api("POST", CALL, key, body, { "content-type": "application/grpc-web-text" });
      expect(answer.headers.get("content-type")).toBe("application/grpc-web-text+proto");
      return Uint8Array.fromBase64(answer.text);
    };
    const frame = encodeEnvelope(0, toBinary(CallRequestSchema, create(CallRequestSchema, { callback, payload })));
    const bytes = await post(frame.slice(0, 4).toBase64() + frame.slice(4).toBase64());
    const end = 5 + new DataView(bytes.buffer).getUint32(1);
    expect(fromBinary(CallResponseSchema, bytes.slice(5, end))).toMatchObject({ status: 200, payload: '{"a":"é"}' });
    expect(new TextDecoder().decode(bytes.slice(end))).toContain("grpc-status: 0");
    expect(new TextDecoder().decode(await post("not base64!"))).toContain("must%20be%20base64");
  });
});
