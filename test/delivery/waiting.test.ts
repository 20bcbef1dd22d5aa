// Work that waits follows today's settings, says what it waits for, and can be sent by hand.

import { createExecutionContext } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { chainFor, guessChain } from "../../src/delivery/event-chain.ts";
import worker from "../../src/worker.ts";
import {
  ASYNC,
  api,
  eventually,
  expectProblem,
  newApp,
  newTenant,
  OPERATOR,
  ok,
  PUBLIC_URL,
  payloadsOf,
  QUICK_RETRY,
} from "../support/gateway.ts";

const IN_AN_HOUR = { initial_backoff_ms: 3_600_000 };
const ordered = (key) => ({ ...ASYNC, "ringback-ordering-key": key });
const idOf = (answer) => (typeof answer === "string" ? answer : answer.headers.get("ringback-transaction"));
const act = (answer, action, key) => api("POST", `/v1/transactions/${idOf(answer)}/${action}`, key);
const patch = (app, name, fields) => app.portal("PATCH", `/callbacks/${app.cti(name)}`, fields);
const emit = (tenant, payload, headers) => api("POST", "/v1/events", tenant.key, { type: "e", payload }, headers);
const waitsFor = (app, answer, reason) =>
  eventually(async () => {
    const transaction = await app.logged(answer, "pending");
    expect(transaction.waiting_for.reason).toBe(reason);
    return transaction;
  });

async function declared(fields) {
  const app = await newApp();
  await app.declare("job.v1.0", { request: {}, ...fields });
  return app;
}

describe("a waiting call", () => {
  test("by major version goes to whichever minor is served, and one that does not fit holds up no other", async () => {
    const app = await declared({ request: { schema: { type: "integer" } } });
    await app.declare("job.v1.1");
    const [text, number] = [await app.call("job.v1", '"text"', ASYNC), await app.call("job.v1", "1", ASYNC)];
    const waiting = await waitsFor(app, text, "handler");
    expect([waiting.error.code, waiting.next_attempt_at]).toEqual(["no_handler", undefined]);
    const handler = await app.addHandler({ serves: ["job.v1.0"] });
    expect((await app.logged(number, "succeeded")).callback_id).toBe(app.cti("job.v1.0"));
    expect((await app.portal("GET", `/transactions?callback_id=${app.code}.job.v1.0`)).body.items).toHaveLength(1);
    await waitsFor(app, text, "handler");
    await app.portal("PATCH", `/handlers/${handler.id}`, { serves: null });
    expect((await app.logged(text, "succeeded")).callback_id).toBe(app.cti("job.v1.1"));
  });

  test("keeps its secrets masked under a version that declares none", async () => {
    const app = await declared({ request: { schema: { properties: { pin: { writeOnly: true } } } } });
    const answer = await app.call("job.v1", { pin: "the-secret-pin" }, ASYNC);
    await app.declare("job.v1.1");
    const handler = await app.addHandler({}, { status: 500, body: "the-secret-pin" }, {});
    await eventually(async () => expect((await app.logged(answer)).attempts).toHaveLength(1));
    await act(answer, "retry", OPERATOR);
    const { text, callback_id } = await app.logged(answer, "succeeded");
    expect([callback_id, text.includes("the-secret-pin")]).toEqual([app.cti("job.v1.1"), false]);
    expect(payloadsOf(await handler.received())).toEqual(Array(2).fill({ pin: "the-secret-pin" }));
  });

  test("of a draft fails under a stricter schema, with its payload, and goes once that is mended", async () => {
    const app = await declared({ state: "draft" });
    const answer = await app.call("job.v1.0", '"lots"', ASYNC, app.vendor.api_key);
    await patch(app, "job.v1.0", { request: { schema: { type: "integer" } } });
    const handler = await app.addHandler();
    expect(await app.logged(answer, "failed")).toMatchObject({ request: "lots", error: { code: "invalid_payload" } });
    expectProblem(await act(answer, "retry", app.vendor.api_key), 422, "invalid_payload");
    expect(await handler.received()).toEqual([]);
    await patch(app, "job.v1.0", { request: {} });
    await act(answer, "retry", app.vendor.api_key);
    await app.logged(answer, "succeeded");
  });

  test("is freed when its limit is lifted", async () => {
    const app = await declared();
    const handler = await app.addHandler({ rate_per_second: 0.001 });
    await app.logged(await app.call("job.v1", {}, ASYNC), "succeeded");
    const held = await app.call("job.v1", {}, ASYNC);
    expect((await waitsFor(app, held, "limit")).error.code).toBe("rate_limited");
    await app.portal("PATCH", `/handlers/${handler.id}`, { rate_per_second: null });
    await app.logged(held, "succeeded");
  });

  test("ends when the app that made it is deleted, or max_attempts falls below its attempts", async () => {
    const [app, guest] = [await declared({ retry: { initial_backoff_ms: 1000 } }), await newApp()];
    await app.portal("POST", "/shares", { callback: app.cti("job.v1.0"), with: "*" });
    const orphan = await app.call("job.v1", "1", ASYNC, guest.api_key);
    await guest.portal("DELETE", "");
    expect((await app.logged(orphan, "canceled")).cancel_reason).toMatch(/has been deleted/);
    const handler = await app.addHandler({}, { status: 500 });
    const failing = await app.call("job.v1", "2", ASYNC);
    await handler.receive(1);
    await patch(app, "job.v1.0", { retry: { max_attempts: 1 } });
    await app.logged(failing, "failed");
    expect(payloadsOf(await handler.received())).toEqual([2]);
  });
});

