// `ringback serve` as its operator runs it. Every address here is on loopback, and every server is the test's own.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { WebSocket } from "ws";
import { startGateway } from "../../src/cli/local/gateway.ts";
import { claimPort } from "../../src/cli/local/ports.ts";
import { hasPrograms } from "../support/machine.ts";
import { writeNginxConfig } from "../support/pages/nginx.ts";

vi.setConfig({ testTimeout: 120_000, hookTimeout: 120_000 });

const [KEY, MASTER] = ["the-key-of-this-operator", "the master key of this throwaway gateway"];
const folder = mkdtempSync(join(tmpdir(), "ringback-"));
const file = (name) => join(folder, name);
const until = (check) => vi.waitFor(check, { timeout: 45_000, interval: 50 });
const children = [];
const secrets = { RINGBACK_ADMIN_TOKEN: KEY, RINGBACK_MASTER_KEY_FILE: file("master") };

function start(args, env = secrets) {
  const child = spawn(process.execPath, ["src/cli/main.ts", ...args], { env: { PATH: process.env.PATH, ...env } });
  children.push(child);
  const lines = [];
  for (const stream of [child.stdout, child.stderr]) createInterface(stream).on("line", (line) => lines.push(line));
  const logged = (event) => lines.map((line) => JSON.parse(line)).find((line) => line.event === event);
  return { child, lines, logged, ended: once(child, "close").then(([code]) => code) };
}

async function serve(data, ...args) {
  const started = start(["serve", "--port", "0", "--data", file(data), ...args]);
  await until(() => expect(started.logged("ready") ?? started.logged("failed")).toBeDefined());
  expect(started.logged("failed"), started.lines.join("\n")).toBeUndefined();
  const { url, workerd_pid } = started.logged("ready");
  return { ...started, url, workerd: workerd_pid };
}

async function dev(data, ...args) {
  const { lines } = start(["dev", "--port", "0", "--data", file(data), ...args]);
  return { url: await until(() => /ready at (\S+)/.exec(lines.join("\n"))[1]) };
}

async function send(url, method, body, headers = {}, options = {}) {
  const request = (url.startsWith("https") ? https : http).request(url, {
    method,
    agent: false,
    headers: { authorization: `Bearer ${KEY}`, "content-type": "application/json", ...headers },
    ...options,
  });
  const [response] = await once(request.end(JSON.stringify(body)), "response");
  const answer = await text(response);
  return { status: response.statusCode, text: answer, json: () => JSON.parse(answer) };
}

async function api({ url }, method, path, body) {
  const answer = await send(url + path, method, body);
  expect(answer.status, answer.text).toBeLessThan(300);
  return answer.json();
}

async function createApp(gateway, vendor, handler) {
  await api(gateway, "POST", "/v1/vendors", { slug: vendor, name: vendor });
  await api(gateway, "POST", "/v1/apps", { vendor_id: vendor, slug: "app", name: "App" });
  const id = `cti.a.p.acgw.callback.v1.0~${vendor}.app.job.v1.0`;
  const manifest = { callbacks: [{ id, name: "Job", request: {}, timeout_ms: 20_000 }], handlers: [handler] };
  await api(gateway, "PUT", `/v1/apps/${vendor}.app/manifest`, manifest);
  const { api_key } = await api(gateway, "POST", "/v1/clients", { name: vendor });
  const authorization = `Bearer ${api_key}`;
  const call = (payload, headers, base = gateway.url, options = {}) =>
    send(`${base}/v1/callbacks/${vendor}.app.job.v1`, "POST", payload, { authorization, ...headers }, options);
  return Object.assign(call, { authorization });
}

/** It holds back its answers at /hold. */
async function receiver(host = "127.0.0.1") {
  const seen = { connections: 0, bodies: [], held: [] };
  const server = http.createServer(async (request, response) => {
    seen.bodies.push(await text(request));
    if (request.url === "/hold") seen.held.push(response);
    else response.end(request.url === "/token" ? '{"access_token":"t"}' : "");
  });
  await once(
    server
      .on("connection", () => seen.connections++)
      .listen(0, host)
      .unref(),
    "listening",
  );
  return Object.assign(seen, { port: server.address().port, url: `http://${host}:${server.address().port}` });
}

const oauth = (token_url) => ({ type: "oauth2", token_url, client_id: "a", client_secret: "b" });
const ALLOW = ["--allow-network", "127.0.0.1/32"];
const ASYNC = { prefer: "respond-async" };

