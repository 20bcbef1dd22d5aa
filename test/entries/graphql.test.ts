import { printType } from "graphql";
import { auditServer } from "graphql-http";
import { expect, test } from "vitest";
import { offeredByName, offeredTo } from "../../src/entries/offered.ts";
import { graphqlClient } from "../support/clients/graphql.ts";
import { connectMcp } from "../support/clients/mcp.ts";
import { api, newApp, newTenant, OPERATOR, ok, PUBLIC_URL, payloadsOf, send } from "../support/gateway.ts";

const fetchFn = (url, init) => send(String(url).slice(PUBLIC_URL.length), init);
const clientOf = (key) => graphqlClient(PUBLIC_URL, key, fetchFn);
const object = (properties, more) => ({ type: "object", properties, ...more });
const both = (schema, more) => ({ request: { schema }, responses: [{ status: 200, schema }], ...more });
const codes = ({ errors }) => errors?.map(({ extensions }) => extensions.code);
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join(" ");
const TEXT = { type: "string" };
const USER = object({ name: { ...TEXT, minLength: 2 }, role: { enum: ["admin", "guest"] } }, { required: ["name"] });
const ANN = { payload: { name: "Ann", role: "admin" } };

/** A tenant whose only callback is this one. */
async function served(declaration, ...steps) {
  const [app, tenant] = [await newApp(), await newTenant()];
  await app.declare("job.v1.0", declaration);
  await tenant.install(app);
  const handler = await app.addHandler({}, ...steps);
  return { app, tenant, handler, job: `${app.code.replace(".", "_")}_job_v1`, ...clientOf(tenant.key) };
}

test("it passes the audit of GraphQL over HTTP, and needs a key", async () => {
  const { tenant } = await served({ request: {} });
  const authorization = `Bearer ${tenant.key}`;
  const results = await auditServer({
    url: `${PUBLIC_URL}/graphql`,
    fetchFn: (url, init) => fetchFn(url, { ...init, headers: { ...init?.headers, authorization } }),
  });
  expect(results.length).toBeGreaterThan(50);
  expect(results.filter(({ status }) => status !== "ok").map(({ name, reason }) => `${name}: ${reason}`)).toEqual([]);
  for (const key of [undefined, "wrong"]) {
    const refused = await clientOf(key).ask("{ __typename }");
    expect([refused.status, codes(refused)]).toEqual([401, ["unauthorized"]]);
  }
  const post = (body, headers) =>
    api("POST", "/graphql", tenant.key, body, { "content-type": "application/json", ...headers });
  expect((await post([{ query: "{ __typename }" }])).status).toBe(400);
  expect((await post({ query: "{ __typename }" }, { accept: "text/html" })).status).toBe(406);
  expect((await post({ query: " ".repeat(2 ** 21) })).status).toBe(413);
});

test("the schema holds what the key may call, and follows its settings", async () => {
  const { app, tenant, job, ask, schema } = await served(both(USER), ANN);
  const fields = async () => {
    const built = await schema();
    return [built.getQueryType(), built.getMutationType()].map((type) => Object.keys(type?.getFields() ?? {}));
  };
  expect(await fields()).toEqual([["transaction"], [job]]);
  expect(codes(await ask(`{ ${job} { name } }`))).toEqual(["invalid_request"]);
  await app.declare("job.v1.1", both(USER, { idempotent: true }));
  expect(await fields()).toEqual([["transaction", job], [job]]);
  const forTenant = await clientOf(app.client.api_key).schema({ "ringback-tenant": tenant.id });
  expect(Object.keys(forTenant.getMutationType().getFields())).toEqual([job]);
  await app.declare("other.v1.0");
  const callbacks = [`${app.code}.other.v1`];
  const limited = clientOf((await ok("POST", `/v1/clients/${app.client.id}/keys`, OPERATOR, { callbacks })).api_key);
  expect(Object.keys((await limited.schema()).getMutationType().getFields())).toEqual([job.replace("job", "other")]);
  expect(codes(await limited.ask(`mutation { ${job} { name } }`))).toEqual(["not_found"]);
  await tenant.uninstall(app);
  expect(await fields()).toEqual([["transaction"], []]);
  expect(codes(await ask(`mutation { ${job} { name } }`))).toEqual(["not_found"]);
});