describe("a waiting event", () => {
  test("keeps its order for each app, and one app's trouble is not another's", async () => {
    const tenant = await newTenant();
    const [stuck, well] = [await declared({ events: ["e"], retry: IN_AN_HOUR }), await declared({ events: ["e"] })];
    const handlers = [await stuck.addHandler({}, { status: 500 }, {}), await well.addHandler()];
    for (const app of [stuck, well]) await tenant.install(app);
    const ids = [];
    for (const n of [0, 1, 2]) {
      const { transactions } = (await emit(tenant, n, { "ringback-ordering-key": "k" })).body;
      ids.push(transactions.find(({ callback_id }) => callback_id.includes(stuck.code)).id);
    }
    expect(payloadsOf(await handlers[1].receive(3))).toEqual([0, 1, 2]);
    await waitsFor(stuck, ids[0], "next_attempt");
    expect((await waitsFor(stuck, ids[2], "order")).waiting_for.transaction_id).toBe(ids[0]);
    expect((await act(ids[2], "retry", stuck.vendor.api_key)).status).toBe(202);
    expect(payloadsOf(await handlers[0].receive(4))).toEqual([0, 0, 1, 2]);
  });

  test("waits for no other listener of its own app", async () => {
    const [tenant, app] = [await newTenant(), await declared({ events: ["e"] })];
    await app.declare("later.v1.0", { request: {}, events: ["e"] });
    const handler = await app.addHandler({ serves: ["job"] });
    await tenant.install(app);
    for (const n of [0, 1, 2]) await emit(tenant, n, { "ringback-ordering-key": "k" });
    expect(payloadsOf(await handler.receive(3))).toEqual([0, 1, 2]);
  });

  test("takes no key if nobody hears it, and is still failed for a repeat if it met a full backlog", async () => {
    const [tenant, app] = [await newTenant(), await declared({ events: ["e"] })];
    const headers = { "idempotency-key": "k", "ringback-ordering-key": "o" };
    expect((await emit(tenant, 0, headers)).body.transactions).toEqual([]);
    await tenant.install(app);
    await app.portal("PATCH", "", { max_backlog: 1 });
    await emit(tenant, 1, { "ringback-ordering-key": "o" });
    const first = await emit(tenant, 2, headers);
    expect([first.body.transactions[0].status, (await emit(tenant, 2, headers)).text]).toEqual(["failed", first.text]);
  });

  test("goes to the version whose handler is off, and is canceled once its callback no longer lists it", async () => {
    const [tenant, app] = [await newTenant(), await declared({ events: ["e"] })];
    await app.declare("job.v2.0", { events: ["e"], request: { schema: false } });
    await app.addHandler({ serves: ["job.v1"], enabled: false });
    await tenant.install(app);
    const [delivery] = (await emit(tenant, 1)).body.transactions;
    expect(delivery).toMatchObject({ status: "pending", callback_id: app.cti("job.v1.0") });
    for (const name of ["job.v2.0", "job.v1.0"]) await patch(app, name, { events: [] });
    expect(await app.logged(delivery.id, "canceled")).toMatchObject({
      request: 1,
      cancel_reason: expect.stringMatching(/no longer lists/),
    });
  });

  test.each([
    ["11", "rejected", false],
    ["", "succeeded", false],
    ["11, 11", "succeeded", true],
    ["-1", "succeeded", true],
    ["1000", "succeeded", true],
  ])("with the stated depth %j is %s, and a depth that is ignored is warned of", async (depth, status, isWarned) => {
    const [tenant, app] = [await newTenant(), await declared({ events: ["e"] })];
    await app.addHandler();
    await tenant.install(app);
    const { body, headers } = await emit(tenant, 1, { "ringback-event-depth": depth });
    expect(headers.get("ringback-warning")).toEqual(isWarned ? expect.stringMatching(/Depth was ignored/) : null);
    await app.logged(body.transactions[0].id, status);
  });

  test("that is stopped as a loop keeps its payload, and can be retried", async () => {
    const [tenant, app] = [await newTenant(), await declared({ events: ["e"] })];
    const handler = await app.addHandler();
    await tenant.install(app);
    const [{ id }] = (await emit(tenant, { n: 1 }, { "ringback-event-depth": "11" })).body.transactions;
    expect(await app.logged(id, "rejected")).toMatchObject({ request: { n: 1 }, error: { code: "loop_detected" } });
    expect((await app.portal("POST", "/transactions/retry", { status: "rejected" })).body.retried).toBe(1);
    expect(payloadsOf(await handler.receive(1))).toEqual([{ n: 1 }]);
  });
});

