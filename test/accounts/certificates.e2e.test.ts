// Callers' certificates in real handshakes with nginx, set up as the docs say. Every server is the test's own, on loopback.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { Agent, fetch } from "undici";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { WebSocket } from "ws";
import { Ringback } from "../../sdk/src/index.ts";
import { claimPort } from "../../src/cli/local/ports.ts";
import { eventually, expectProblem, testApi } from "../support/api.ts";
import { hasMosquitto, startMosquitto } from "../support/brokers/mosquitto.ts";
import { mqttClients } from "../support/clients/mqtt.ts";
import { hasPrograms } from "../support/machine.ts";
import { commandLine } from "../support/node.ts";
import { writeNginxConfig } from "../support/pages/nginx.ts";
import { e2e, inspect, signedIn } from "../support/portal.ts";

vi.setConfig({ testTimeout: 90_000, hookTimeout: 120_000 });

const OPERATOR = "the-key-of-this-operator";
const HEADER = "Ringback-Client-Certificate";
const folder = mkdtempSync(join(tmpdir(), "ringback-"));
const file = (name) => join(folder, name);
const env = { PATH: process.env.PATH, RINGBACK_ADMIN_TOKEN: OPERATOR, RINGBACK_MASTER_KEY: "m".repeat(32) };
const children = [];
const handler = createServer((request, response) => request.resume().on("end", () => response.end()));

function newCertificate(name, more = "") {
  const args = `req -x509 -newkey rsa:2048 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.pem${more}`;
  execFileSync("openssl", args.split(" "), { cwd: folder, stdio: "pipe" });
  return { cert: readFileSync(file(`${name}.pem`), "utf8"), key: readFileSync(file(`${name}.key`), "utf8") };
}

/** Gives the line with which `serve` says that it is ready, or why not. */
async function serve(data, options) {
  const args = ["src/cli/main.ts", "serve", "--port", "0", "--data", file(data), ...options.split(" ")];
  const child = spawn(process.execPath, args, { env, stdio: ["ignore", "pipe", "inherit"] });
  children.push(child);
  return new Promise((done) =>
    createInterface(child.stdout).on("line", (line) => /"event":"(ready|failed)"/.test(line) && done(JSON.parse(line))),
  );
}

function over(origin, connect, localAddress) {
  const dispatcher = new Agent({ connect, localAddress });
  const send = (url, init) => fetch(url, { ...init, dispatcher });
  const { api, ...rest } = testApi((path, init) => send(origin + path, init), OPERATOR);
  return { api, ...rest, send, me: (key, headers) => api("GET", "/v1/me", key, undefined, headers) };
}

afterAll(async () => {
  handler.close();
  await Promise.all(children.map((child) => child.exitCode === null && child.kill() && once(child, "close")));
  rmSync(folder, { recursive: true, force: true });
});

