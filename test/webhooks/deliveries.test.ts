import { afterEach, beforeAll, expect, test, vi } from "vitest";
import { advanceClock, api, eventually, expectProblem, OPERATOR, ok, QUICK_RETRY } from "../support/gateway.ts";
import { dataOf, newCustomer, setWebhookSettings } from "./customer.ts";

let platform;
let listener;
beforeAll(async () => {
  await setWebhookSettings({ retry: QUICK_RETRY });
  platform = await newCustomer("platform");
  listener = await platform.addEndpoint({ events: ["endpoint.*"] });
});
afterEach(() => vi.useRealTimers());

const noticesOf = async ({ id }, type) =>
  dataOf((await listener.received()).filter(({ body }) => body.includes(id) && JSON.parse(body).type === type));
const expectNotices = (endpoint, type, shapes) =>
  eventually(async () => expect(await noticesOf(endpoint, type)).toMatchObject(shapes), 8000);
const first = async (emitting) => (await emitting).deliveries[0];
const SUCCEEDED = { status: "succeeded" };
const FAILED = { status: "failed" };
const LATER = { status: 503, headers: { "retry-after": "600" } };
const WAITING = { status: "pending", attempts: [{ status_code: 503 }] };

test("data arrives as it was written, and any 2xx is a success", async () => {
  const customer = await newCustomer();
  const answers = [
    { status: 200, body: "<html>" },
    { status: 200, body: '{"error":"no","request_id":"other"}' },
    { status: 200, fault: "endless" },
    { status: 200, fault: "cut" },
    { status: 201, bytes: [255, 254, 0] },
    { status: 204, body: "" },
    { status: 299 },
  ];
  const endpoints = await Promise.all(answers.map((answer) => customer.addEndpoint({}, answer)));
  const data = '{ "z": 9007199254740993, "2": 1.10, "1": "\\u00e9é" }';
  const { deliveries } = await ok(
    "POST",
    "/v1/events",
    OPERATOR,
    `{"type":"a.b","tenant_id":"${customer.name}","payload":${data}}`,
  );
  expect(deliveries).toHaveLength(answers.length);
  for (const delivery of deliveries) {
    expect(Object.keys(delivery)).toEqual(["id", "endpoint", "status"]);
    const { created_at, request_id } = await customer.logged(delivery, { ...SUCCEEDED, attempts: [{ error: null }] });
    const [{ body, headers }] = await endpoints.find(({ id }) => id === delivery.endpoint).received();
    expect(body).toBe(`{"type":"a.b","timestamp":"${created_at}","data":${data}}`);
    expect(headers).toMatchObject({ "webhook-id": request_id, "content-type": "application/json" });
  }
  expect((await customer.at("GET", `/deliveries/${deliveries[0].id}/request`)).text).toContain("9007199254740993");
});

test("a retry has the same id and body, an ordering key holds for each endpoint, and a repeat sends nothing", async () => {
  const customer = await newCustomer();
  const flaky = await customer.addEndpoint({}, { status: 500, delay: 100 }, { status: 302 }, {});
  const [stuck, sound] = [await customer.addEndpoint({}, LATER), await customer.addEndpoint()];
  const emit = (n) => customer.emit(n, { "ringback-ordering-key": "k", "idempotency-key": `${customer.id}${n}` });
  const answers = [await emit(1), await emit(2), await emit(3)];
  const requests = await flaky.receive(5);
  expect(dataOf(requests)).toEqual([1, 1, 1, 2, 3]);
  expect(new Set(requests.map(({ headers, body }) => headers["webhook-id"] + body)).size).toBe(3);
  await customer.addEndpoint();
  expect(await emit(1)).toEqual(answers[0]);
  await emit(4);
  expect(dataOf(await sound.receive(4))).toEqual([1, 2, 3, 4]);
  expect(dataOf(await stuck.received())).toEqual([1]);
  const changed = { type: "order.created", tenant_id: customer.name, payload: 9 };
  expect((await api("POST", "/v1/events", OPERATOR, changed, { "idempotency-key": `${customer.id}1` })).status).toBe(
    422,
  );
});

test("a failure speaks of the endpoint, and keeps the receiver's own words", async () => {
  const customer = await newCustomer();
  const said = { status: 500, body: '{"message":"The handler failed."}' };
  await customer.addEndpoint({}, { status: 521 }, { status: 500, body: "" }, said);
  const details = [
    "The endpoint could not be reached: the connection was refused.",
    "The endpoint answered 500.",
    "The handler failed.",
  ];
  await customer.logged(await first(customer.emit(1)), { attempts: details.map((detail) => ({ error: { detail } })) });
});