test("a schedule's tick follows its major version, and a retired callback's ticks show in the log", async () => {
  const app = await declared();
  const schedule = (await app.portal("POST", "/schedules", { callback: `${app.code}.job.v1`, cron: "* * * * * *" }))
    .body;
  const newest = (status) =>
    eventually(async () => {
      const { items } = (await app.portal("GET", `/transactions?status=${status}`)).body;
      expect(items).not.toEqual([]);
      return items[0];
    });
  const { id } = await newest("pending");
  await app.declare("job.v1.1");
  await app.addHandler({ serves: ["job.v1.1"] });
  expect((await app.logged(id, "succeeded")).callback_id).toBe(app.cti("job.v1.1"));
  for (const name of ["job.v1.0", "job.v1.1"]) await patch(app, name, { state: "retired" });
  expect((await newest("rejected")).error.detail).toMatch(/retired/);
  await app.portal("DELETE", `/schedules/${schedule.id}`);
});

describe("by hand", () => {
  test("all pending deliveries are sent now, but only when that is asked for", async () => {
    const app = await declared({ retry: IN_AN_HOUR });
    const handler = await app.addHandler({}, { status: 500 });
    const answers = [await app.call("job.v1", "1", ASYNC), await app.call("job.v1", "2", ASYNC)];
    for (const answer of answers) await waitsFor(app, answer, "next_attempt");
    await handler.answer({});
    expect((await app.portal("POST", "/transactions/retry", {})).body.matched).toBe(0);
    expect((await app.portal("POST", "/transactions/retry", { status: "pending" })).body.retried).toBe(2);
    for (const answer of answers) await app.logged(answer, "succeeded");
  });

  test("a vendor revives what it canceled, the operator any, and nobody what needed approval", async () => {
    const app = await declared({ retry: QUICK_RETRY });
    await app.declare("pay.v1.0", { request: {}, approval: {} });
    const vendor = app.vendor.api_key;
    const [own, others] = [await app.call("job.v1", "1", ASYNC), await app.call("job.v1", "2", ASYNC)];
    const held = await app.call("pay.v1", "3", { "ringback-user": "ann" });
    expect((await app.logged(held)).waiting_for.reason).toBe("approval");
    expectProblem(await act(held, "retry", OPERATOR), 409, "conflict", /approval/);
    for (const [answer, key] of [
      [own, vendor],
      [others, app.client.api_key],
      [held, vendor],
    ]) {
      await act(answer, "cancel", key);
      await app.logged(answer, "canceled");
    }
    await app.addHandler({}, { status: 500 }, {});
    expectProblem(await act(others, "retry", vendor), 409, "conflict", /Only the operator/);
    expectProblem(await act(held, "retry", OPERATOR), 409, "conflict", /approval/);
    for (const [answer, key] of [
      [own, vendor],
      [others, OPERATOR],
    ]) {
      expect((await act(answer, "retry", key)).status).toBe(202);
      expect((await app.logged(answer, "succeeded")).cancel_reason).toBeUndefined();
    }
  });
});

test("the first to cancel a call in flight decides who may revive it", async () => {
  const app = await declared();
  const handler = await app.addHandler({}, { status: 500, delay: 700 });
  const answer = await app.call("job.v1", {}, ASYNC);
  await handler.receive(1);
  for (const key of [OPERATOR, app.vendor.api_key]) await act(answer, "cancel", key);
  expectProblem(await act(answer, "retry", app.vendor.api_key), 409, "conflict");
  expect((await app.logged(answer, "canceled")).cancel_reason).toBe("The operator canceled it.");
});

