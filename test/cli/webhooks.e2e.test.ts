import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { verifyWebhook } from "@ringback/sdk";
import { expect, onTestFinished, test } from "vitest";
import WebSocket from "ws";
import { commandLine, eventually, listen, realGateway } from "../support/node.ts";

const TIMEOUT_MS = 180_000;
const TENANT = "Žofie/100%";
const PATH = `/v1/tenants/${encodeURIComponent(TENANT)}`;

async function platform() {
  const gateway = await realGateway();
  const customer = { status: 204, received: [] };
  const server = createServer(async (request, response) => {
    customer.received.push({ headers: request.headers, body: await text(request) });
    response.writeHead(customer.status).end();
  });
  const url = `http://127.0.0.1:${await listen(server)}/`;
  const cli = commandLine({ RINGBACK_URL: gateway.url, RINGBACK_KEY: gateway.adminToken });
  const admin = (method, path, body) => gateway.ok(method, path, gateway.adminToken, body);
  return { gateway, customer, url, cli, admin };
}

test("the commands manage a tenant's endpoints and deliveries", { timeout: TIMEOUT_MS }, async () => {
  const { cli, url, customer } = await platform();
  const ofTenant = (...args) => cli.ringback([...args, "--tenant", TENANT]);
  const json = async (...args) => {
    const result = await ofTenant(...args, "--json");
    expect(result.code, result.stderr).toBe(0);
    return result.lines();
  };
  await cli.ringback(["tenants", "add", TENANT, "--name", "Birch"]);
  const [{ id }] = await json(
    "endpoints",
    "add",
    url,
    "--events",
    "order.*",
    "--filter",
    "false",
    "--header",
    "X-Shop: a:b",
  );
  const [changed] = await json("endpoints", "change", id, "--no-filter", "--description", "Orders");
  expect(changed).toMatchObject({ events: ["order.*"], filter: null, description: "Orders" });

  customer.status = 410;
  const emitted = await ofTenant("emit", "order.created", '{"n": 9007199254740993}');
  expect(emitted.stdout).toContain(`pending  endpoint ${id}`);
  const [delivery] = emitted.stdout.split(" ");
  await eventually(async () =>
    expect(await json("deliveries", "list", "--status", "failed")).toMatchObject([{ id: delivery }]),
  );
  expect(customer.received[0].headers["x-shop"]).toBe("a:b");
  const [tenants, listed, shown, link, dry, unnamed, sinceless] = await Promise.all([
    cli.ringback(["tenants", "list", "--search", "birch"]),
    ofTenant("endpoints", "list"),
    ofTenant("deliveries", "show", delivery),
    ofTenant("portal-link"),
    cli.ringback(["endpoints", "dry-run", "order.created", '{"n": 9007199254740993}', "--transform", '{"m": data.n}']),
    cli.ringback(["endpoints", "list"]),
    ofTenant("deliveries", "recover"),
  ]);
  expect(tenants.stdout).toContain(`${TENANT}  Birch`);
  expect(listed.stdout).toContain(`${id}  disabled  ${url}  order.*`);
  expect(shown.stdout).toMatch(/9007199254740993[\s\S]*attempt 1.* 410/);
  expect(link.stdout).toMatch(/^http\S+rbl_\S+\n$/);
  expect(dry.stdout).toContain('"m": 9007199254740993');
  expect(unnamed).toMatchObject({ code: 1, stderr: expect.stringContaining("--tenant") });
  expect(sinceless).toMatchObject({ code: 1, stderr: expect.stringContaining("--since") });
  expect((await ofTenant("endpoints", "test", id)).code).toBe(2);

  customer.status = 204;
  await json("endpoints", "resume", id);
  expect(await json("deliveries", "recover", "--since", "1h", "--event", "order.created")).toMatchObject([
    { retried: 1 },
  ]);
  const [rotated] = await json("endpoints", "rotate", id, "--overlap", "0");
  expect(await json("endpoints", "secret", id)).toEqual([rotated]);
  expect(await json("deliveries", "retry", delivery, "--wait")).toMatchObject([{ status: "succeeded" }]);
  const { headers, body } = customer.received.at(-1);
  expect((await verifyWebhook(rotated.signing_secret, headers, body)).type).toBe("order.created");
  expect(await json("endpoints", "pause", id)).toMatchObject([{ status: "paused" }]);
  expect(await json("endpoints", "delete", id)).toEqual([{ id, deleted: true }]);
});