test("a call gives the selected fields, and the JSON Schema judges its input", async () => {
  const { app, handler, job, ask } = await served(both(USER), ANN);
  const done = await ask(`mutation { made: ${job}(input: { role: guest, name: "Bo" }) { name } }`);
  expect(done.data).toEqual({ made: { name: "Ann" } });
  expect(done.headers.get("ringback-transaction")).toBe(done.extensions.calls.made.transaction_id);
  expect((await app.logged(done.extensions.calls.made.transaction_id)).text).toContain('{"role":"guest","name":"Bo"}');
  for (const input of [{ name: "B" }, {}, { name: 7 }, { name: null }, { name: "Bo", role: "king" }, []]) {
    const { data, errors } = await ask(`mutation ($in: ${job}_Input!) { ${job}(input: $in) { name } }`, { in: input });
    expect(data).toEqual({ [job]: null });
    expect(errors).toMatchObject([{ path: [job], extensions: { code: "invalid_payload", status: 422, errors: [{}] } }]);
    await app.logged(errors[0].extensions.transaction_id, "rejected");
  }
  const first = `a: ${job}(input: { name: "Bo" }) { name }`;
  for (const document of [
    `mutation { ${first} b: ${job}(input: { name: "Bo", rol: admin }) { name } }`,
    `mutation { ${first} b: ${job} { nope } }`,
    `mutation { ${first} b: ${job}(async: 1) { name } }`,
    `mutation ($n: String!) { ${first} b: ${job}(input: { name: $n }) { name } }`,
    `subscription { ${first} }`,
  ]) {
    const refused = await ask(document);
    expect([refused.status, refused.data, codes(refused)], document).toEqual([400, undefined, ["invalid_request"]]);
  }
  expect(await handler.received()).toHaveLength(1);
});

test("types come from the JSON Schema, and values pass through unchanged", async () => {
  const schema = object(
    {
      id: { type: "integer" },
      small: { type: "integer", minimum: 0, maximum: 9 },
      ratio: { type: "number", default: 1 },
      "first-name": TEXT,
      first_name: { type: ["string", "null"] },
      __typename: TEXT,
      "2": { enum: ["a-b", "true"] },
      constructor: TEXT,
      tags: { type: "array", items: TEXT },
      next: { anyOf: [{ $ref: "#" }, { type: "null" }] },
      both: { allOf: [{ $ref: "#/$defs/Named" }, object({ age: { type: "boolean" } })] },
      empty: object({}),
      either: { oneOf: [TEXT, object({ a: TEXT })] },
      map: object({ a: TEXT }, { additionalProperties: TEXT }),
      pet: { $ref: "#/$defs/Pet" },
      deep: { $ref: "#/$defs/Deep" },
      loop: { $ref: "#/$defs/Loop" },
    },
    {
      required: ["id"],
      $defs: {
        Named: object({ name: TEXT }),
        Pet: object({ kind: TEXT }, { required: ["kind"], discriminator: { propertyName: "kind" } }),
        Cat: { allOf: [{ $ref: "#/$defs/Pet" }, object({ lives: TEXT })] },
        Deep: { type: "array", items: { $ref: "#/$defs/Deep" } },
        Loop: object({ again: { $ref: "#/$defs/Loop" } }, { required: ["again"] }),
      },
    },
  );
  const big = "18446744073709551615";
  const reply = `{"id":${big},"ratio":0.12345678901234567890,"first-name":"A","__typename":"B","next":{"id":4294967296},"empty":{"n":${big}}}`;
  const { handler, job, ask, ...client } = await served(both(schema), { body: `{"payload":${reply}}` });
  const built = await client.schema();
  const fields = Object.values(built.getType(`${job}_Input`).getFields());
  expect(fields.map(({ name, type }) => `${name}: ${type}`.replace(job, "")).join(", ")).toBe(
    "_2: String, id: BigInt!, small: Int, ratio: Float, first_name_2: String, first_name: String, _typename: String, " +
      "constructor: String, tags: [String!], next: _Input, both: _Input_Named, empty: JSON, either: JSON, map: JSON, " +
      "pet: JSON, deep: [[[JSON!]!]!], loop: _Input_Loop",
  );
  expect(printType(built.getType(`${job}_Result_Named`))).toContain("age: Boolean\n  name: String");

  const { text } = await ask(
    `mutation ($n: Int, $absent: String, $nil: String, $or: String = "x") {
      ${job}(input: { small: $n, id: ${big}, _typename: $absent, first_name: $nil, first_name_2: $or, empty: { n: 1.10 } }) {
        id ratio first_name_2 _typename constructor next { id } empty } }`,
    { n: 3, nil: null },
  );
  expect(text).toContain(
    `{"id":${big},"ratio":0.12345678901234567890,"first_name_2":"A","_typename":"B","constructor":null,"next":{"id":4294967296},"empty":{"n":${big}}}`,
  );
  const byVariable = (input) => ask(`mutation ($in: ${job}_Input) { ${job}(input: $in) { id } }`, { in: input });
  await byVariable({ next: { first_name_2: "C", id: JSON.rawJSON(big) }, id: 1 });
  const [literal, variable] = await handler.received();
  expect(literal.body).toContain(`{"small":3,"id":${big},"first_name":null,"first-name":"x","empty":{"n":1.10}}`);
  expect(variable.body).toContain(`{"next":{"first-name":"C","id":${big}},"id":1}`);
  expect(codes(await byVariable({ id: 1, tags: "not a list" }))).toEqual(["invalid_payload"]);
  expect(codes(await byVariable({ id: 1, "first-name": "a", first_name_2: "b" }))).toEqual(["invalid_request"]);
});

