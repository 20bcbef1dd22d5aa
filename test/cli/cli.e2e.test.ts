import { statSync } from "node:fs";
import { createServer } from "node:http";
import { join, resolve } from "node:path";
import { createHandler } from "@ringback/sdk";
import { toNodeListener } from "@ringback/sdk/node";
import { expect, test } from "vitest";
import { ASYNC, commandLine, eventually, listen, realGateway } from "../support/node.ts";

const SECRET = `whsec_${btoa("a secret of thirty-two characters")}`;
const JOB = {
  request: { schema: { type: "object", properties: { n: { type: "integer" } } } },
  responses: [{ status: 200, schema: {} }, { status: 404 }],
};

async function asVendor(settings) {
  const gateway = await realGateway();
  const app = await gateway.newApp();
  return { gateway, app, ...commandLine({ RINGBACK_URL: gateway.url, RINGBACK_KEY: app.vendor.api_key, ...settings }) };
}

test("login saves a key for its own gateway alone, and the exit codes tell failures apart", async () => {
  const gateway = await realGateway();
  const app = await gateway.newApp();
  const { ringback, cwd } = commandLine();
  expect(await ringback(["logs"])).toMatchObject({ code: 1, stderr: expect.stringContaining("ringback login") });
  expect(await ringback(["login", gateway.url], { input: "rbv_wrong" })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("not known"),
  });
  expect((await ringback(["login", gateway.url, "--json"], { input: `${app.vendor.api_key}\r\n` })).lines()).toEqual([
    { url: gateway.url, kind: "vendor", id: app.vendor.slug },
  ]);
  expect(statSync(join(cwd, "config/ringback/logins.json")).mode & 0o77).toBe(0);
  expect((await ringback(["export", "--json"])).lines()).toMatchObject([{ app: app.code }]);
  expect((await ringback(["export", "--url", gateway.handlers.url])).stderr).toContain("There is no key for");
  const misuse = await ringback(["--json", "logs", "--limit", "many"]);
  expect([misuse.code, misuse.lines()[0].error.code]).toEqual([1, "usage"]);
  await gateway.stop();
  const down = await ringback(["export", "--json"]);
  expect([down.code, down.lines()[0].error.code]).toEqual([3, "gateway_unreachable"]);
  expect((await ringback(["logout"])).code).toBe(0);
  expect((await ringback(["export"])).stderr).toContain("no gateway to talk to");
});

test("apply registers, fills in variables, names the line of a fault, and changes nothing in a dry run", async () => {
  const gateway = await realGateway();
  const endpoint = await gateway.newEndpoint();
  const { ringback, write } = commandLine({
    RINGBACK_URL: gateway.url,
    RINGBACK_KEY: gateway.adminToken,
    NOTE: 'a", "b": "c',
  });
  const manifest = (type, timeout) => `app: acme.shop
handlers:
  - url: >-
      \${HANDLER_URL}
    headers: { x-note: "\${NOTE} $\${KEPT}" }
callbacks:
  - id: cti.a.p.acgw.callback.v1.0~acme.shop.job.v1.0
    name: Job \${NOT_A_VARIABLE}
    timeout_ms: ${timeout}
    request:
      schema:
        type: ${type}
`;
  write("ringback.yaml", manifest("object", 1000));
  expect((await ringback(["apply"])).stderr).toContain("ringback.yaml:3: HANDLER_URL is set neither");
  write(".env", `HANDLER_URL=${endpoint.url}`);
  expect(await ringback(["apply", "--dry-run"])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("+ callback acme.shop.job.v1.0"),
  });

  write("ringback.yaml", manifest("objekt", 1000));
  expect(await ringback(["apply"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("ringback.yaml:12: /callbacks/0/request/schema/type"),
  });
  expect((await ringback(["types"])).stderr).toContain("warning: ringback.yaml:12: /callbacks/0/request/schema/type");
  expect((await gateway.ok("GET", "/v1/vendors", gateway.adminToken)).items).toEqual([]);
  write("ringback.yaml", manifest("object", 1000).replace("request:", "requests:"));
  expect((await ringback(["types"])).stderr).toMatch(/ringback.yaml:1[01]: .*requests is not a known field/);
  write("ringback.yaml", manifest("[object", 1000));
  expect((await ringback(["apply"])).stderr).toMatch(/^error: ringback.yaml:1[23]: /);
  write("ringback.yaml", Buffer.from(`\ufeff${manifest("object", 1000).replaceAll("\n", "\r\n")}`, "utf16le"));
  expect((await ringback(["apply"])).stdout).toContain("Applied 2 changes to acme.shop");
  expect((await ringback(["call", "job"])).code).toBe(0);
  expect((await endpoint.received())[0].headers["x-note"]).toBe(`a", "b": "c $${"{KEPT}"}`);

  write("ringback.yaml", manifest("object", 2000));
  expect((await ringback(["apply", "--dry-run"])).stdout).toContain("timeout_ms: 1000 → 2000");
  expect((await ringback(["export", "--out", "ringback.yaml"])).stderr).toContain("is there already");
  await ringback(["export", "--out", "exported.yaml"]);
  expect((await ringback(["apply", "exported.yaml"])).stdout).toContain("Applied no changes");
});

