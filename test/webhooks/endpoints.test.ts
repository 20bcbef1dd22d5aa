import { Webhook } from "standardwebhooks";
import { afterEach, expect, test, vi } from "vitest";
import { advanceClock, api, expectProblem, newApp, newEndpoint, OPERATOR, ok, pointers } from "../support/gateway.ts";
import { linkSecret, newCustomer, setWebhookSettings } from "./customer.ts";

afterEach(() => vi.useRealTimers());

const typesOf = (requests) => requests.map(({ body }) => JSON.parse(body).type).sort();

test("an endpoint hears its own tenant's events that it names", async () => {
  const [customer, other, app] = [await newCustomer(), await newCustomer(), await newApp()];
  const stranger = await other.addEndpoint();
  const lists = {
    all: undefined,
    star: ["*"],
    orders: ["order.*"],
    one: ["order.paid"],
    guarded: ["alert.*", "tenant_data.*"],
  };
  const endpoints = {};
  for (const [name, events] of Object.entries(lists)) endpoints[name] = await customer.addEndpoint({ events });
  const heardBy = ({ deliveries }) =>
    deliveries.map(({ endpoint }) => Object.keys(lists).find((name) => endpoints[name].id === endpoint)).join(" ");
  for (const [type, expected] of [
    ["order.paid", "all star orders one"],
    ["order.line.added", "all star orders"],
    ["order", "all star"],
    ["orders.paid", "all star"],
    ["alert.custom", "guarded"],
    [`app.${app.code}.thing`, ""],
  ])
    expect(heardBy(await customer.emit({}, {}, type)), type).toBe(expected);
  await customer.must("PUT", `/apps/${app.code}`, { scopes: ["alerts:write"] });
  await ok("POST", `/v1/tenants/${customer.id}/alerts`, app.api_key, { title: "Alert" });
  await customer.must("PUT", "/data/plan", { value: 1 });
  expect(typesOf(await endpoints.guarded.receive(3))).toEqual(["alert.created", "alert.custom", "tenant_data.updated"]);
  expect((await customer.must("GET", `/deliveries?endpoint=${endpoints.all.id}`)).items).toHaveLength(4);
  expect(await stranger.received()).toEqual([]);
});

test("only a client can name alerts and tenant data, and nobody the events of apps or of the gateway", async () => {
  const customer = await newCustomer();
  const [link, { url, path }] = [await customer.link(), await customer.addEndpoint({ events: ["alert.created"] })];
  for (const [method, where] of [
    ["POST", "/endpoints"],
    ["PATCH", path],
  ]) {
    for (const name of ["app.*", "app.a.b.c", "ringback.*", "ringback.delivery.failed", "order*", "*.paid", ""])
      expect(pointers(await customer.at(method, where, { url, events: [name] })), name).toEqual(["/events/0"]);
    for (const name of ["alert.*", "alert.resolved", "tenant_data.updated"])
      expectProblem(await customer.at(method, where, { url, events: ["a", name] }, link), 403, "forbidden", /platform/);
  }
  const change = async (events) => (await customer.at("PATCH", path, { events }, link)).status;
  expect([await change(["alert.created", "a"]), await change(["a"]), await change(["alert.created"])]).toEqual([
    200, 200, 403,
  ]);
});

test("bad settings are refused as they are saved", async () => {
  const customer = await newCustomer();
  const { url, path } = await customer.addEndpoint();
  for (const [fields, pointer] of [
    [{ url: "ftp://example.com/" }, "/url"],
    [{ url: "https://10.0.0.1/" }, "/url"],
    [{ url: "https://gateway.example.com/v1/events" }, "/url"],
    [
      { auth: { type: "oauth2", token_url: "https://10.0.0.1/", client_id: "a", client_secret: "b" } },
      "/auth/token_url",
    ],
    [{ auth: { type: "jwt" } }, "/auth/type"],
    [{ auth: { type: "bearer" } }, "/auth/token"],
    [{ certificate: "acme" }, "/certificate"],
    [{ headers: { "webhook-id": "1" } }, "/headers/webhook-id"],
    [{ events: [] }, "/events"],
    [{ max_concurrency: 0 }, "/max_concurrency"],
  ]) {
    expect(pointers(await customer.at("POST", "/endpoints", { url, ...fields }))).toEqual([pointer]);
    expect(pointers(await customer.at("PATCH", path, fields))).toEqual([pointer]);
  }
  expect((await customer.must("GET", "/endpoints")).items).toMatchObject([{ url, auth: { type: "none" } }]);
});