test("payloads that are no objects, XML, several successes, and errors", async () => {
  const responses = [
    { status: 200, schema: USER },
    { status: 201, schema: TEXT },
    { status: 204 },
    { status: 409, name: "Taken", schema: object({ by: TEXT }) },
  ];
  const { app, handler, job, ask } = await served(
    { request: { schema: { type: "array", items: TEXT } }, responses },
    { status: 201, payload: "made" },
    { status: 204 },
    { status: 409, payload: { by: "Ann" } },
    { status: 418 },
  );
  const { data, errors, extensions } = await ask(`mutation { ${times(4, (n) => `c${n}: ${job}(input: ["a"])`)} }`);
  expect(data).toEqual({ c0: "made", c1: null, c2: null, c3: null });
  const { type, transaction_id } = extensions.calls.c2;
  expect(type).toMatch(/^cti\./);
  expect(errors).toMatchObject([
    { path: ["c2"], extensions: { code: "declared_error", status: 409, type, transaction_id, payload: { by: "Ann" } } },
    { path: ["c3"], extensions: { code: "handler_error", status: 502, handler_status: 418 } },
  ]);

  const xsd = '<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:element name="n" type="xs:int"/></xs:schema>';
  await app.declare("job.v2.0", { request: { xsd }, responses: [{ status: 200, xsd }] });
  await handler.answer({ payload: "<n>2</n>" });
  const xml = (input) => ask(`mutation { xml: ${job.replace(/1$/, "2")}(input: ${input}) }`);
  const answer = await xml('"<n>1</n>"');
  expect(answer.data, answer.text).toEqual({ xml: "<n>2</n>" });
  expect(codes(await xml("{ n: 1 }"))).toEqual(["malformed_request"]);
});

test("each call has an idempotency key of its own", async () => {
  const { handler, job, ask } = await served(both(USER), ANN);
  const field = (alias, more = "") => `${alias}: ${job}(input: { name: "Bo" } ${more}) { name }`;
  const document = `mutation { ${field("a")} ${field("b")} ${field("c", 'idempotency_key: "own"')} }`;
  const [first, again] = [
    await ask(document, {}, { "idempotency-key": "k" }),
    await ask(document, {}, { "idempotency-key": "k" }),
  ];
  expect(again.data).toEqual(first.data);
  expect(again.extensions.calls.b).toEqual({ ...first.extensions.calls.b, replayed: true });
  const alone = await ask(`mutation { ${field("z")} }`, {}, { "idempotency-key": "own" });
  expect(alone.extensions.calls.z.transaction_id).toBe(first.extensions.calls.c.transaction_id);
  expect(await handler.received()).toHaveLength(3);
});