test("call, emit, logs and retry", async () => {
  const { gateway, app, ringback, write, start } = await asVendor();
  await app.declare("job.v1.0", { ...JOB, events: ["cli.poked"], retry: { max_attempts: 1 } });
  const handler = await app.addHandler({}, { body: '{"payload":{"big":9007199254740993}}' });
  expect((await ringback(["call", "job", "-"], { input: '{"n": 9007199254740993}' })).stdout).toMatch(
    /^{"big": ?9007199254740993}$/,
  );
  expect((await handler.received())[0].body).toContain('{"n": 9007199254740993}');
  write("bad.json", '{\n  "n": "one"\n}');
  expect(await ringback(["call", "job.v1", "@bad.json"])).toMatchObject({
    code: 1,
    stderr: "error: bad.json:2: /n must be of type integer\n",
  });

  const following = await start(["logs", "--follow", "--status", "failed"], /Following/);
  await handler.answer({ status: 404 }, { status: 500, envelope: { message: "\u001b[2Jgone" } });
  expect((await ringback(["call", "job"])).code).toBe(2);
  const failed = await ringback(["call", "job", "--async", "--wait", "--json"]);
  const [{ id }] = failed.lines();
  expect(failed.code).toBe(2);
  await following.waitFor(new RegExp(`${id} .*handler_error: \\\\u001b\\[2Jgone`));
  expect((await ringback(["logs", "--json"])).lines().map(({ status }) => status)).toEqual([
    "succeeded",
    "rejected",
    "failed",
    "failed",
  ]);

  await handler.answer({ payload: "mended" });
  expect((await ringback(["retry", "--failed", "--since", "1h", "--dry-run"])).stdout).toContain("2 would be retried");
  await app.portal("PATCH", `/handlers/${handler.id}`, { name: "main" });
  expect((await ringback(["retry", "--failed", "--handler", "main", "--dry-run"])).stdout).toContain(
    "2 would be retried",
  );
  expect((await ringback(["logs", "--handler", "main", "--status", "failed", "--json"])).lines()).toHaveLength(2);
  expect(await ringback(["logs", "--handler", "mian"])).toMatchObject({
    stdout: "",
    stderr: expect.stringContaining("no handler named mian"),
  });
  expect(await ringback(["retry", id, "--wait"])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('"mended"'),
  });
  expect((await ringback(["retry", "--failed", "--json"])).lines()).toMatchObject([
    { matched: 1, retried: 1, skipped: [] },
  ]);
  expect((await ringback(["retry", "txn_none"])).code).toBe(1);

  const tenant = await gateway.newTenant();
  await tenant.install(app);
  const emit = (payload, ...more) => ringback(["emit", "cli.poked", payload, "--key", tenant.key, ...more]);
  expect((await emit('{"n": 2}', "--wait", "--json")).lines()).toMatchObject([
    { status: "succeeded", request: { n: 2 } },
  ]);
  expect((await emit('{"n": "two"}')).code).toBe(2);
  expect((await emit('{}, "tenant_id": "x"')).stderr).toContain("not valid JSON");
});