test("an endpoint's limit holds", async () => {
  const customer = await newCustomer();
  const endpoint = await customer.addEndpoint({ max_concurrency: 1 }, { delay: 30 });
  await Promise.all([1, 2, 3].map((n) => customer.emit(n)));
  expect((await endpoint.receive(3)).map(({ open }) => open)).toEqual([1, 1, 1]);
});

test("what waits for a paused endpoint follows its settings of today", async () => {
  const customer = await newCustomer();
  const endpoint = await customer.addEndpoint({ enabled: false });
  expect(endpoint.status).toBe("paused");
  const [kept, dropped] = [await first(customer.emit(1)), await first(customer.emit(2, {}, "user.created"))];
  await customer.logged(kept, { status: "pending", attempts: [], error: { detail: "The endpoint is paused." } });
  await endpoint.change({ url: `${endpoint.url}?moved`, events: ["order.*"], enabled: true });
  await customer.logged(kept, SUCCEEDED);
  await customer.logged(dropped, { status: "canceled", cancel_reason: expect.stringMatching(/no longer/) });
  expect(await endpoint.received()).toMatchObject([{ url: expect.stringMatching(/moved$/) }]);

  const link = await customer.link();
  const retry = () => customer.at("POST", `/deliveries/${dropped.id}/retry`, {}, link);
  expectProblem(await retry(), 409, "conflict", /no longer/);
  await endpoint.change({ events: null });
  expect((await retry()).status).toBe(202);
  await customer.logged(dropped, SUCCEEDED);
});

test("a delivery that the operator has canceled stays so for the customer", async () => {
  const customer = await newCustomer();
  await customer.addEndpoint({}, LATER);
  const delivery = await customer.logged(await first(customer.emit()), WAITING);
  await ok("POST", `/v1/transactions/${delivery.id}/cancel`, OPERATOR);
  const retry = await customer.at("POST", `/deliveries/${delivery.id}/retry`, {}, await customer.link());
  expectProblem(retry, 409, "conflict", /Only the operator/);
});

test("deleting an endpoint or its tenant cancels what waits for it, and nothing else", async () => {
  const customer = await newCustomer();
  const [gone, link] = [await customer.addEndpoint({}, LATER), await customer.link()];
  await customer.addEndpoint({}, LATER);
  const [one, two] = (await customer.emit()).deliveries;
  for (const delivery of [one, two]) await customer.logged(delivery, WAITING);
  await customer.must("DELETE", gone.path);
  await customer.logged(one, { status: "canceled" });
  await customer.logged(two, WAITING);
  expectProblem(await customer.at("POST", `/deliveries/${one.id}/retry`), 404, "not_found", /deleted/);

  await customer.must("DELETE", "");
  expect((await ok("GET", `/v1/transactions/${two.id}`, OPERATOR)).status).toBe("canceled");
  const heir = await newCustomer(customer.name);
  for (const path of ["/endpoints", "/deliveries"]) expect((await heir.must("GET", path)).items).toEqual([]);
  expect((await heir.at("GET", "/endpoints", undefined, link)).status).toBe(403);
  expectProblem(await api("GET", "/v1/portal-link", link), 401, "unauthorized");
});

test.each(["a customer", "the platform"])(
  "a 410 disables an endpoint of %s, and what it missed is recovered",
  async (whose) => {
    const customer = whose === "a customer" ? await newCustomer() : platform;
    const since = new Date().toISOString();
    const endpoint = await customer.addEndpoint({}, { status: 410 });
    await customer.logged(await first(customer.emit(1)), { ...FAILED, attempts: [{ status_code: 410 }] });
    expect(await endpoint.read()).toMatchObject({ status: "disabled", disabled_reason: expect.stringMatching(/410/) });
    await expectNotices(endpoint, "endpoint.disabled", [
      { endpoint: endpoint.id, external_id: customer.id ? customer.name : null },
    ]);
    expect((await customer.emit(2)).deliveries).toEqual([]);
    expect(await endpoint.change({ description: "Mended" })).toMatchObject({ status: "disabled" });
    const recover = () => customer.must("POST", "/deliveries/recover", { since });
    expect(await recover()).toMatchObject({
      retried: 0,
      skipped: [{ count: 2, detail: expect.stringMatching(/Enable/) }],
    });
    await endpoint.answer({});
    await endpoint.change({ enabled: true });
    expect(await recover()).toMatchObject({ matched: 2, retried: 2 });
    expect(dataOf(await endpoint.receive(3)).sort()).toEqual([1, 1, 2]);
    await customer.must("DELETE", endpoint.path);
  },
);

