import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { join, resolve } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { ASYNC, commandLine, expectProblem, listen, payloadsOf, realGateway, scratchFolder } from "../support/node.ts";

const MASTER_KEY = "the-master-key-of-the-backups-0123456789";
const at = ({ url, adminToken }) => ["--url", url, "--key", adminToken];

/** Passes requests on, and refuses all after the first few. */
async function breakingProxy(gateway) {
  const proxy = { adminToken: gateway.adminToken, left: 0 };
  const server = createServer(async (request, response) => {
    const body = await buffer(request);
    if (proxy.left-- <= 0) {
      response.writeHead(403, { "content-type": "application/problem+json" });
      return response.end('{"code":"forbidden","detail":"Cut off."}');
    }
    const answer = await gateway.api(request.method, request.url, gateway.adminToken, body.toString());
    response.writeHead(answer.status, { "content-type": answer.headers.get("content-type") }).end(answer.text);
  });
  return Object.assign(proxy, { url: `http://127.0.0.1:${await listen(server)}` });
}

test("a backup and a restore go on after an interruption, and the new gateway takes up the work", async () => {
  const old = await realGateway({ env: { RINGBACK_MASTER_KEY: MASTER_KEY, RINGBACK_ARCHIVE_AFTER_SECONDS: "0.1" } });
  const [app, tenant] = [await old.newApp(), await old.newTenant()];
  await app.declare("job.v1.0");
  await app.declare("now.v1.0");
  await tenant.install(app, { identity: "me" });
  const handler = await app.addHandler();
  const keyed = { "idempotency-key": "once" };
  const first = await app.call("now.v1", {}, keyed);
  const keys = `/v1/clients/${app.client.id}/keys`;
  const addKey = (fields) => old.ok("POST", keys, old.adminToken, fields);
  const limited = (await addKey({ callbacks: [`${app.code}.now.v1`] })).api_key;
  const ofLimited = await app.call("now.v1", {}, keyed, limited);
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=caller -keyout key.pem";
  const certificate = String(execFileSync("openssl", request.split(" "), { cwd: scratchFolder(), stdio: "pipe" }));
  const bound = await addKey({ certificate_id: (await addKey({ type: "certificate", certificate })).id });
  await app.portal("PATCH", `/handlers/${handler.id}`, { enabled: false });
  const payloads = [0, 1, 2, 3, 4].map((n) => ({
    n,
    text: `a\\n\n\0${"é".repeat(n % 2 ? 10 : 450_000)}${"x".repeat(n ? 0 : 140_000)}`,
  }));
  payloads.push({ n: 5, text: "y".repeat(900_000) });
  for (const payload of payloads)
    expect((await app.call("job.v1", payload, { ...ASYNC, "ringback-ordering-key": "k" })).status).toBe(202);
  await old.ok("POST", `/v1/apps/${app.code}/schedules`, old.adminToken, {
    callback: app.cti("job.v1.0"),
    cron: "0 0 29 2 *",
  });
  const lists = [
    "/v1/tenants",
    "/v1/vendors",
    keys,
    `/v1/apps/${app.code}/schedules`,
    `/v1/apps/${app.code}/registrations`,
    "/.well-known/jwks.json",
  ];
  const read = (gateway) => Promise.all(lists.map((path) => gateway.ok("GET", path, gateway.adminToken)));
  const before = await read(old);

  const { ringback, cwd, write } = commandLine();
  const source = Object.assign(await breakingProxy(old), { left: 4 });
  const backUp = () => ringback(["backup", "--out", "b", "--log", ...at(source)]);
  expect((await backUp()).stderr).toMatch(/go on from b.partial/);
  expect(existsSync(join(cwd, "b"))).toBe(false);
  source.left = 1000;
  expect(await backUp()).toMatchObject({ code: 0, stderr: expect.stringMatching(/after 3 pages/) });
  expect(statSync(join(cwd, "b")).mode & 0o777).toBe(0o600);
  expect((await ringback(["restore", "b", ...at(old)])).stderr).toMatch(/not empty: it has apps/);
  await old.stop();

  const env = { RINGBACK_OTHER_MASTER_KEYS: MASTER_KEY, RINGBACK_PUBLIC_URL: "https://other.example.com" };
  const fresh = await realGateway({ env, handlers: old.handlers });
  const whole = readFileSync(join(cwd, "b"));
  for (const [bytes, message] of [
    [whole.subarray(0, -36), /incomplete or damaged/],
    [whole.with(whole.length - 100, whole.at(-100) ^ 1), /incomplete or damaged/],
    ["ringback backup 2\n", /newer release/],
  ]) {
    write("bad", bytes);
    expect((await ringback(["restore", "bad", ...at(fresh)])).stderr).toMatch(message);
  }
  await fresh.ok("GET", "/.well-known/jwks.json");
  const target = Object.assign(await breakingProxy(fresh), { left: 9 });
  expect((await ringback(["restore", "b", ...at(target)])).stderr).toMatch(/bound to localhost[\s\S]*Cut off/);
  await fresh.stop();
  const restarted = await realGateway({ env, handlers: old.handlers, data: fresh.data });
  expectProblem(await restarted.api("GET", "/v1/vendors", restarted.adminToken), 503, "unavailable", /being restored/);
  expect(await ringback(["restore", "b", ...at(restarted)])).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/after 8 of/),
  });

  expect(await read(restarted)).toEqual(before);
  await restarted.ok("PATCH", `/v1/apps/${app.code}/handlers/${handler.id}`, app.vendor.api_key, { enabled: true });
  expect(payloadsOf(await handler.receive(8)).slice(2)).toEqual(payloads);
  const again = await restarted.api("POST", `/v1/callbacks/${app.code}.now.v1`, app.client.api_key, {}, keyed);
  expect([again.text, again.headers.get("idempotent-replayed")]).toEqual([first.text, "true"]);

  const callLimited = (name) => restarted.api("POST", `/v1/callbacks/${app.code}.${name}`, limited, {}, keyed);
  expect([(await callLimited("now.v1")).text, (await callLimited("job.v1")).status]).toEqual([ofLimited.text, 404]);
  const readLimited = ({ headers }) =>
    restarted.api("GET", `/v1/transactions/${headers.get("ringback-transaction")}`, limited);
  expect([(await readLimited(ofLimited)).status, (await readLimited(first)).status]).toEqual([200, 404]);
  expectProblem(await restarted.api("GET", "/v1/me", bound.api_key), 401, "unauthorized", /bound to a certificate/);
});