test("a pipe gets a reply's exact bytes", async () => {
  const { app, ringback } = await asVendor();
  const xsd = '<schema xmlns="http://www.w3.org/2001/XMLSchema"><element name="n" type="string"/></schema>';
  await app.declare("job.v1.0", { responses: [{ status: 200, xsd }] });
  const body = '<?xml version="1.0"?>\r\n<n>\u0085é</n>\r\n\r\n';
  await app.addHandler({ format: "raw" }, { headers: { "content-type": "application/xml" }, body });
  expect((await ringback(["call", "job"])).stdout).toBe(body);
});

test("an imported app is mocked with answers that the gateway accepts", async () => {
  const { app, ringback, start, read } = await asVendor();
  expect((await ringback(["import", resolve("test/fixtures/shop.openapi.yaml")])).stdout).toMatch(/^\+ callback /);
  const schema = {
    type: "object",
    required: ["id", "at", "tags"],
    additionalProperties: false,
    properties: {
      id: { type: "string", pattern: "^[A-Z]{3}-\\d{4}$" },
      at: { type: "string", format: "date-time" },
      tags: { $ref: "#/$defs/tags" },
    },
    $defs: { tags: { type: "array", minItems: 2, uniqueItems: true, items: { type: "string", format: "email" } } },
  };
  await app.declare("job.v1.0", { responses: [{ status: 404 }, { status: 201, schema }] });
  await app.declare("none.v1.0", {
    responses: [{ status: 200, schema: { allOf: [{ type: "string" }, { type: "null" }] } }],
  });
  const { output } = await start(["mock", "--port", "0"], /Mocking .* at \S+\n/);
  expect(output).toContain("found no value for the 200 response");
  await app.portal("POST", "/handlers", { url: output.match(/at (\S+)\n/)[1] });
  expect((await app.call("job.v1")).body).toMatchObject({ payload: { id: expect.stringMatching(/^[A-Z]{3}-/) } });

  await ringback(["types", "--key", app.client.api_key]);
  const { body } = await app.call("job.v1");
  expect(read("callbacks.d.ts")).toContain(`{ status: 201; type: "${body.type}"`);
});

test("listen forwards to a verifying handler, outlives the gateway's restart, and ends with its key", async () => {
  const { gateway, app, start } = await asVendor({ RINGBACK_SIGNING_SECRET: SECRET });
  await app.declare("job.v1.0", JOB);
  const handler = createHandler(
    { app: app.code, secret: SECRET, gateway: gateway.url },
    { [`${app.code}.job.v1`]: ({ n }) => ({ status: 200, payload: n + 1 }) },
  );
  const port = await listen(createServer(toNodeListener(handler)));
  const key = await gateway.ok("POST", `/v1/vendors/${app.vendor.slug}/keys`, gateway.adminToken, {});
  const listening = await start(
    ["listen", "--forward", String(port), "--key", key.api_key],
    /Listening for test calls/,
  );
  const testCall = (headers) => app.call("job.v1", { n: 1 }, headers, app.vendor.api_key);
  expect((await testCall()).body.payload).toBe(2);
  expect((await app.call("job.v1", { n: 1 })).body.code).toBe("no_handler");

  await gateway.stop();
  await realGateway({ data: gateway.data, port: Number(new URL(gateway.url).port), handlers: gateway.handlers });
  await listening.waitFor(/job.v1.0 {2}200 in [\s\S]*Connected again/);
  expect((await app.logged(await eventually(() => testCall(ASYNC)), "succeeded")).response).toBe(2);

  await gateway.ok("DELETE", `/v1/vendors/${app.vendor.slug}/keys/${key.id}`, gateway.adminToken);
  expect((await testCall()).body.code).toBe("no_handler");
  expect((await listening.exited)[0]).toBe(1);
});