test("credentials and headers are sent, never shown, kept by a change and dropped by a move", async () => {
  const customer = await newCustomer();
  const fields = { auth: { type: "bearer", token: "the-secret-token" }, headers: { "x-api-key": "the-secret-header" } };
  const endpoint = await customer.addEndpoint(fields);
  let count = 0;
  async function sent() {
    await customer.logged((await customer.emit()).deliveries[0], { status: "succeeded" });
    const { headers } = (await endpoint.received())[count++];
    return [headers.authorization, headers["x-api-key"]];
  }
  await endpoint.change({ description: "Orders" });
  expect(await sent()).toEqual(["Bearer the-secret-token", "the-secret-header"]);
  for (const path of ["/endpoints", endpoint.path, "/deliveries"])
    expect((await customer.at("GET", path)).text).not.toMatch(/the-secret|whsec_/);
  await endpoint.change({ auth: null, headers: null, description: null });
  expect(await sent()).toEqual([undefined, undefined]);
  await endpoint.change({ url: endpoint.url.replace("//", "//ann:pw@") });
  expect(await sent()).toEqual([`Basic ${btoa("ann:pw")}`, undefined]);
  await endpoint.change(fields);
  expect(await endpoint.change({ url: "https://elsewhere.example.com/" })).toMatchObject({
    auth: { type: "none" },
    header_names: [],
  });
});

test("both secrets verify while a rotation overlaps", async () => {
  const customer = await newCustomer();
  const endpoint = await customer.addEndpoint();
  const secrets = [endpoint.signing_secret];
  const verifies = (secret, { body, headers }) => {
    try {
      return Boolean(new Webhook(secret).verify(body, headers));
    } catch {
      return false;
    }
  };
  for (const [index, [overlap_seconds, expected]] of [
    [60, [true, true]],
    [0, [false, false, true]],
  ].entries()) {
    secrets.push((await customer.must("POST", `${endpoint.path}/rotate`, { overlap_seconds })).signing_secret);
    expect(await customer.must("GET", `${endpoint.path}/secret`)).toEqual({ signing_secret: secrets.at(-1) });
    await customer.emit();
    const request = (await endpoint.receive(index + 1))[index];
    expect(secrets.map((secret) => verifies(secret, request))).toEqual(expected);
  }
});

test("a portal link reaches its tenant alone, until it expires or its key is revoked", async () => {
  const [customer, other] = [await newCustomer(), await newCustomer()];
  const theirs = await other.addEndpoint();
  const [delivery] = (await other.emit()).deliveries;
  const link = await customer.link({ expires_in_seconds: 60 });
  expect((await ok("GET", "/v1/portal-link", link)).tenant).toEqual({ id: customer.id, name: customer.name });
  for (const name of [other.name, other.id, "platform", "nobody"])
    expectProblem(await api("GET", `/v1/tenants/${name}/endpoints`, link), 403, "forbidden");
  for (const path of [theirs.path, `${theirs.path}/secret`, `/deliveries/${delivery.id}`, "/deliveries/none"])
    expectProblem(await customer.at("GET", path, undefined, link), 404, "not_found");
  expect((await customer.at("GET", `/deliveries?endpoint=${theirs.id}`, undefined, link)).body.items).toEqual([]);

  const client = await ok("POST", "/v1/clients", OPERATOR, { name: "Client" });
  const clients = linkSecret((await customer.at("POST", "/portal-links", {}, client.api_key)).body);
  await ok("GET", "/v1/portal-link", clients);
  await ok("DELETE", `/v1/clients/${client.id}`, OPERATOR);
  expectProblem(await api("GET", "/v1/portal-link", clients), 401, "unauthorized");
  advanceClock(61_000);
  expectProblem(await customer.at("GET", "/endpoints", undefined, link), 401, "unauthorized", /expired/);
});

test("a second handler is told that handlers share calls, by the API and by a manifest", async () => {
  const [app, other, { url }] = [await newApp(), await newApp(), await newEndpoint()];
  const warning = { message: expect.stringMatching(/shares this app's calls.*\/endpoints/) };
  expect((await app.addHandler()).warnings ?? []).toEqual([]);
  expect((await app.addHandler()).warnings).toMatchObject([warning]);
  const apply = async (...names) => {
    const manifest = { handlers: names.map((name) => ({ name, url: `${url}/${name}` })) };
    return (await ok("PUT", `/v1/apps/${other.code}/manifest`, OPERATOR, manifest)).warnings ?? [];
  };
  expect(await apply("a")).toEqual([]);
  expect(await apply("a", "b")).toMatchObject([{ ...warning, pointer: "/handlers/1/url" }]);
  expect(await apply("a", "b")).toEqual([]);
});

test("settings that are changed at the same time all hold", async () => {
  const read = () => ok("GET", "/v1/webhook-settings", OPERATOR);
  const before = await read();
  const changes = [{ platform_name: 'Acme "1"' }, { color: "#112233" }, { embed_origins: ["https://a.example"] }, {}];
  await Promise.all(changes.map(setWebhookSettings));
  expect(await read()).toEqual(Object.assign({ ...before }, ...changes));
  expect(await setWebhookSettings(before)).toEqual(before);
});