test("a call can be stored or wait for approval, but not by GET", async () => {
  const { app, tenant, handler, job, ask } = await served(both(USER, { idempotent: true }), ANN);
  const get = (query, headers) =>
    api("GET", `/graphql?${new URLSearchParams({ query })}`, tenant.key, undefined, headers);
  const field = `x: ${job}(input: { name: "Bo?" }) { name }`;
  expect((await get(`mutation { ${field} }`)).status).toBe(405);
  expect(codes((await get(`{ ${field} }`, { prefer: "respond-async" })).body)).toEqual(["method_not_allowed"]);
  expect(await handler.received()).toEqual([]);
  expect((await get(`{ ${field} }`)).body.data).toEqual({ x: { name: "Ann" } });

  for (const stored of [
    await ask(`mutation { ${field.replace("})", "}, async: true)")} }`),
    await ask(`mutation { ${field} }`, {}, { prefer: "respond-async" }),
  ]) {
    expect([stored.data, stored.errors, stored.extensions.calls.x.status]).toEqual([{ x: null }, undefined, 202]);
    const { id } = await app.logged(stored.extensions.calls.x.transaction_id, "succeeded");
    const { data } = await ask("query ($id: String!) { transaction(id: $id) { status response } }", { id });
    expect(data.transaction).toEqual({ status: "succeeded", response: ANN.payload });
  }

  await app.declare("job.v2.0", both(USER, { approval: {} }));
  await ok("POST", "/v1/approvers", OPERATOR, { user: "ann", tenant_id: tenant.id });
  const { errors } = await ask(`mutation { ${job.replace(/1$/, "2")}(input: { name: "Bo" }, user: "ann") { name } }`);
  expect(errors[0].extensions, errors[0].message).toMatchObject({ code: "approval_pending", status: 202 });
  expect(errors[0].extensions.approval_url).toContain(PUBLIC_URL);
  expect(await handler.received()).toHaveLength(3);
});

test("a platform contract takes an app, and a list takes paging", async () => {
  const { app, tenant, handler, ask } = await served(
    { request: {} },
    { ...ANN, envelope: { paging: { after: "c2" } } },
  );
  const name = `list_${app.code.replace(".", "_")}`;
  const id = `cti.a.p.acgw.callback.v2.0~a.p.${name}.v1.0`;
  await ok("POST", "/v1/contracts", OPERATOR, { id, name: "List", ...both(USER) });
  await ok("PATCH", `/v1/apps/${app.code}`, app.vendor.api_key, { implements: [id] });
  await tenant.install(app);
  const list = (more) => ask(`mutation { x: a_p_${name}_v1(input: { name: "Bo" }, ${more}) { name } }`);
  const page = await list(`app: "${app.code}", paging: { limit: 2, after: "c1", offset: null }`);
  expect(page.extensions?.calls.x.paging, page.text).toEqual({ after: "c2" });
  expect(JSON.parse((await handler.received())[0].body).paging).toEqual({ limit: 2, after: "c1" });
  expect(codes(await list('app: "no.body"'))).toHaveLength(1);
  expect(await handler.received()).toHaveLength(1);
});