test("files are read, and mocked answers judged, as the gateway does", async () => {
  const { app, ringback, start, write } = await asVendor();
  const aliases = Array.from({ length: 101 }, (_, n) => `p${n}: *text`);
  const manifest = `{ callbacks: [{ id: ${app.cti("job.v1.0")}, name: Job,
  request: { schema: { properties: { p: &text { type: string }, ${aliases} } } },
  responses: [{ status: 200, schema: { type: object, required: [id, kind, next, phone, pair], properties: {
    id: { type: integer, const: 1152921506151679043 },
    kind: { type: integer, enum: [9007199254740993] },
    next: { type: integer, exclusiveMinimum: 9007199254740994, maximum: 9007199254740995 },
    phone: { type: string, pattern: '^\\d{3}\\-\\d{4}$', examples: [555-0100] },
    pair: { $ref: "#two" } }, $defs: { two: { $anchor: two, const: [1e400, 2] } } } }] }] }`;
  write("ringback.yaml", manifest);
  expect(await ringback(["apply"])).toMatchObject({ code: 0 });
  expect((await ringback(["types", "--remote", "-o", "-"])).stdout).toContain("id: 1152921506151679043;");
  const { output } = await start(["mock", "--port", "0"], /Mocking .* at \S+\n/);
  await app.portal("POST", "/handlers", { name: `$${"{KEPT}"}`, url: output.match(/at (\S+)\n/)[1] });
  expect((await app.call("job.v1")).text).toContain(
    '{"id":1152921506151679043,"kind":9007199254740993,"next":9007199254740995,"phone":"555-0100","pair":[1e400,2]}',
  );
  await ringback(["export", "--out", "exported.yaml"]);
  expect((await ringback(["apply", "exported.yaml"])).stdout).toContain("Applied no changes");

  for (const [command, broken] of [
    ["types", manifest.replace("name: Job", "name: Job, timeout_ms: 0100")],
    ["mock", manifest.replace('"#two"', '"#three"')],
  ]) {
    write("ringback.yaml", broken);
    const { body } = await app.portal("PUT", "/manifest", `--- ${broken}`);
    const said = (body.errors?.[0].message ?? body.detail).replace(/.*column \d+/, "");
    expect(await ringback([command])).toMatchObject({ code: 1, stderr: expect.stringContaining(said) });
  }
});

test("a broken file gets the same message from the command line as from the gateway", async () => {
  const { app, ringback, write } = await asVendor();
  const callback = `callbacks:\n  - id: ${app.cti("job.v1.0")}\n    name: Job\n    request: {}\n`;
  for (const [content, reason] of [
    [`${callback}    events: [one\n`, /line \d+, column \d+/],
    [Buffer.from([0xff, 0xfe, 0x61, 0, 0x62]), /begins like UTF-16 but is not/],
    [`${callback}    respones: []\n`, /not a known field/],
  ]) {
    write("ringback.yaml", content);
    const { body } = await app.portal("PUT", "/manifest", content, { "content-type": "application/yaml" });
    const [fault] = body.errors ?? [{ message: body.detail, line: /line (\d+), column/.exec(body.detail)?.[1] }];
    expect(fault.message).toMatch(reason);
    const said = [`ringback.yaml${fault.line ? `:${fault.line}` : ""}:`, fault.pointer, fault.message].filter(Boolean);
    // `apply` leaves the fields to the gateway, and `types` judges them by itself.
    for (const command of ["apply", "types"])
      expect(await ringback([command]), command).toMatchObject({ code: 1, stderr: `error: ${said.join(" ")}\n` });
  }
});

test("emit fails when a full backlog turns its delivery away", async () => {
  const { gateway, app, ringback } = await asVendor();
  await app.declare("job.v1.0", { ...JOB, events: ["cli.crowded"] });
  await app.portal("PATCH", "", { max_backlog: 1 });
  const tenant = await gateway.newTenant();
  await tenant.install(app);
  const emit = () => ringback(["emit", "cli.crowded", "{}", "--key", tenant.key]);
  expect(await emit()).toMatchObject({ code: 0, stdout: expect.stringContaining("pending") });
  expect(await emit()).toMatchObject({ code: 2, stdout: expect.stringContaining("failed") });
});