test("listen is an endpoint of a tenant for as long as it runs", { timeout: TIMEOUT_MS }, async () => {
  const { cli, url, customer, admin } = await platform();
  await admin("POST", "/v1/tenants", { external_id: TENANT });
  const emit = async (type) => (await admin("POST", "/v1/events", { type, tenant_id: TENANT, payload: 1 })).deliveries;
  const listener = await cli.start(
    ["listen", "--tenant", TENANT, "--events", "order.*", "--forward", url],
    /whsec_\S+\. /,
  );
  expect(await emit("invoice.paid")).toEqual([]);
  expect(await emit("order.created")).toHaveLength(1);
  await listener.waitFor(/order\.created {2}204/);
  const [{ headers, body }] = customer.received;
  const [secret] = listener.output.match(/whsec_[^.]+/);
  expect(await verifyWebhook(secret, headers, body)).toMatchObject({ type: "order.created", data: 1 });

  customer.status = 500;
  const [waiting] = await emit("order.paid");
  await listener.waitFor(/order\.paid {2}500/);
  await listener.stop();
  await eventually(async () => {
    expect((await admin("GET", `${PATH}/endpoints`)).items).toEqual([]);
    expect((await admin("GET", `${PATH}/deliveries/${waiting.id}`)).status).toBe("canceled");
  });
});

test("a tunnel gets only its own tenant's events, and no endpoint can be pointed at it", async () => {
  const { gateway, url, admin } = await platform();
  const keys = {};
  for (const name of ["birch", "cedar"]) {
    const { id } = await admin("POST", "/v1/tenants", { external_id: name });
    keys[name] = (await admin("POST", "/v1/clients", { name, tenant_id: id })).api_key;
  }
  const link = (await admin("POST", "/v1/tenants/birch/portal-links", {})).url.match(/rbl_.*/)[0];
  const headersOf = (key) => ({ authorization: `Bearer ${key}` });
  const status = async (method, path, key, body) =>
    (await fetch(`${gateway.url}/v1/tenants/${path}`, { method, headers: headersOf(key), body: JSON.stringify(body) }))
      .status;
  const connect = (tenant, id) =>
    new WebSocket(`${gateway.url.replace("http", "ws")}/v1/tenants/${tenant}/tunnel?id=${id}`, {
      headers: headersOf(keys[tenant]),
    });
  const open = async (tenant, id) => {
    const socket = connect(tenant, id);
    const heard = [];
    socket.on("message", (message) => heard.push(JSON.parse(atob(JSON.parse(message).body)).data));
    await once(socket, "open");
    onTestFinished(() => socket.terminate());
    return heard;
  };
  const endpointsOf = async (tenant) => (await admin("GET", `/v1/tenants/${tenant}/endpoints`)).items;

  const chosen = crypto.randomUUID();
  await open("birch", chosen);
  const reconnected = await open("birch", chosen);
  const [tunnel, ...others] = await endpointsOf("birch");
  expect(others).toEqual([]);
  for (const key of [link, keys.cedar]) expect(await status("GET", "birch/tunnel", key)).toBe(403);
  for (const [tenant, key] of [
    ["birch", link],
    ["cedar", keys.cedar],
  ]) {
    expect(await status("POST", `${tenant}/endpoints`, key, { url: tunnel.url })).toBe(422);
    const { id } = await admin("POST", `/v1/tenants/${tenant}/endpoints`, { url, events: ["other"] });
    expect(await status("PATCH", `${tenant}/endpoints/${id}`, key, { url: tunnel.url })).toBe(422);
  }
  expect(await status("PATCH", `birch/endpoints/${tunnel.id}`, link, { url })).toBe(409);

  const cedars = [await open("cedar", chosen), await open("cedar", tunnel.id)];
  for (const name of ["birch", "cedar"])
    await admin("POST", "/v1/events", { type: "ping", tenant_id: name, payload: name });
  await eventually(() => expect([reconnected, ...cedars]).toEqual([["birch"], ["cedar"], ["cedar"]]));

  for (let count = 2; count < 50; count++) await admin("POST", "/v1/tenants/birch/endpoints", { url });
  await expect(once(connect("birch", crypto.randomUUID()), "open")).rejects.toThrow("409");
});