test("a guess at a chain spares other listeners, and an app that went on emitting while it was held back", () => {
  const cause = { depth: 11, path: Array(11).fill("busy"), handlingMs: 600 };
  const quiet = { idleAt: [], heldAt: [] };
  const chain = guessChain("busy", [{ ...quiet, cause }, quiet]);
  expect([chainFor("busy", chain).depth, chainFor("other", chain).depth]).toEqual([12, 1]);
  const after = (times, elsewhere) =>
    guessChain("busy", [
      { cause, idleAt: times, heldAt: times },
      { ...quiet, idleAt: elsewhere },
    ]).depth;
  expect([after([0, 600], [0, 600]), after([0, 600], [0]), after([0, 9000], [0, 9000])]).toEqual([0, 12, 12]);
});

test("an app hears once that a delivery ran out of attempts, and not that the notice did", async () => {
  const app = await declared({ retry: QUICK_RETRY });
  await app.declare("alarm.v1.0", { request: {}, events: ["ringback.delivery.failed"], retry: QUICK_RETRY });
  const handler = await app.addHandler({}, { status: 500 });
  const { id, request_id } = await app.logged(await app.call("job.v1", {}, ASYNC), "failed");
  const received = await handler.receive(6);
  expect(payloadsOf(received)[3]).toMatchObject({ transaction_id: id, request_id, attempts: 3 });
  await eventually(async () =>
    expect((await app.portal("GET", "/transactions")).body.items).toMatchObject([{ status: "failed" }, { id }]),
  );
});

test("a name that means nothing gets a warning", async () => {
  const app = await declared();
  const pointersOf = ({ warnings = [] }) => warnings.map(({ pointer }) => pointer);
  const events = ["ringback.delivery.failed", "ringback.delivery.fail"];
  expect(pointersOf(await app.declare("hear.v1.0", { request: {}, events }))).toEqual(["/events/1"]);
  const handler = await app.addHandler({ serves: ["job.v1", "job.v2"] });
  expect(pointersOf(handler)).toEqual(["/serves/1"]);
  expect(pointersOf((await app.portal("PATCH", `/handlers/${handler.id}`, { serves: ["job"] })).body)).toEqual([]);
  const manifest = {
    callbacks: [{ id: app.cti("next.v1.0"), name: "Next", request: {}, events }],
    handlers: [{ url: handler.url, serves: ["next", "nxet"] }],
  };
  expect(pointersOf((await app.portal("PUT", "/manifest", manifest)).body)).toEqual([
    "/callbacks/0/events/1",
    "/handlers/0/serves/1",
  ]);
});

describe("an idempotency key stays free", () => {
  const KEY = { "idempotency-key": "k" };

  test.each([
    ["an ordered call", ordered("o"), {}],
    ["a call for approval", { "ringback-user": "ann" }, { approval: {} }],
  ])("when the backlog is full for %s", async (_name, headers, fields) => {
    const app = await declared(fields);
    await app.portal("PATCH", "", { max_backlog: 1 });
    // An app has several Ledgers, and the key may choose one that still has room.
    let key;
    for (let n = 0; !key; n++) {
      const { status } = await app.call("job.v1", "1", { ...headers, "idempotency-key": `k${n}` });
      if (status === 429) key = `k${n}`;
    }
    await app.portal("PATCH", "", { max_backlog: 100 });
    const other = await app.call("job.v1", "2", { ...headers, "idempotency-key": key });
    expect([other.status, other.headers.get("idempotent-replayed")]).toEqual([202, null]);
  });

  test("when the gateway fails before it sends", async () => {
    const app = await declared();
    await app.addHandler({ max_concurrency: 5 });
    const POOL = { getByName: () => new Proxy({}, { get: () => () => Promise.reject(new Error("The Pool is down")) }) };
    const init = { method: "POST", headers: { authorization: `Bearer ${app.client.api_key}`, ...KEY }, body: "1" };
    const request = new Request(`${PUBLIC_URL}/v1/callbacks/${app.code}.job.v1`, init);
    expect((await worker.fetch(request, { ...env, POOL }, createExecutionContext())).status).toBe(500);
    expect((await app.call("job.v1", "2", KEY)).status).toBe(200);
  });

  test("when the handler's token URL fails, and not when the handler does", async () => {
    const app = await declared();
    const issuer = await app.addHandler({ enabled: false }, { status: 500 });
    const auth = { type: "oauth2", token_url: issuer.url, client_id: "id", client_secret: "secret" };
    const handler = await app.addHandler({ auth }, { status: 500 });
    expectProblem(await app.call("job.v1", "1", KEY), 502, "handler_unreachable");
    await ok("PATCH", `/v1/apps/${app.code}/handlers/${handler.id}`, OPERATOR, { auth: { type: "none" } });
    expectProblem(await app.call("job.v1", "2", KEY), 502, "handler_error");
    expectProblem(await app.call("job.v1", "3", KEY), 422, "idempotency_key_reused");
  });
});