test("a file of version 1 restores, but only with its master key", async () => {
  const { ringback } = commandLine();
  const file = resolve("test/fixtures/backups/version-1.backup");
  const stranger = await realGateway();
  expect((await ringback(["restore", file, ...at(stranger)])).stderr).toMatch(
    /master key \w{8}, which this gateway lacks/,
  );
  await stranger.ok("GET", "/v1/vendors", stranger.adminToken);
  await stranger.stop();

  const gateway = await realGateway({ env: { RINGBACK_MASTER_KEY: MASTER_KEY } });
  expect(await ringback(["restore", file, ...at(gateway)])).toMatchObject({ code: 0 });
  const operate = (method, path, body) => gateway.ok(method, `/v1/apps/acme.shop${path}`, gateway.adminToken, body);
  expect((await operate("GET", "/schedules")).items).toMatchObject([{ cron: "0 0 29 2 *" }]);
  const endpoint = await gateway.newEndpoint();
  await operate("POST", "/handlers", { url: endpoint.url });
  const arrived = payloadsOf(await endpoint.receive(2));
  expect(arrived.filter(({ n }) => n)).toEqual([{ n: 1 }, { n: 2 }]);
  expect((await operate("GET", "/keys")).items).toMatchObject([{ callbacks: null, certificate: null }]);
});
