import { env, exports } from "cloudflare:workers";
import { createHash, createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { unseal } from "../../src/core/crypto/seal.ts";
import { CHAIN_HEADERS } from "../../src/outbound/peer.ts";
import {
  ASYNC,
  api,
  eventually,
  expectProblem,
  newApp,
  newTenant,
  OPERATOR,
  ok,
  pointers,
  unique,
} from "../support/gateway.ts";
import { openSocket } from "../support/socket.ts";

async function limitedTo(...names) {
  const app = await newApp();
  for (const name of ["read.v1.0", "read.v1.1", "read.v2.0", "wipe.v1.0"]) await app.declare(name);
  const handler = await app.addHandler();
  const keys = `/v1/clients/${app.client.id}/keys`;
  const callbacks = names.map((name) => `${app.code}.${name}`);
  const add = (fields) => ok("POST", keys, OPERATOR, { callbacks, ...fields });
  return { app, handler, keys, callbacks, add, key: await add() };
}

const idOf = (answer) => answer.headers.get("ringback-transaction");
const catalogue = async (key, query = "") => (await ok("GET", `/v1/catalogue${query}`, key)).items;

test("a limited key calls and sees only what it names, whatever its client's other keys have just called", async () => {
  const { app, handler, callbacks, key, add } = await limitedTo("read.v1");
  // What the releases without limited keys take for a key.
  expect(key.api_key).not.toMatch(/^rb[vacl]_/);
  expect([key.callbacks, (await ok("GET", "/v1/me", key.api_key)).callbacks]).toEqual([callbacks, callbacks]);
  for (const name of ["wipe.v1", "wipe.v1.0", "read.v2"]) {
    expect((await app.call(name)).status).toBe(200);
    expectProblem(await app.call(name, {}, {}, key.api_key), 404, "not_found", /for this key/);
    expectProblem(await app.call(name, {}, { authorization: `Basic ${btoa(`x:${key.api_key}`)}` }), 404, "not_found");
  }
  expect(await handler.received()).toHaveLength(3);
  for (const name of ["read.v1", "read.v1.0"]) expect((await app.call(name, {}, {}, key.api_key)).status).toBe(200);
  expect((await catalogue(key.api_key)).map(({ id }) => id)).toEqual(["read.v1.0", "read.v1.1"].map(app.cti));
  expect(await catalogue(key.api_key, `?aliases=${app.code.replace(".", "_")}_wipe_v1`)).toEqual([]);

  const pinned = (await add({ callbacks: [app.cti("read.v1.0")] })).api_key;
  expectProblem(await app.call("read.v1.1", {}, {}, pinned), 404, "not_found");
  expect(await catalogue(pinned)).toMatchObject([{ id: app.cti("read.v1.0"), is_default: true }]);
  for (const headers of [{}, ASYNC])
    expect((await app.logged(await app.call("read.v1", {}, headers, pinned), "succeeded")).callback_id).toBe(
      app.cti("read.v1.0"),
    );
});

test("it reads and repeats only its own calls, also after its rotation", async () => {
  const { app, handler, keys, callbacks, key, add } = await limitedTo("read.v1");
  const sibling = (await add()).api_key;
  const next = await ok("POST", `${keys}/${key.id}/rotate`, OPERATOR, { overlap_seconds: 60 });
  expect(next.callbacks).toEqual(callbacks);
  expectProblem(await app.call("wipe.v1", {}, {}, next.api_key), 404, "not_found");
  for (const mode of [{}, ASYNC]) {
    const headers = { ...mode, "idempotency-key": unique("k") };
    const ids = [];
    for (const caller of [app.client.api_key, sibling, key.api_key]) {
      ids.push(idOf(await app.call("read.v1", {}, headers, caller)));
      await app.logged(ids.at(-1), "succeeded");
    }
    expect(idOf(await app.call("read.v1", {}, headers, next.api_key))).toBe(ids[2]);
    const statusesFor = (reader) =>
      Promise.all(ids.map(async (id) => (await api("GET", `/v1/transactions/${id}`, reader)).status));
    expect(await statusesFor(next.api_key)).toEqual([404, 404, 200]);
    expect(await statusesFor(app.client.api_key)).toEqual([200, 200, 200]);
  }
  expect(await handler.received()).toHaveLength(6);
});

test("it reads its own refused call, and a vendor's retry of its call, but cannot retry or sign in", async () => {
  const { app, key, add } = await limitedTo("read.v1");
  const sibling = (await add()).api_key;
  const refused = await app.call("read.v1", "{", {}, key.api_key);
  await app.logged(refused, "rejected");
  const { id } = await app.logged(await app.call("read.v1", {}, {}, key.api_key), "succeeded");
  const retried = await ok("POST", `/v1/transactions/${id}/retry`, OPERATOR);
  for (const own of [idOf(refused), retried.id]) {
    const statusFor = async (reader) => (await api("GET", `/v1/transactions/${own}`, reader)).status;
    expect([await statusFor(key.api_key), await statusFor(sibling)]).toEqual([200, 404]);
  }
  expectProblem(await api("POST", `/v1/transactions/${id}/retry`, key.api_key), 403, "forbidden");
  const signIn = await api("POST", "/v1/session", undefined, { key: key.api_key }, { "ringback-session": "1" });
  expectProblem(signIn, 403, "forbidden");
});

test("a socket and RPC keep to the limit", async () => {
  const { app, key, callbacks } = await limitedTo("read.v1");
  const others = (await app.logged(await app.call("read.v1"))).id;
  const { ask, next } = await openSocket("/v1/socket", key.api_key);
  const asked = [
    { call: `${app.code}.wipe.v1` },
    { emit: "thing.done" },
    { watch: others },
    { call: callbacks[0], headers: ASYNC },
  ];
  expect((await Promise.all(asked.map(ask))).map(({ status }) => status)).toEqual([404, 403, 404, 202]);
  expect((await next(({ finished }) => finished)).finished.status).toBe("succeeded");
  const rpc = (name) => exports.Gateway.call(key.api_key, `${app.code}.${name}`, {});
  expect([(await rpc("read.v1")).problem, (await rpc("wipe.v1")).problem.code]).toEqual([undefined, "not_found"]);
});

test("a signing key is limited alike, and its secret is not stored as earlier releases would use it", async () => {
  const { app, add } = await limitedTo("read.v1");
  const key = await add({ type: "hmac" });
  async function statusOf(name) {
    const [path, timestamp, nonce] = [
      `/v1/callbacks/${app.code}.${name}`,
      Math.floor(Date.now() / 1000),
      crypto.randomUUID(),
    ];
    const lines = ["POST", path, timestamp, nonce, "", "", "", "", "", createHash("sha256").update("{}").digest("hex")];
    const signature = createHmac("sha256", key.signing_secret).update(lines.join("\n")).digest("hex");
    const authorization = `Ringback-HMAC key_id=${key.id}, timestamp=${timestamp}, nonce=${nonce}, signature=${signature}`;
    return (await api("POST", path, undefined, "{}", { authorization })).status;
  }
  expect([await statusOf("read.v1"), await statusOf("wipe.v1")]).toEqual([200, 404]);
  const sealed = await env.DB.prepare("SELECT signing_secret FROM keys WHERE id = ?")
    .bind(key.id)
    .first("signing_secret");
  expect(await unseal(env, `key/${key.id}`, sealed)).not.toBe(key.signing_secret);
});

test("a client can begin with a limited key, for a platform contract and for a call that waits for approval", async () => {
  const [app, tenant] = [await newApp(), await newTenant()];
  const [open, closed] = [`a.p.${unique("open")}.v1`, `a.p.${unique("closed")}.v1`];
  for (const name of [open, closed])
    await ok("POST", "/v1/contracts", OPERATOR, { id: `cti.a.p.acgw.callback.v1.0~${name}.0`, name, request: {} });
  await app.portal("PATCH", "", { implements: [open, closed] });
  await app.declare("pay.v1.0", { request: {}, approval: { expires_in_seconds: 60 } });
  await app.addHandler();
  await tenant.install(app);
  const callbacks = [`${app.code}.pay.v1`, open];
  const client = await ok("POST", "/v1/clients", OPERATOR, { name: "Agent", tenant_id: tenant.id, callbacks });
  expect((await ok("GET", `/v1/clients/${client.id}/keys`, OPERATOR)).items).toMatchObject([{ callbacks }]);
  expect((await catalogue(client.api_key)).map(({ alias }) => alias)).toEqual(
    callbacks.map((id) => id.replaceAll(".", "_")),
  );
  for (const rest of ["", "/all", `?app=${app.code}`]) {
    expect((await api("POST", `/v1/callbacks/${open}${rest}`, client.api_key, {})).status).toBe(200);
    expectProblem(await api("POST", `/v1/callbacks/${closed}${rest}`, client.api_key, {}), 404, "not_found");
  }
  const held = await app.call("pay.v1", {}, { "ringback-user": "ann" }, client.api_key);
  const status = async () => (await ok("GET", `/v1/transactions/${held.body.id}`, client.api_key)).status;
  expect(await status()).toBe("awaiting_approval");
  expectProblem(await api("POST", "/v1/approvers", client.api_key, { user: "ann" }), 403, "forbidden", /limited/);
  await ok("POST", `${new URL(held.body.approval_url).pathname}/reject`);
  await eventually(async () => expect(await status()).not.toBe("awaiting_approval"));
});

test("a peer's limited key passes on only the calls that it names", async () => {
  const { app, callbacks } = await limitedTo("read.v1");
  const { api_key } = await ok("POST", "/v1/clients", OPERATOR, { name: "Peer", peer: true, callbacks });
  const { via, requestId, timeout } = CHAIN_HEADERS;
  const chain = { [via]: "http://127.0.0.1:1", [requestId]: crypto.randomUUID(), [timeout]: "5000" };
  expect((await app.call("read.v1", {}, chain, api_key)).status).toBe(200);
  expectProblem(await app.call("wipe.v1", {}, chain, api_key), 404, "not_found");
});

test("a limit that names nothing, or is not for a client, is refused", async () => {
  const { app, keys, callbacks } = await limitedTo("read.v1");
  await app.declare("soon.v1.0", { request: {}, state: "draft" });
  const faultsAt = async (path, list) => pointers(await api("POST", path, OPERATOR, { name: "Key", callbacks: list }));
  const unknown = ["reed.v1", "read.v3", "read.v1.7", "soon.v1"].map((name) => `${app.code}.${name}`);
  for (const path of [keys, "/v1/clients"]) {
    expect(await faultsAt(path, [])).toEqual(["/callbacks"]);
    expect(await faultsAt(path, [...callbacks, "*"])).toEqual(["/callbacks/1"]);
    expect(await faultsAt(path, [...callbacks, ...unknown])).toEqual(
      [1, 2, 3, 4].map((index) => `/callbacks/${index}`),
    );
  }
  for (const owner of [`apps/${app.code}`, `vendors/${app.vendor.slug}`])
    expect(await faultsAt(`/v1/${owner}/keys`, callbacks)).toEqual(["/callbacks"]);
});