describe.skipIf(!hasPrograms("nginx"))("behind nginx", () => {
  let direct, url, ca, app, operator;
  const reachingGateway = () => ({ RINGBACK_URL: url, NODE_EXTRA_CA_CERTS: file("gateway.pem") });

  async function newCaller(name) {
    const tls = { ...newCertificate(name), ca };
    const client = await operator.ok("POST", "/v1/clients", OPERATOR, { name });
    const keys = `/v1/clients/${client.id}/keys`;
    const { id } = await operator.ok("POST", keys, OPERATOR, { type: "certificate", certificate: tls.cert });
    const bound = (await operator.ok("POST", keys, OPERATOR, { certificate_id: id })).api_key;
    return { ...over(url, tls), tls, client, bound, revoke: () => operator.ok("DELETE", `${keys}/${id}`, OPERATOR) };
  }

  beforeAll(async () => {
    await once(handler.listen(0, "127.0.0.2"), "listening");
    const ready = await serve(
      "data",
      `--trust-proxy 127.0.0.1 --certificate-header ${HEADER} --allow-network 127.0.0.2`,
    );
    expect(ready.event, ready.message).toBe("ready");
    direct = ready.url;
    ca = newCertificate("gateway", " -addext subjectAltName=IP:127.0.0.1").cert;
    const address = `127.0.0.1:${await claimPort(0)}`;
    copyFileSync(file("gateway.pem"), file("cert.pem"));
    copyFileSync(file("gateway.key"), file("key.pem"));
    const config = writeNginxConfig({ folder, gateway: new URL(direct).host, address, takesCertificates: true });
    children.push(spawn("nginx", ["-e", "stderr", "-c", config], { stdio: "inherit" }));
    url = `https://${address}`;
    operator = over(url, { ca });
    await eventually(() => operator.ok("GET", "/v1/me", OPERATOR));
    app = await operator.newApp();
    const id = app.cti("greet.v1.0");
    await operator.ok("PUT", `/v1/apps/${app.code}/manifest`, OPERATOR, {
      callbacks: [{ id, name: "Greet", request: {} }],
      handlers: [{ url: `http://127.0.0.2:${handler.address().port}/` }],
    });
  });

  test("the handshake counts, and a header from anyone but the proxy does not", async () => {
    const caller = await newCaller("billing");
    for (const key of [undefined, caller.bound]) expect((await caller.me(key)).body.id).toBe(caller.client.id);
    const stranger = over(url, { ...newCertificate("stranger"), ca });
    expectProblem(await stranger.me(), 401, "unauthorized", /not registered/);

    const { certificate } = (await operator.ok("GET", `/v1/clients/${caller.client.id}/keys`, OPERATOR)).items[1];
    const tlsClientAuth = { certPresented: "1", certVerified: "SUCCESS", certFingerprintSHA256: certificate.sha256 };
    const claims = {
      [HEADER]: encodeURIComponent(caller.tls.cert),
      "x-forwarded-for": "127.0.0.1",
      "mf-cf-blob": JSON.stringify({ clientIp: "127.0.0.1", tlsClientAuth }),
    };
    for (const outsider of [operator, stranger, over(direct, {}, "127.0.0.3")])
      for (const key of [undefined, caller.bound]) expectProblem(await outsider.me(key, claims), 401, "unauthorized");

    const proxy = over(direct);
    const base64 = caller.tls.cert.replace(/-----.+-----|\n/g, "");
    for (const value of [claims[HEADER], base64, `:${base64}:`])
      expect((await proxy.me(undefined, { [HEADER]: value })).status).toBe(200);
    for (const value of [`${base64}, ${base64}`, "%zz"])
      expectProblem(await proxy.me(undefined, { [HEADER]: value }), 401, "unauthorized", /one certificate/);
  });

  test.skipIf(!hasMosquitto)("the bridge calls with it", async () => {
    const [caller, broker] = [await newCaller("factory"), await startMosquitto()];
    onTestFinished(broker.stop);
    const cli = commandLine(reachingGateway());
    const inward = [{ from: "in", call: `${app.code}.greet.v1` }];
    cli.write("bridge.yaml", JSON.stringify({ mqtt: { url: broker.url, dead_letter: "dead", inward } }));
    await cli.start(["bridge", "--cert", file("factory.pem"), "--cert-key", file("factory.key")], /Bridging/);
    const { properties } = await mqttClients(broker.port).request("in", "{}");
    const { caller: logged } = await app.logged(properties["ringback-transaction"], "succeeded");
    expect(logged).toBe(`client:${caller.client.id}`);
  });

  test("the SDK, the command line and sockets call with it, until it is revoked", async () => {
    const caller = await newCaller("shop");
    const callback = `${app.code}.greet.v1`;
    const reply = await new Ringback({ url, key: null, fetch: caller.send }).call(callback, {});
    expect((await app.logged(reply.transaction_id, "succeeded")).caller).toBe(`client:${caller.client.id}`);

    const { stdout } = await commandLine({
      ...reachingGateway(),
      RINGBACK_CERT: file("shop.pem"),
      RINGBACK_CERT_KEY: file("shop.key"),
    }).ringback(["call", callback, "{}", "--json"]);
    expect((await app.logged(JSON.parse(stdout).transaction_id)).caller).toBe(`client:${caller.client.id}`);

    const open = (options) => new WebSocket(`${url.replace("https", "wss")}/v1/socket`, options);
    const authorization = `Bearer ${caller.bound}`;
    for (const options of [
      { ca, headers: { authorization } },
      { ...caller.tls, origin: "https://other.example" },
    ])
      await expect(once(open(options), "open")).rejects.toThrow(/40[13]/);
    const sockets = [open(caller.tls), open({ ...caller.tls, headers: { authorization } })];
    await Promise.all(sockets.map((socket) => once(socket, "open")));
    const ask = async (socket) => {
      socket.send(JSON.stringify({ id: 1, call: callback, payload: {} }));
      return JSON.parse((await once(socket, "message"))[0]).status;
    };
    for (const socket of sockets) expect(await ask(socket)).toBe(reply.status);
    await caller.revoke();
    for (const socket of sockets) {
      const closed = once(socket, "close");
      expect([await ask(socket), (await closed)[0]]).toEqual([401, 4401]);
    }
    expectProblem(await caller.me(), 401, "unauthorized", /revoked/);
  });

  e2e("the portal registers a certificate, and binds a key to it", async () => {
    const tls = { ...newCertificate("portal"), ca };
    const { page, press, finish, see } = await signedIn(direct.replace("127.0.0.1", "localhost"), OPERATOR);
    await page.goto(`${page.url().split("#")[0]}#/clients/${app.client.id}`);
    await press("Register a certificate");
    await page.getByLabel("Certificate", { exact: true }).fill(tls.cert + tls.key);
    await page.locator(".dialog [type=submit]").click();
    await see("This holds a private key, and was not sent.");
    await finish({ Name: "Billing", Certificate: tls.cert });
    await see("Certificate of CN=portal");
    await press("Add a key");
    await page.getByLabel("Works only with the certificate").selectOption({ index: 1 });
    const key = await finish({}, { reveals: true });
    await see("Bound to CN=portal");
    await inspect(page, "certificates");
    expect([(await over(url, tls).me(key)).status, (await operator.me(key)).status]).toEqual([200, 401]);
  });

  test("a trusted proxy vouches for nothing until the header is named, and a vendor cannot pass for it", async () => {
    const { cert } = newCertificate("unnamed");
    const gateway = over((await serve("unnamed", "--trust-proxy 127.0.0.1")).url);
    const { id } = await gateway.ok("POST", "/v1/clients", OPERATOR, { name: "Client" });
    await gateway.ok("POST", `/v1/clients/${id}/keys`, OPERATOR, { type: "certificate", certificate: cert });
    expectProblem(
      await gateway.me(undefined, { [HEADER]: encodeURIComponent(cert) }),
      401,
      "unauthorized",
      /Send a key/,
    );
    expect((await serve("no", `--certificate-header ${HEADER}`)).message).toMatch(/needs --trust-proxy/);
    const open = `--certificate-header ${HEADER} --trust-proxy 127.0.0.1 --allow-network 127.0.0.0/8`;
    expect((await serve("no", open)).message).toMatch(/pass for the proxy/);
  });
});
