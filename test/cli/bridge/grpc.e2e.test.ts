// Native gRPC through `ringback bridge --grpc`, with grpcurl and with Connect's gRPC client.

import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:http2";
import { join } from "node:path";
import { Code, createClient } from "@connectrpc/connect";
import { compressionGzip, createGrpcTransport, Http2SessionManager } from "@connectrpc/connect-node";
import { expect, onTestFinished, test } from "vitest";
import { Gateway } from "../../../src/core/grpc/gateway_pb.ts";
import { refusalOf } from "../../support/clients/grpc.ts";
import { hasPrograms } from "../../support/machine.ts";
import { commandLine, listen, realGateway, run } from "../../support/node.ts";

const GRPCURL = process.env.RINGBACK_GRPCURL ?? "grpcurl";
const READY = /gRPC .*?(127\.0\.0\.1:\d+)/;
const GREET = { callback: "acme.shop.greet.v1", payload: '{"name": "world"}' };

async function startBridge(cli, ...more) {
  const bridge = await cli.start(["bridge", "--grpc", "0", ...more], READY);
  return { ...bridge, address: READY.exec(bridge.output)[1] };
}

async function shop(...steps) {
  const gateway = await realGateway();
  const app = await gateway.newApp({ vendor: "acme", app: "shop" });
  await app.declare("greet.v1.0", {
    request: { schema: { type: "object", additionalProperties: { type: "string" } } },
    responses: [{ status: 200, schema: {} }],
    events: ["user.seen"],
  });
  // The operator's key is at hand, and must not be used for a caller.
  const cli = commandLine({ RINGBACK_URL: gateway.url, RINGBACK_KEY: gateway.adminToken });
  return { gateway, app, cli, handler: await app.addHandler({}, ...steps), key: app.client.api_key };
}

function nativeClient(address, options) {
  const sessionManager = new Http2SessionManager(`http://${address}`);
  onTestFinished(() => sessionManager.abort());
  return createClient(Gateway, createGrpcTransport({ baseUrl: `http://${address}`, sessionManager, ...options }));
}

test.skipIf(!hasPrograms(GRPCURL, "curl", "openssl"))("curl and grpcurl call as the docs say", async () => {
  const { gateway, app, cli, key } = await shop({ body: '{"payload":{"é":9007199254740993}}' });
  const expected = { status: 200, payload: '{"é":9007199254740993}' };
  const [auth, data] = [`authorization: Bearer ${key}`, JSON.stringify(GREET)];
  const url = `${gateway.url}/ringback.v1.Gateway/Call`;
  const curled = await run("curl", [
    url,
    "--compressed",
    "-H",
    auth,
    "-H",
    "Content-Type: application/json",
    "-d",
    data,
  ]);
  expect(JSON.parse(curled.stdout)).toMatchObject(expected);

  const { address } = await startBridge(cli);
  const grpcurl = (...args) => run(GRPCURL, ["-plaintext", ...args]);
  const ask = (method, message, ...more) =>
    grpcurl("-H", auth, ...more, "-d", JSON.stringify(message), address, `ringback.v1.Gateway/${method}`);
  const answer = async (...args) => {
    const { stdout, stderr } = await ask(...args);
    expect(stderr).toBe("");
    return JSON.parse(stdout);
  };
  expect((await grpcurl(address, "list")).stdout).toBe("ringback.v1.Gateway\n");
  expect((await grpcurl(address, "describe", "ringback.v1.Gateway.Call")).stdout).toContain("CallRequest");
  expect((await grpcurl(address, "describe", "no.Such")).stderr).toContain("not found");
  expect(await answer("Call", GREET)).toMatchObject(expected);
  expect(await answer("Call", GREET, "-proto", "schemas/gateway.proto")).toMatchObject(expected);
  const metadata = ["-H", "idempotency-key: k", "-H", "ringback-user: ann"];
  const { transactionId } = await answer("Enqueue", GREET, ...metadata);
  expect(await answer("Enqueue", GREET, ...metadata)).toMatchObject({ status: 202, transactionId });
  expect(await app.logged(transactionId, "succeeded")).toMatchObject({
    caller: `client:${app.client.id}`,
    user: "ann",
  });
  expect(await answer("Read", { transaction_id: transactionId })).toMatchObject({ status: "succeeded" });
  const tenant = await gateway.newTenant();
  await tenant.install(app);
  expect((await answer("Emit", { type: "user.seen", tenant: tenant.id })).transactions).toHaveLength(1);
  const refused = await ask("Call", { ...GREET, payload: '{"größe":1}' });
  expect(refused.stderr).toMatch(/InvalidArgument.*\/größe.*"code": "invalid_payload"/s);
  expect((await grpcurl("-d", data, address, "ringback.v1.Gateway/Call")).stderr).toContain("Unauthenticated");

  const [cert, privateKey] = ["cert.pem", "key.pem"].map((name) => join(cli.cwd, name));
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=bridge".split(" ");
  await run("openssl", [...request, "-addext", "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", privateKey]);
  const secure = await startBridge(cli, "--grpc-cert", cert, "--grpc-key", privateKey);
  const overTls = await run(GRPCURL, [
    "-cacert",
    cert,
    "-H",
    auth,
    "-d",
    data,
    secure.address,
    "ringback.v1.Gateway/Call",
  ]);
  expect(JSON.parse(overTls.stdout)).toMatchObject(expected);
});