test("the log is searched, and a delivery that gave up is told of and can be retried", async () => {
  const customer = await newCustomer();
  const [endpoint, sound] = [await customer.addEndpoint({}, { status: 500 }), await customer.addEndpoint()];
  const old = await customer.logged(await first(customer.emit(1)), { ...FAILED, attempts: [{}, {}, {}] });
  const recent = await customer.logged(await first(customer.emit(2, {}, "user.created")), FAILED);
  await expectNotices(old, "endpoint.delivery_failed", [
    { tenant_id: customer.id, endpoint: endpoint.id, attempts: 3 },
  ]);
  const ids = async (query) => (await customer.must("GET", `/deliveries?${query}`)).items.map(({ id }) => id);
  expect(await ids("status=failed")).toEqual([recent.id, old.id]);
  expect(await ids("status_code=500&order=oldest")).toEqual([old.id, recent.id]);
  expect(await ids(`endpoint=${endpoint.id}&event=user.created`)).toEqual([recent.id]);
  const page = await customer.must("GET", `/deliveries?endpoint=${sound.id}&limit=1`);
  expect(await ids(`endpoint=${sound.id}&cursor=${page.next_cursor}`)).toHaveLength(1);

  await endpoint.answer({});
  expect(await customer.must("POST", "/deliveries/recover", { since: recent.created_at })).toMatchObject({
    retried: 1,
  });
  await customer.logged(recent, SUCCEEDED);
  await customer.logged(old, FAILED);
  await customer.must("POST", `/deliveries/${old.id}/retry`);
  await customer.logged(old, { ...SUCCEEDED, request_id: old.request_id });
  expect((await endpoint.read()).failing_since).toBeNull();
});

test("a test event is sent once whatever the endpoint's state, and does not disable it", async () => {
  const customer = await newCustomer();
  const endpoint = await customer.addEndpoint({ events: ["order.*"], enabled: false }, { status: 410 }, {});
  const send = (body) => customer.must("POST", `${endpoint.path}/test`, body);
  await customer.logged(await send({}), { ...FAILED, attempts: [{}], event: { type: "test.ping", is_test: true } });
  await customer.logged(await send({ type: "user.created", payload: 7 }), SUCCEEDED);
  expect(dataOf(await endpoint.received())).toEqual([{}, 7]);
  expect(await endpoint.read()).toMatchObject({ status: "paused", failing_since: null });
  await endpoint.change({ enabled: true });
  const recovered = await customer.must("POST", "/deliveries/recover", { since: "2020-01-01T00:00:00Z" });
  expect(recovered).toMatchObject({ retried: 0, skipped: [{ count: 1, detail: expect.stringMatching(/test event/) }] });
});

test("hanging endpoints delay no other of their tenant", async () => {
  const customer = await newCustomer();
  const hanging = [];
  for (let count = 0; count < 5; count++) hanging.push(await customer.addEndpoint({}, { fault: "hang" }));
  const sound = await customer.addEndpoint();
  for (let n = 0; n < 8; n++) await customer.emit(n);
  await sound.receive(8);
  const { items } = await customer.must("GET", `/deliveries?endpoint=${hanging[0].id}`);
  expect(items.map(({ status, attempts }) => [status, attempts.length])).toEqual(Array(8).fill(["pending", 0]));
  await customer.must("DELETE", "");
});

test("days of failure disable an endpoint, unless it has answered in between", async () => {
  const customer = await newCustomer();
  const dead = await customer.addEndpoint({}, LATER);
  const flaky = await customer.addEndpoint({}, LATER, {}, LATER);
  const emit = async (...shapes) => {
    for (const [index, delivery] of (await customer.emit()).deliveries.entries())
      await customer.logged(delivery, shapes[index]);
  };
  await emit(WAITING, WAITING);
  await emit(WAITING, SUCCEEDED);
  // The deliveries that wait must not become due, so the limit is lowered to what the clock is moved by.
  await setWebhookSettings({ disable_after_seconds: 60 });
  advanceClock(61_000);
  await emit(FAILED, WAITING);
  expect([(await dead.read()).status, (await flaky.read()).status]).toEqual(["disabled", "active"]);
  await expectNotices(dead, "endpoint.disabled", [{ reason: expect.stringMatching(/failed since/) }]);
});
