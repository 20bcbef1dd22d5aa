import { describe, expect, test } from "vitest";
import { newAuthenticator } from "../support/authenticator.ts";
import { connectMcp, toolCall, toolName } from "../support/clients/mcp.ts";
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
  send,
  unique,
} from "../support/gateway.ts";

const BIG = "9007199254740993";
const ORDER = {
  description: "Places an order.",
  request: {
    schema: {
      type: "object",
      required: ["id"],
      properties: { id: { type: "integer", minimum: 1, description: "The order's number." }, note: { type: "string" } },
      additionalProperties: false,
    },
  },
  responses: [
    { status: 200, schema: { type: "object", required: ["total"], properties: { total: { type: "integer" } } } },
    { status: 409, name: "Sold out", schema: { type: "object" } },
  ],
};

async function serving(declaration, ...steps) {
  const app = await newApp();
  await app.declare("order.v1.0", typeof declaration === "function" ? declaration(app) : declaration);
  const handler = await app.addHandler({}, ...steps);
  const tenant = await newTenant();
  await tenant.install(app);
  const post = (body, headers, key = tenant.key) =>
    api("POST", "/mcp", key, body, { "content-type": "application/json", ...headers });
  const connect = (headers, mode) => connectMcp(send, tenant.key, headers, mode);
  return { app, tenant, handler, post, connect, name: toolName(app, "order.v1") };
}

describe.for(["auto", "legacy"])("the official client, negotiating %s", (mode) => {
  test("lists and calls a tool, and is told how to mend a call", async () => {
    const soldOut = { status: 409, payload: { left: 0 } };
    const { app, handler, connect, name } = await serving(ORDER, { payload: { total: 5 } }, soldOut, { status: 500 });
    const { client, tools, call } = await connect({ "ringback-user": "ann" }, mode);
    expect(client.getProtocolEra()).toBe(mode === "auto" ? "modern" : "legacy");
    expect(tools).toMatchObject([
      {
        name,
        title: "Callback",
        description: expect.stringMatching(/^Places an order\.[\s\S]*409 \(Sold out\)/),
        inputSchema: ORDER.request.schema,
        outputSchema: ORDER.responses[0].schema,
        annotations: { idempotentHint: false },
      },
    ]);
    const placed = await call(name, { id: 7 });
    expect([placed.structuredContent, placed.text]).toEqual([{ total: 5 }, '{"total":5}']);
    expect(await app.logged(placed._meta["ringback/transaction_id"], "succeeded")).toMatchObject({ user: "ann" });

    const refused = await call(name, { id: 0, note: 1 });
    expect([refused.isError, refused.structuredContent]).toEqual([true, undefined]);
    expect(refused.text).toMatch(/^invalid_payload[\s\S]*- \/id: .*1\n- \/note: .*string[\s\S]*Mend the arguments/);
    await app.logged(refused._meta["ringback/transaction_id"], "rejected");
    expect((await call(name, { id: 1, _ringback: { retry: 1 } })).text).toContain("/_ringback/retry: is not known");
    await expect(call("no_such_v1", {})).rejects.toMatchObject({ code: -32602 });
    expect(payloadsOf(await handler.received())).toEqual([{ id: 7 }]);

    expect(await call(name, { id: 8 })).toMatchObject({
      isError: true,
      text: expect.stringMatching(/409 \(Sold out\)\.\n\{"left":0\}/),
    });
    expect((await call(name, { id: 9 })).text).toMatch(/^handler_error[\s\S]*may have been carried out/);
  });
});

test.for(["2025-03-26", "2025-06-18", "2025-11-25"])(
  "plain JSON-RPC of %s keeps every digit",
  async (protocolVersion) => {
    const { handler, post, name } = await serving(ORDER, { body: `{"payload":{"total":${BIG}}}` });
    const params = { protocolVersion, capabilities: {}, clientInfo: { name: "curl", version: "8" } };
    const { body } = await post({ jsonrpc: "2.0", id: 0, method: "initialize", params });
    expect(body.result).toMatchObject({ protocolVersion, capabilities: { tools: {} } });
    const headers = { "mcp-protocol-version": protocolVersion };
    expect((await post({ jsonrpc: "2.0", method: "notifications/initialized" }, headers)).status).toBe(202);
    const called = toolCall(name, `{"note":"a,\\"}:","_ringback":{"idempotency_key":"k"},"id":${BIG}}`);
    for (const answer of [await post(called, headers), await post(called, headers)]) {
      expect(answer.body.result.content[0].text).toBe(`{"total":${BIG}}`);
      expect(answer.text).toContain(`"structuredContent":{"total":${BIG}}`);
    }
    expect((await handler.received()).map(({ body }) => body)).toEqual([
      expect.stringContaining(`"payload":{"note":"a,\\"}:","id":${BIG}}`),
    ]);
  },
);

