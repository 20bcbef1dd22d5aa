// One suite of cases, which every way in must pass alike.
import { expect, test } from "vitest";
import { claimPort } from "../../../src/cli/local/ports.ts";
import { payloadsOf, realGateway, unique } from "../../support/node.ts";
import { rpcCaller, WAYS } from "./ways.ts";

const ANN = { name: "Ann" };
const GREETING = { greeting: "Grüß dich" };
const object = (name, rules) => ({
  type: "object",
  required: [name],
  properties: { [name]: { type: "string", ...rules } },
});
const CONTRACT = {
  request: { schema: object("name", { minLength: 2 }) },
  responses: [{ status: 200, schema: object("greeting") }, { status: 404 }],
};

async function newWorld() {
  const callerPort = await claimPort(0);
  const gateway = await realGateway({ beside: { workers: [rpcCaller(callerPort)] } });
  const app = await gateway.newApp({ vendor: "acme", app: "shop" });
  await app.declare("greet.v1.0", CONTRACT);
  await app.declare("other.v1.0", CONTRACT);
  await app.declare("pay.v1.0", { ...CONTRACT, approval: { expires_in_seconds: 300 } });
  const handler = await app.addHandler(
    {},
    { when: "Nobody", status: 404 },
    { when: "Garbled", body: '{"payload": {"greeting": 1}}' },
    { body: JSON.stringify({ payload: GREETING }) },
  );
  const newKey = (fields) => gateway.ok("POST", `/v1/clients/${app.client.id}/keys`, gateway.adminToken, fields);
  return { gateway, app, handler, newKey, callerPort, send: (path, init) => fetch(gateway.url + path, init) };
}

/** Each gets `call`, with the client's key, and gives how many calls should have reached the handler. */
const CASES = {
  async "a call is answered, signed and logged"({ call, app, handler }) {
    const { reply, id } = await call("greet", { name: "Žofie" }, { "ringback-user": "ann" });
    expect(reply).toEqual(GREETING);
    const sent = (await handler.received()).at(-1);
    expect([payloadsOf([sent]), sent.headers["webhook-signature"]]).toEqual([
      [{ name: "Žofie" }],
      expect.stringMatching(/^v1,/),
    ]);
    expect(await app.logged(id)).toMatchObject({ status: "succeeded", user: "ann", caller: `client:${app.client.id}` });
    return 1;
  },

  async "a payload that breaks the schema is refused, and logged"({ call, app }) {
    const { code, id } = await call("greet", { name: "A" });
    expect(code).toBe("invalid_payload");
    await app.logged(id, "rejected");
    return 0;
  },

  async "a reply that breaks the schema is withheld"({ call }) {
    expect((await call("greet", { name: "Garbled" })).code).toBe("invalid_response");
    return 1;
  },

  async "a declared error comes with its status"({ call }) {
    expect((await call("greet", { name: "Nobody" })).declared).toBe(404);
    return 1;
  },

  async "a payload over the limit is refused"({ call }) {
    expect((await call("greet", { name: "x".repeat(2 ** 20) })).code).toBe("too_large");
    return 0;
  },

  async "a repeat with one idempotency key is one call"({ call }) {
    const headers = { "idempotency-key": unique("k") };
    const first = await call("greet", ANN, headers);
    expect([first.reply, await call("greet", ANN, headers)]).toEqual([GREETING, first]);
    return 1;
  },

  async "a tenant is called for only if it has installed the app"({ call, gateway, app, hides }) {
    const [has, lacks] = [await gateway.newTenant(), await gateway.newTenant()];
    await has.install(app);
    const { id } = await call("greet", ANN, { "ringback-tenant": has.id });
    expect((await app.logged(id)).tenant_id).toBe(has.id);
    expect((await call("greet", ANN, { "ringback-tenant": lacks.id })).code).toBe(
      hides ? "not_found" : "not_installed",
    );
    return 1;
  },

  async "a limited key calls what it names, and waits for approval"({ open, newKey, gateway }) {
    const { api_key } = await newKey({ callbacks: ["acme.shop.greet.v1", "acme.shop.pay.v1"] });
    const { call } = await open(api_key);
    expect((await call("greet", ANN)).reply).toEqual(GREETING);
    expect((await call("other", ANN)).code).toBe("not_found");
    await gateway.ok("POST", "/v1/approvers", gateway.adminToken, { user: "ann" });
    const { approvalUrl } = await call("pay", ANN, { "ringback-user": "ann" });
    expect((await fetch(approvalUrl)).status).toBe(200);
    return 1;
  },

  async "a key over its rate is turned away"({ open, newKey, gateway }) {
    const { api_key } = await newKey({ rate_per_second: 1 });
    const { expectTurnedAway } = await open(api_key);
    let isDone = false;
    const useUp = async () => {
      while (!isDone) await gateway.api("GET", "/v1/me", api_key);
    };
    const usingUp = useUp();
    await expectTurnedAway("rate_limited").finally(() => {
      isDone = true;
      return usingUp;
    });
    return 0;
  },

  async "a key that is revoked while in use is turned away"({ open, newKey, gateway, app }) {
    const { id, api_key } = await newKey({});
    const { call, expectTurnedAway } = await open(api_key);
    expect((await call("greet", ANN)).reply).toEqual(GREETING);
    await gateway.ok("DELETE", `/v1/clients/${app.client.id}/keys/${id}`, gateway.adminToken);
    await expectTurnedAway("unauthorized");
    return 1;
  },
};

for (const [name, way] of Object.entries(WAYS)) {
  test.skipIf(way.isMissing)(`the cases hold over ${name}`, { timeout: 240_000 }, async () => {
    const world = await newWorld();
    const prepared = await way.prepare?.(world);
    async function open(key) {
      const client = await way.open(world, key, prepared);
      const call = (callback, payload, headers = {}) => client.call(`acme.shop.${callback}.v1`, payload, headers);
      // This payload never reaches the handler, should a call slip through as the rate's next token comes.
      const invalid = { name: "" };
      const expectTurnedAway = async (code) =>
        client.expectWaiting
          ? client.expectWaiting("acme.shop.greet.v1", invalid, code)
          : expect.poll(async () => (await call("greet", invalid)).code, { timeout: 10_000 }).toBe(code);
      return { call, expectTurnedAway };
    }
    const context = { ...world, ...(await open(world.app.client.api_key)), open, hides: way.hides };
    for (const [title, check] of Object.entries(CASES)) {
      const before = (await world.handler.received()).length;
      const calls = await check(context).catch((error) => {
        throw Object.assign(error, { message: `${title}: ${error.message}` });
      });
      expect((await world.handler.received()).length - before, title).toBe(calls);
    }
  });
}