/** Whether 60 wrong keys run into the limit. */
async function isLimited(url, headersOf, options) {
  const tries = Array.from({ length: 60 }, (_, n) => ({
    authorization: `Bearer ${crypto.randomUUID()}`,
    ...headersOf(n),
  }));
  const answers = await Promise.all(tries.map((headers) => send(`${url}/v1/apps`, "GET", undefined, headers, options)));
  return answers.some(({ status }) => status === 429);
}

writeFileSync(file("master"), `${MASTER}\n`);
afterAll(async () => {
  const running = children.filter((child) => child.exitCode === null && child.signalCode === null);
  await Promise.all(running.map((child) => child.kill() && once(child, "exit")));
  rmSync(folder, { recursive: true, force: true });
});

test.each([
  [{ RINGBACK_ADMIN_TOKEN: KEY }, /RINGBACK_MASTER_KEY is missing/],
  [{ ...secrets, RINGBACK_MASTER_KEY_FILE: file("none") }, /RINGBACK_MASTER_KEY_FILE names \(ENOENT/],
  [{ ...secrets, RINGBACK_ADMIN_TOKEN: "short" }, /at least 16 characters/],
  [{ ...secrets, RINGBACK_MODE: "dev" }, /production mode only/],
])("bad settings stop the start: %#", async (env, message) => {
  const refused = start(["serve", "--port", "0", "--data", file("refused")], env);
  expect(await refused.ended).toBe(1);
  expect(refused.logged("failed").message).toMatch(message);
});

describe("a running gateway", () => {
  let gateway, tenantServer;
  beforeAll(async () => {
    // Only dev saves an endpoint whose name resolves to loopback. It stands for a public name that a tenant points there.
    tenantServer = await receiver();
    const env = { RINGBACK_ADMIN_TOKEN: KEY, RINGBACK_MASTER_KEY: MASTER };
    const dev = await startGateway({ port: 0, data: file("main"), env });
    const url = `http://localhost:${tenantServer.port}`;
    await api(dev, "POST", "/v1/tenants", { name: "T", external_id: "t" });
    await api(dev, "PATCH", "/v1/webhook-settings", { retry: { max_attempts: 1 } });
    for (const auth of [undefined, oauth(`${url}/token`)])
      await api(dev, "POST", "/v1/tenants/t/endpoints", { url, auth });
    await dev.stop();
    gateway = await serve("main", ...ALLOW, "--trust-proxy", "127.0.0.1");
  });

  test.each(["serve", "dev"])("keeps %s out of its folder", async (command) => {
    const second = start([command, "--port", "0", "--data", file("main")]);
    expect(await second.ended).toBe(1);
    expect(second.lines.join()).toMatch(/Another gateway is using/);
  });

  test("lets handlers into an allowed range, and tenants' endpoints never", async () => {
    const url = `http://localhost:${tenantServer.port}`;
    for (const body of [
      { url },
      { url: tenantServer.url },
      { url: "https://a.example.com", events: ["never"], auth: oauth(url) },
    ])
      expect((await send(`${gateway.url}/v1/tenants/t/endpoints`, "POST", body)).text).toMatch(/must name a/);
    await api(gateway, "POST", "/v1/events", { type: "a.b", tenant_id: "t", payload: {} });
    await until(() => expect(gateway.lines.filter((line) => line.includes("handler_unreachable"))).toHaveLength(2));
    expect(tenantServer.connections).toBe(0);

    const call = await createApp(gateway, "inside", { url, auth: oauth(`${url}/token`) });
    expect((await call({})).status).toBeLessThan(300);
    expect(tenantServer.bodies).toHaveLength(2);
  });

  test.skipIf(!hasPrograms("ss"))("opens one port, with none of Miniflare's routes", async () => {
    const own = new RegExp(`pid=(${gateway.child.pid}|${gateway.workerd}),`);
    const sockets = execFileSync("ss", ["-Hltunp"], { encoding: "utf8", stdio: "pipe" })
      .split("\n")
      .filter((line) => own.test(line));
    expect(sockets).toEqual([expect.stringContaining(new URL(gateway.url).host)]);
    for (const path of ["mf/scheduled", "handler/scheduled", "explorer/api", "local/explorer", "platform-proxy"]) {
      const answer = await send(`${gateway.url}/cdn-cgi/${path}`, "GET", undefined, {
        "mf-original-url": `${gateway.url}/healthz`,
      });
      expect(answer.json().code).toBe("not_found");
    }
  });

  test("takes a caller's address from its connection, or from a trusted proxy", async () => {
    const claims = (n) => ({
      "cf-connecting-ip": `192.0.2.${n}`,
      "x-forwarded-for": `192.0.2.${n}`,
      "mf-cf-blob": JSON.stringify({ clientIp: `192.0.2.${n}` }),
    });
    expect(await isLimited(gateway.url, claims, { localAddress: "127.0.0.2" })).toBe(true);
    expect(await isLimited(gateway.url, claims)).toBe(false);
  });

  test.skipIf(!hasPrograms("nginx"))("works behind nginx with TLS, configured as the docs say", async () => {
    const subject = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1";
    execFileSync("openssl", `req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem ${subject}`.split(" "), {
      cwd: folder,
      stdio: "pipe",
    });
    const address = `127.0.0.1:${await claimPort(0)}`;
    const config = writeNginxConfig({ folder, gateway: new URL(gateway.url).host, address });
    children.push(spawn("nginx", ["-e", "stderr", "-c", config], { stdio: "inherit" }));
    const [url, tls] = [`https://${address}`, { ca: readFileSync(file("cert.pem")) }];
    await until(async () => expect((await send(`${url}/healthz`, "GET", undefined, {}, tls)).status).toBe(200));

    const handler = await receiver();
    const call = await createApp(gateway, "proxied", { url: handler.url });
    const payload = "x".repeat(1024 * 1024 - 2);
    expect((await call(payload, {}, url, tls)).status).toBeLessThan(300);
    expect(JSON.parse(handler.bodies[0]).payload === payload).toBe(true);

    const socket = new WebSocket(`wss://${address}/v1/socket`, {
      ...tls,
      headers: { authorization: call.authorization },
    });
    await once(socket, "open");
    socket.send(JSON.stringify({ id: 1, call: "proxied.app.job.v1", payload: "by socket" }));
    await until(() => expect(handler.bodies[1]).toContain("by socket"));
    socket.terminate();

    const claims = (n) => ({ "x-forwarded-for": `198.51.100.${n}` });
    expect(await isLimited(url, claims, { ...tls, localAddress: "127.0.0.3" })).toBe(true);
    expect((await send(`${url}/v1/apps`, "GET", undefined, { authorization: "Bearer wrong" }, tls)).status).toBe(401);
  });

  test("exits with a failure when workerd dies, and has printed no secret", async () => {
    process.kill(gateway.workerd, "SIGKILL");
    expect(await gateway.ended).toBe(1);
    expect(gateway.logged("failed").message).toMatch(/SIGKILL/);
    expect(gateway.lines.filter((line) => line.includes(KEY) || line.includes(MASTER))).toEqual([]);
  });
});

test("a stop lets attempts finish, a restart goes on by itself, and a kill leaves nothing behind", async () => {
  const handler = await receiver();
  const first = await serve("stops", ...ALLOW);
  const call = await createApp(first, "slow", { url: `${handler.url}/hold` });
  const ordered = { ...ASYNC, "ringback-ordering-key": "one" };
  for (const payload of ["first", "second"]) expect((await call(payload, ordered)).status).toBe(202);
  const waiting = call("waiting");
  await until(() => expect(handler.held).toHaveLength(2));
  first.child.kill("SIGTERM");
  await until(async () => expect((await send(`${first.url}/healthz`, "GET")).status).toBe(503));
  for (const response of handler.held.splice(0)) response.end();
  expect((await waiting).status).toBeLessThan(300);
  expect(await first.ended).toBe(0);
  expect([first.logged("stop_timeout"), handler.bodies.length]).toEqual([undefined, 2]);

  const second = await serve("stops", ...ALLOW, "--stop-timeout", "1");
  await until(() => expect(handler.bodies[2]).toContain("second"));
  const log = await send(`${second.url}/v1/apps/slow.app/transactions/export?status=succeeded`, "GET");
  expect(log.text.trim().split("\n")).toHaveLength(2);
  second.child.kill("SIGTERM");
  expect(await second.ended).toBe(0);
  expect(second.logged("stop_timeout")).toBeDefined();

  const third = await serve("stops");
  third.child.kill("SIGKILL");
  await until(() => expect(send(`${third.url}/healthz`, "GET")).rejects.toThrow(/ECONNREFUSED/));

  // A name is judged by its address, which lies outside this range.
  const fourth = await serve("stops", "--allow-network", "127.0.0.2/32");
  const [outside, inside] = [await receiver(), await receiver("127.0.0.2")];
  const byName = await createApp(fourth, "named", { url: `http://localhost:${outside.port}` });
  expect([(await byName({})).json().code, outside.connections]).toEqual(["handler_unreachable", 0]);
  expect((await (await createApp(fourth, "near", { url: inside.url }))({})).status).toBeLessThan(300);
});

test("a handler whose URLs are no longer allowed can be switched off and given a new secret, but not switched on", async () => {
  const wide = await serve("narrowed", ...ALLOW);
  const { url } = await receiver();
  await createApp(wide, "far", { url, auth: oauth(`${url}/token`) });
  wide.child.kill();
  await wide.ended;

  const narrow = await serve("narrowed");
  const path = `/v1/apps/far.app/handlers/${(await api(narrow, "GET", "/v1/apps/far.app/handlers")).items[0].id}`;
  const refusedAt = async (change) => (await send(narrow.url + path, "PATCH", change)).json().errors[0].pointer;
  expect(await refusedAt({ url: `${url}/token` })).toBe("/url");
  expect(await refusedAt({ auth: oauth(url) })).toBe("/auth/token_url");
  expect((await api(narrow, "POST", `${path}/rotate`, {})).signing_secret).toMatch(/^whsec_/);
  expect(await api(narrow, "PATCH", path, { enabled: false })).toMatchObject({ url, enabled: false });
  expect(await refusedAt({ enabled: true })).toBe("/url");
});

test.each(["dev", "serve"])("%s presents each certificate of --mtls", async (command) => {
  for (const name of ["handler", "first", "second"]) {
    const names = `-subj /CN=${name} -addext subjectAltName=IP:127.0.0.1`;
    const args = `req -x509 -newkey rsa:2048 -nodes ${names} -keyout ${name}.key -out ${name}.pem`;
    execFileSync("openssl", args.split(" "), { cwd: folder, stdio: "ignore" });
  }
  const [key, cert, ...ca] = ["handler.key", "handler.pem", "first.pem", "second.pem"].map((name) =>
    readFileSync(file(name)),
  );
  const presented = [];
  const handler = https.createServer({ key, cert, ca, requestCert: true }, (request, response) => {
    presented.push(request.socket.getPeerCertificate().subject.CN);
    response.end();
  });
  await once(handler.listen(0, "127.0.0.1").unref(), "listening");
  const flags = ["first", "second"].flatMap((name) => [
    "--mtls",
    `${name}=${[`${name}.pem`, `${name}.key`, "handler.pem"].map(file)}`,
  ]);
  const gateway = command === "serve" ? await serve("mtls", ...ALLOW, ...flags) : await dev("mtls-dev", ...flags);
  const call = await createApp(gateway, "bank", { url: `https://127.0.0.1:${handler.address().port}/` });
  const [{ id }] = (await api(gateway, "GET", "/v1/apps/bank.app/handlers")).items;
  for (const certificate of ["first", "second"]) {
    await send(`${gateway.url}/v1/vendors/bank/certificates/${certificate}`, "PUT");
    await api(gateway, "PATCH", `/v1/apps/bank.app/handlers/${id}`, { certificate });
    expect((await call({})).status).toBe(200);
  }
  expect(presented).toEqual(["first", "second"]);
});

test("--port 0 starts on another port if the one that it picked is taken meanwhile", async () => {
  // The server with which it finds a free port stays open, once.
  const keepsFirstPort = `import { Server } from "node:net";
    const { close } = Server.prototype;
    Server.prototype.close = function (done) { Server.prototype.close = close; this.unref(); done(); };`;
  const NODE_OPTIONS = `--import=data:text/javascript,${encodeURIComponent(keepsFirstPort)}`;
  const { logged, lines } = start(["serve", "--port", "0", "--data", file("taken")], { ...secrets, NODE_OPTIONS });
  await until(() => expect(logged("ready") ?? logged("failed")).toBeDefined());
  expect([logged("failed"), lines.join()]).toEqual([undefined, expect.stringContaining("Address already in use")]);
  expect((await send(`${logged("ready").url}/healthz`, "GET")).status).toBe(200);
});

test("an --entry that is not there is told of without a stack", async () => {
  const { lines, ended } = start(["dev", "--port", "0", "--data", file("no-entry"), "--entry", file("nope.ts")]);
  expect([await ended, lines.join("\n")]).toEqual([1, expect.stringMatching(/^error: .*nope.ts cannot be bundled/m)]);
  expect(lines.join("\n")).not.toMatch(/^\s+at /m);
});