test("limits and deadlines hold, a long problem is shortened, and a stop lets a call finish", async () => {
  const { app, cli, key, handler } = await shop({ delay: 1500, payload: {} });
  const bridge = await startBridge(cli);
  const client = nativeClient(bridge.address, { sendCompression: compressionGzip });
  const headers = { authorization: `Bearer ${key}` };
  const refusal = (payload, options) => refusalOf(client.call({ ...GREET, payload }, { headers, ...options }));
  expect((await refusal(" ".repeat(5_000_000))).grpc).toBe(Code.ResourceExhausted);
  expect((await refusal("{}", { timeoutMs: 300 })).grpc).toBe(Code.DeadlineExceeded);

  const required = Array.from({ length: 20 }, (_, index) => `${index}${"李".repeat(100)}`);
  await app.declare("strict.v1.0", { request: { schema: { type: "object", required } } });
  const { problem, metadata } = await refusalOf(client.call({ callback: "acme.shop.strict.v1" }, { headers }));
  expect(problem.errors.length + problem.errors_left_out).toBe(20);
  expect(JSON.stringify(metadata).length).toBeLessThan(8000);

  await expect(fetch(`http://${bridge.address}/`)).rejects.toThrow();
  const underWay = client.call({ ...GREET, payload: '{"last":"one"}' }, { headers });
  await expect.poll(async () => (await handler.received()).at(-1)?.body, { timeout: 20_000 }).toContain("last");
  const stopped = bridge.stop();
  expect((await underWay).status).toBe(200);
  expect(await stopped).toEqual([0, null]);
});

test("the bridge needs no key, passes on only what a caller may say, and tells when the gateway is away", async () => {
  const received = [];
  const steps = [
    (response) => response.writeHead(200, { "content-type": "text/html" }).end("<p>"),
    (response) => response.writeHead(307, { location: "/elsewhere" }).end(),
    (response) =>
      response.writeHead(200, { "content-type": "application/proto" }).write("\b", () => response.destroy()),
  ];
  const impostor = createServer((request, response) => steps[received.push(request.headers) - 1](response));
  const cli = commandLine({ RINGBACK_URL: `http://127.0.0.1:${await listen(impostor)}` });
  const { address } = await startBridge(cli);
  const session = connect(`http://${address}`);
  const unreadable = session.request({ ":method": "POST", ":path": "/ringback.v1.Gateway/Call", ":authority": "a%b" });
  expect((await once(unreadable.end(), "response"))[0][":status"]).toBe(400);
  session.destroy();

  const client = nativeClient(address);
  const headers = {
    "ringback-tenant": "t",
    "x-forwarded-for": "192.0.2.1",
    "x-ssl-client-cert": "mine",
    cookie: "a=b",
  };
  for (const _ of steps) expect((await refusalOf(client.call(GREET, { headers }))).grpc).toBe(Code.Unavailable);
  expect(received).toHaveLength(steps.length);
  expect(received[0]).toMatchObject({ "ringback-tenant": "t", "x-forwarded-for": "127.0.0.1" });
  for (const name of ["authorization", "x-ssl-client-cert", "cookie"]) expect(received[0]).not.toHaveProperty(name);
  impostor.close().closeAllConnections();
  expect(await refusalOf(client.call(GREET))).toMatchObject({
    grpc: Code.Unavailable,
    message: expect.stringContaining("no answer from the gateway"),
  });

  for (const [args, message] of [
    [["--grpc", "70000"], /not an address/],
    [["--grpc", address], /is in use/],
    [["--grpc", "0", "--grpc-cert", "none.pem"], /both a certificate and its key/],
    [["--grpc", "0", "--grpc-cert", "none.pem", "--grpc-key", "none.pem"], /none.pem/],
    [["--grpc-cert", "none.pem"], /--grpc/],
  ])
    expect(await cli.ringback(["bridge", ...args])).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
});