test("a document is bounded before any call, and so is what it may select", async () => {
  const schema = object({ text: TEXT, next: { $ref: "#" } });
  const { handler, job, ask } = await served(both(schema, { idempotent: true }), { delay: 30, payload: {} });
  const doubling = times(40, (n) => `fragment f${n} on Query { ...f${n + 1} ...f${n + 1} }`);
  const each = (count, field) => times(count, (n) => `a${n}: ${field}`);
  for (const [document, words] of [
    [`{ ${each(21, `${job} { text }`)} }`, "20 calls"],
    [`{ ...f } fragment f on Query { ${each(21, `${job} { text }`)} }`, "20 calls"],
    [`{ ${job} ${"{ next ".repeat(20)} { text } ${"}".repeat(20)} }`, "20 deep"],
    [`{ ${job}(input: ${"[".repeat(9000)}) }`, "brackets"],
    [`{ ${job}(input: [${"1 ".repeat(15_000)}]) }`, "tokens"],
    [`{ ${job} { text } } #${"x".repeat(200_000)}`, "KiB"],
    [`{ ...f0 } ${doubling} fragment f40 on Query { ${job} { text } }`, "2000 fields"],
    ["{ ...f } fragment f on Query { ...f }", "uses itself"],
    [`{ __schema { types { ${"fields { type { ".repeat(3)} name ${"} }".repeat(3)} } } }`, "introspection depth"],
    [
      `{ ${job} { text } ${each(10, "__schema { types { fields { ...f } } }")} } fragment f on __Field { ${"y".repeat(50_000)}: name }`,
      "Select less",
    ],
    [`query ($t: String) { ${each(6, `${job}(input: { text: $t }) { text }`)} }`, "in all"],
  ]) {
    const { data, errors } = await ask(document, { t: words === "in all" ? "x".repeat(900_000) : "" });
    expect([data, errors?.[0].message]).toEqual([undefined, expect.stringContaining(words)]);
  }
  expect(await handler.received()).toEqual([]);

  expect((await ask(`{ ${each(20, `${job} { text }`)} }`)).errors).toBeUndefined();
  const received = await handler.received();
  expect(payloadsOf(received)).toEqual(Array(20).fill({}));
  expect(Math.max(...received.map(({ open }) => open))).toBeLessThan(6);

  await handler.answer({ payload: { text: "x".repeat(500_000) } });
  const { errors } = await ask(`{ ${job} { ${each(100, "text")} } }`);
  expect(errors[0].extensions).toMatchObject({ code: "too_large", transaction_id: expect.any(String) });
});

test("a vendor is offered its own apps' callbacks, and learns of no tenant that has none of them", async () => {
  const { app, tenant, job } = await served(both(USER), ANN);
  const other = await served(both(USER), ANN);
  await tenant.install(other.app);
  const id = `cti.a.p.acgw.callback.v1.0~a.p.of_${job}.v1.0`;
  await ok("POST", "/v1/contracts", OPERATOR, { id, name: "Theirs", ...both(USER) });
  await ok("PATCH", `/v1/apps/${other.app.code}`, other.app.vendor.api_key, { implements: [id] });
  await tenant.install(other.app);
  const { ask, schema } = clientOf(app.vendor.api_key);
  const call = (name, headers) => ask(`mutation { x: ${name}(input: { name: "Bo" }) { name } }`, {}, headers);
  for (const headers of [{}, { "ringback-tenant": tenant.id }]) {
    expect(Object.keys((await schema(headers)).getMutationType().getFields())).toEqual([job]);
    expect((await call(job, headers)).data).toEqual({ x: { name: "Ann" } });
    expect(codes(await call(other.job, headers))).toEqual(["not_found"]);
    const mcp = await connectMcp(send, app.vendor.api_key, headers);
    expect(mcp.tools.map(({ name }) => name)).toEqual([job]);
    expect((await mcp.call(job, { name: "Bo" })).structuredContent).toEqual(ANN.payload);
  }
  const listed = async (key, name) => (await ok("GET", `/v1/catalogue?tenant_id=${name}`, key)).items;
  expect(await listed(other.app.vendor.api_key, tenant.id)).toHaveLength(2);
  for (const name of [other.tenant.id, "nobody"]) expect(await listed(app.vendor.api_key, name)).toEqual([]);
});

test("large payloads share the types that are alike, under names that a call can use", async () => {
  const to = (name) => ({ $ref: `#/$defs/${name}` });
  const model = (leaf, more) => {
    const wide = Object.fromEntries(Array.from({ length: 100 }, (_, n) => [`f${n}`, TEXT]));
    const $defs = { Order: object({ ...wide, line: to("Line") }), Line: object({ order: to("Order"), leaf }) };
    return both(object({ ...more, order: to("Order") }, { $defs }));
  };
  const { app, job, ask, schema } = await served(model(TEXT), { payload: { order: { f1: "b" } } });
  await app.declare("job.v2.0", model(TEXT, { line: to("Line") }));
  await app.declare("job.v3.0", model({ type: "boolean" }));
  const built = await schema();
  const orderOf = (major, role) => built.getType(`${job.replace(/1$/, major)}_${role}`).getFields().order.type.name;
  for (const role of ["Input", "Result"]) {
    expect(orderOf(2, role)).toBe(orderOf(1, role));
    expect(orderOf(3, role)).not.toBe(orderOf(1, role));
  }
  const field = `x: ${job.replace(/1$/, 2)}(input: { order: $order })`;
  const { data, text } = await ask(
    `mutation ($order: ${orderOf(1, "Input")}) { ${field} { order { ... on ${orderOf(1, "Result")} { f1 } } } }`,
    { order: { f1: "a" } },
  );
  expect(data, text).toEqual({ x: { order: { f1: "b" } } });
});