test("bad requests and batches get an error that says why", async () => {
  const { app, post, name } = await serving(ORDER, { payload: { total: 1 } });
  const [one, two] = [1, 2].map((id) => toolCall(name, `{"id":${2 - id}}`, id));
  expect((await post(`[${one},${two}]`)).body.map(({ result }) => result.isError)).toEqual([undefined, true]);
  const cancel = '{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":1}}';
  const list = (params) => ({ jsonrpc: "2.0", id: 1, method: "tools/list", params });
  for (const [body, status, message, headers] of [
    ["", 400, /empty/],
    ["{", 400, /line 1/],
    ["null", 400, /JSON-RPC/],
    ["[[1],2]", 400, /JSON-RPC|batch/],
    ["[]", 400, /1 to 10/],
    [`[${Array(11).fill(one)}]`, 400, /1 to 10/],
    [`[${one},${one}]`, 400, /different id/],
    [`[${one},${cancel}]`, 400, /cancellation/],
    [`[${one},${two}]`, 400, /Idempotency-Key/, { "idempotency-key": "k" }],
    [toolCall(name, '{"id":1,"id":2}'), 400, /id/],
    [toolCall(name, `{"note":"${"x".repeat(1_400_000)}"}`), 413, /larger/],
    [toolCall(name, "[1]"), 200, /arguments/],
    [one, 415, /application\/json/, { "content-type": "text/plain" }],
    [one, 400, /version/i, { "mcp-protocol-version": "1999-01-01" }],
    [list({ cursor: "x" }), 200, /cursor/],
    [list(), 200, /tenant/i, { "ringback-tenant": crypto.randomUUID() }],
    [{ jsonrpc: "2.0", id: 1, method: "prompts/list" }, 200, /not found/],
  ]) {
    const answer = await post(body, headers);
    expect([answer.status, answer.body.error?.message]).toEqual([status, expect.stringMatching(message)]);
  }
  for (const key of [null, `rbc_${"0".repeat(48)}`]) {
    const answer = await post(one, {}, key);
    expect([answer.status, answer.headers.get("www-authenticate")]).toEqual([401, expect.stringMatching(/^Bearer/)]);
  }
  expect((await api("GET", "/mcp", app.client.api_key)).status).toBe(405);
});

test("what is no object is wrapped, and XML is a string", async () => {
  const xsd = '<schema xmlns="http://www.w3.org/2001/XMLSchema"><element name="n" type="int"/></schema>';
  const schema = { type: "array", items: { anyOf: [{ type: "integer" }, { $ref: "#" }] } };
  const { app, handler, connect, name } = await serving(
    { request: { schema }, responses: [{ status: 200, schema }, { status: 204 }] },
    { payload: [[1]] },
    { status: 204 },
    { payload: "<n>2</n>" },
  );
  await app.declare("xml.v1.0", { request: { xsd }, responses: [{ status: 200, xsd }] });
  const { call } = await connect();
  expect((await call(name, { payload: [1, [2]] })).structuredContent).toEqual({ payload: [[1]] });
  expect((await call(name, { payload: [] })).structuredContent).toEqual({});
  expect((await call(name, { payload: ["x"] })).text).toContain("- /payload/0");
  expect((await call(name, { list: [] })).text).toMatch(/\/payload: is required\n- \/list: is no argument/);
  const xml = toolName(app, "xml.v1");
  expect((await call(xml, { payload: "<n>1</n>" })).structuredContent).toEqual({ payload: "<n>2</n>" });
  expect((await call(xml, { payload: "<n>x</n>" })).text).toMatch(/^invalid_payload/);
  expect((await call(xml, { payload: {} })).text).toContain("must be a string");
  expect(payloadsOf(await handler.received())).toEqual([[1, [2]], [], "<n>1</n>"]);
});

test("a call can ask for a page, name a contract's app, and be stored", async () => {
  const paged = (app) => ({
    id: `cti.a.p.acgw.callback.v2.0~${app.code}.order.v1.0`,
    responses: [{ status: 200, schema: {} }],
  });
  const { app, tenant, handler, connect, name } = await serving(paged, {
    payload: [1],
    envelope: { paging: { after: "c2" } },
  });
  const contract = `a.p.${unique("rate")}.v1`;
  await ok("POST", "/v1/contracts", OPERATOR, {
    id: `cti.a.p.acgw.callback.v1.0~${contract}.0`,
    name: "Rate",
    request: {},
  });
  const other = await newApp();
  for (const one of [app, other]) {
    await one.portal("PATCH", "", { implements: [contract] });
    await tenant.install(one);
  }
  const { tools, call } = await connect();
  const page = await call(name, { _ringback: { paging: { limit: 1, after: "c1" } } });
  expect(page.structuredContent).toEqual({ payload: [1], paging: { after: "c2" } });
  expect(JSON.parse((await handler.received())[0].body).paging).toEqual({ limit: 1, after: "c1" });

  const rate = tools.find((tool) => tool.title === "Rate");
  expect(rate.inputSchema.properties._ringback.properties.app.enum.sort()).toEqual([app.code, other.code].sort());
  expect((await call(rate.name, {})).text).toContain("_ringback.app");
  expect((await call(rate.name, { _ringback: { app: app.code } })).structuredContent).toEqual({});
  expect((await call(rate.name, { _ringback: { app: other.code } })).text).toMatch(/^no_handler[\s\S]*Call again/);

  const later = await connect(ASYNC);
  const { transaction_id } = (await later.call(name, {})).structuredContent;
  await app.logged(transaction_id, "succeeded");
  expect((await later.call("ringback-outcome", { transaction_id })).structuredContent).toMatchObject({ payload: [1] });
});