test("emit names the command that mends a missed event, and logs and retry say what went wrong", async () => {
  const { gateway, app, ringback } = await asVendor();
  await app.declare("job.v1.0", { ...JOB, retry: { max_attempts: 1 } });
  const handler = await app.addHandler({}, { status: 500, body: '{"message":"Down"}' });
  const tenant = await gateway.newTenant();
  const asTenant = (args) => ringback([...args, "--key", tenant.key]);
  const mend = async (type) => {
    const [, command] = /To mend it: ringback (.*)/.exec((await asTenant(["emit", type, "{}"])).stderr);
    return (await asTenant(command.split(" "))).stdout;
  };
  await app.portal("PATCH", `/callbacks/${app.cti("job.v1.0")}`, { events: ["cli.first"] });
  const installed = await mend("cli.first");
  expect(installed).toContain(`Installed ${app.code}`);
  expect(installed).toContain("granted events:cli.first, so that");
  expect(installed).toContain(".job, so that an event can call its job callback");
  await asTenant(["install", app.code, "--secrets", '{"pin":4711}']);
  await app.portal("PATCH", `/callbacks/${app.cti("job.v1.0")}`, { events: ["cli.second"] });
  expect(await mend("cli.second")).toContain("granted events:cli.second, so that it gets the tenant's events");

  const [{ id, request_id }] = (await asTenant(["emit", "cli.second", "{}", "--wait", "--json"])).lines();
  expect(atob((await handler.receive(1))[0].headers["x-cyberapp-auth"])).toBe(':{"pin":4711}');
  for (const named of [id, request_id])
    expect((await ringback(["logs", named])).stdout).toMatch(
      /event: cli.second.*attempt 1, .* 500 in .*headers sent:.*reply:\s+{"message":"Down"}/s,
    );
  await app.logged(await app.call("job.v1"));
  const all = await ringback(["retry", "--failed", "--dry-run"]);
  expect(all.stdout).toMatch(/1 {2}sync +Answered HTTP 500\n +1 {2}event +Answered HTTP 500/);
  expect(all.stderr).toContain("--mode async,event,schedule");
  expect((await ringback(["retry", "--failed", "--mode", "async,event,schedule", "--no-refusals"])).stdout).toContain(
    "Retrying 1 of 1.",
  );
});

test("import names what breaks at its line in a referenced file, and its exit code tells whether it did its work", async () => {
  const { ringback, write } = await asVendor();
  const hook = (name, $ref) =>
    `  ${name}:\n    post:\n      requestBody: {content: {application/json: {schema: {$ref: "${$ref}"}}}}\n`;
  write(
    "api.yaml",
    `openapi: 3.1.0\nwebhooks:\n${hook("chime", "bell.yaml")}${hook("toll", "bell.yaml")}${hook("far", "https://example.com/a")}`,
  );
  const publish = (type, ...more) => {
    write("bell.yaml", `type: object\nexample: {n: 090}\nproperties:\n  n: {type: ${type}}\n`);
    return ringback(["import", "api.yaml", "--publish", ...more]);
  };
  const first = await publish("string");
  expect([first.code, first.stdout]).toEqual([0, expect.stringContaining("Applied 2 changes")]);
  expect(first.stderr).toMatch(/api\.yaml:11: .* is not fetched.*bell\.yaml:2: 090 .*left out: api\.yaml:10: /s);
  const [again, nothing] = [await publish("string"), await publish("string", "--only", "far")];
  expect([again.code, nothing.code]).toEqual([0, 1]);
  expect(await publish("integer")).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/api\.yaml:4: chime.*another contract/),
  });
  expect(await publish("integer", "--as-version", "1.1")).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/bell\.yaml:4: chime\.v1\.1.*\nbell\.yaml:4: toll\.v1\.1/),
  });
});

test("a file that cannot be used is named in plain words, before anything is sent", async () => {
  let requests = 0;
  const port = await listen(createServer((_, response) => response.end(String(++requests))));
  const { ringback, write } = commandLine({ RINGBACK_URL: `http://127.0.0.1:${port}`, RINGBACK_KEY: "key" });
  write("plain", "");
  for (const [args, message] of [
    [["restore", "none.backup"], "There is no file none.backup."],
    [["restore", "plain/a"], "Cannot read plain/a: not a directory."],
    [["backup", "--out", "none/a"], "There is no folder none."],
    [["backup", "--out", "plain/a"], "Cannot use plain/a.partial: not a directory."],
    [["export-passkeys", "--out", "none/a"], "There is no folder none."],
    [["export-passkeys", "--out", ".", "--force"], "--out must name an ordinary file."],
  ])
    expect(await ringback(args)).toMatchObject({ code: 1, stderr: `error: ${message}\n` });
  expect(requests).toBe(0);
});