test("a schema's numbers may have more digits than a double", async () => {
  const [big, fine] = ["18446744073709551615", "0.12345678901234567890"].map((text) => JSON.rawJSON(text));
  const schema = object({
    one: { const: big },
    some: { enum: [1, big] },
    part: { enum: [1, fine] },
    mixed: { enum: ["a-b", big] },
    wide: { type: "integer", minimum: 0, maximum: big },
    small: { type: "integer", minimum: fine, maximum: 9 },
  });
  const { job, ask, ...client } = await served(both(schema), { body: `{"payload":{"one":${big.rawJSON}}}` });
  const fields = Object.values((await client.schema()).getType(`${job}_Input`).getFields());
  expect(fields.map(({ type }) => type).join(" ")).toBe("BigInt BigInt Float JSON BigInt Int");
  const call = (one) => ask(`mutation { ${job}(input: { one: ${one}, part: ${fine.rawJSON} }) { one } }`);
  expect((await call(big.rawJSON)).text).toContain(`{"one":${big.rawJSON}}`);
  expect(codes(await call("18446744073709551614"))).toEqual(["invalid_payload"]);
});

test("a key that may call too much gets no list, but still finds a callback by its name", async () => {
  const catalogueOf = (count, description) => {
    const key_id = crypto.randomUUID();
    const all = Array.from({ length: count }, (_, n) => ({
      id: `cti~a.b.c${n}.v1.0`,
      alias: `a_b_c${n}_v1`,
      description,
    }));
    return async ({ path }) => {
      if (path === "/v1/me") return Response.json({ key_id });
      const query = new URL(path, PUBLIC_URL).searchParams;
      const asked = all.filter(({ alias }) => alias === (query.get("aliases") ?? alias));
      const start = Number(query.get("cursor"));
      const end = start + Number(query.get("limit"));
      return Response.json({ items: asked.slice(start, end), next_cursor: end < asked.length ? String(end) : null });
    };
  };
  expect(await offeredTo(catalogueOf(2000))).toHaveLength(2000);
  for (const ask of [catalogueOf(2001), catalogueOf(9, "x".repeat(2 ** 20))]) {
    await expect(offeredTo(ask)).rejects.toMatchObject({ failure: { code: "too_large" } });
    expect(await offeredByName(ask, ["a_b_c8_v1"])).toMatchObject([{ id: "a.b.c8.v1" }]);
  }
});

test("a callback that is named wrongly gets a hint, and only of what the key may call", async () => {
  const { app, tenant, handler, job, ask } = await served({ request: {} });
  const said = async (query) => (await ask(query)).errors[0].message;
  expect(await said(`{ ${job} }`)).toContain("Begin the operation with `mutation`");
  expect(await said(`mutation { ${app.code}.job.v1 }`)).toContain("has underscores here");
  for (const name of [job.replace("_job", "_jbo"), job.replace(/_v1$/, "")])
    expect(await said(`mutation { ${name} }`)).toContain(`Did you mean "${job}"?`);
  expect(await said("mutation { something_else }")).not.toContain("Did you mean");
  const stranger = await clientOf((await newTenant()).key).ask(`mutation { ${job}x }`);
  expect([codes(stranger), stranger.errors[0].message.includes("Did you mean")]).toEqual([["not_found"], false]);
  const dotted = { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: `${app.code}.job.v1` } };
  const { body } = await api("POST", "/mcp", tenant.key, dotted, { "content-type": "application/json" });
  expect(body.error.message).toContain(`Did you mean "${job}"?`);
  expect(await handler.received()).toEqual([]);
});