test("tools come in pages", async () => {
  const { app, post, connect } = await serving(ORDER);
  const callbacks = Array.from({ length: 110 }, (_, n) => ({ id: app.cti(`c${n}.v1.0`), name: "C", request: {} }));
  expect((await app.portal("PUT", "/manifest", { callbacks })).status).toBe(200);
  const { result } = (await post({ jsonrpc: "2.0", id: 1, method: "tools/list" })).body;
  expect([result.tools.length, result.nextCursor]).toEqual([100, expect.any(String)]);
  const names = (await connect()).tools.map(({ name }) => name).filter((name) => /_c\d+_v1$/.test(name));
  expect(names).toEqual(callbacks.map((_, n) => toolName(app, `c${n}.v1`)).sort());
});

test("an agent with a limited key gets a link for the connection's user, and then the outcome", async () => {
  const { app, tenant, handler, connect, name } = await serving({ ...ORDER, approval: {} }, { payload: { total: 5 } });
  const pathOf = (url) => new URL(url).pathname;
  const challengeOn = async (url) => {
    const [, options] = (await api("GET", pathOf(url))).text.match(/data-options="([^"]*)"/);
    return JSON.parse(options.replaceAll("&quot;", '"').replaceAll("&amp;", "&")).challenge;
  };
  const passkey = newAuthenticator({ origin: PUBLIC_URL, rpId: new URL(PUBLIC_URL).hostname });
  const { enrol_url } = await ok("POST", "/v1/approvers", tenant.key, { user: "ann" });
  await ok("POST", pathOf(enrol_url), undefined, passkey.create(await challengeOn(enrol_url)));

  const unlimited = await connect({ "ringback-user": "ann" });
  expect(unlimited.tools).toEqual([]);
  expect((await unlimited.call(name, { id: 1 })).text).toMatch(/^forbidden.*limited key/);

  const client = await ok("POST", "/v1/clients", OPERATOR, { name: "Agent", tenant_id: tenant.id });
  const { api_key } = await ok("POST", `/v1/clients/${client.id}/keys`, OPERATOR, {
    callbacks: [`${app.code}.order.v1`],
  });
  expectProblem(await api("POST", "/v1/approvers", api_key, { user: "ann" }), 403, "forbidden");
  const nameless = await connectMcp(send, api_key);
  expect((await nameless.call(name, { id: 1 })).text).toMatch(/Ringback-User[\s\S]*No argument/);
  expect((await nameless.call(name, { id: 1, _ringback: { user: "ann" } })).isError).toBe(true);

  const { tools, call } = await connectMcp(send, api_key, { "ringback-user": "ann" });
  expect(tools.map((tool) => tool.name)).toEqual([name, "ringback-outcome"]);
  const [held, unwanted] = [
    (await call(name, { id: 1 })).structuredContent,
    (await call(name, { id: 2 })).structuredContent,
  ];
  const outcome = ({ transaction_id }) => call("ringback-outcome", { transaction_id });
  expect((await outcome(held)).structuredContent.status).toBe("awaiting_approval");
  expect(await handler.received()).toEqual([]);
  await ok("POST", pathOf(held.approval_url), undefined, passkey.get(await challengeOn(held.approval_url)));
  await ok("POST", `${pathOf(unwanted.approval_url)}/reject`);
  await eventually(async () => {
    expect((await outcome(held)).structuredContent).toMatchObject({ status: "succeeded", payload: { total: 5 } });
    expect(await outcome(unwanted)).toMatchObject({
      isError: true,
      text: expect.stringMatching(/rejected[\s\S]*Nothing was done/),
    });
  });
  expect(payloadsOf(await handler.received())).toEqual([{ id: 1 }]);
  expect((await outcome({ transaction_id: "none" })).text).toMatch(/^not_found/);
  expect((await outcome({})).text).toContain("/transaction_id");
});
