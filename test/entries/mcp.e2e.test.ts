// On Node the official client validates with Ajv, which shares no code with the gateway's validator.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { AjvJsonSchemaValidator } from "@modelcontextprotocol/client/validators/ajv";
import { expect, test } from "vitest";
import { sampleOf } from "../../src/cli/mock/sample.ts";
import { parseStored } from "../../src/core/json/json.ts";
import { portableSchema } from "../../src/entries/mcp/portable-schema.ts";
import { compileSchema } from "../../src/schema/compile.ts";
import { DRAFT_URIS } from "../../src/schema/drafts.ts";
import { buildValidator } from "../../src/schema/validate.ts";
import { connectMcp } from "../support/clients/mcp.ts";
import { commandLine, realGateway } from "../support/node.ts";

const data = resolve(process.env.RINGBACK_CONFORMANCE_DIR ?? "none");
const filesIn = (folder, pattern) =>
  existsSync(data) ? readdirSync(join(data, folder), { recursive: true }).filter((name) => pattern.test(name)) : [];

test.skipIf(!existsSync(data))(
  "a schema of any draft keeps its verdicts as arguments, and as a result takes all that is valid",
  () => {
    const faults = [];
    let count = 0;
    for (const file of filesIn("", /draft(4|6|7|2019-09|2020-12)\/[^/]+\.json$/).filter(
      (name) => !/remotes|output/.test(name),
    )) {
      const $schema = DRAFT_URIS[/draft(\d+)[^/]*\/[^/]+$/.exec(file)[1]];
      for (const group of parseStored(readFileSync(join(data, file), "utf8"))) {
        const schema = typeof group.schema === "boolean" ? group.schema : { $schema, ...group.schema };
        let declared;
        try {
          declared = buildValidator(compileSchema(schema).plan);
        } catch {
          // It could not be declared.
          continue;
        }
        const wrapped = (purpose) => {
          const defs = new Map();
          const payload = portableSchema(schema, purpose, defs).schema;
          return { properties: { payload }, $defs: Object.fromEntries(defs) };
        };
        const asArguments = buildValidator(compileSchema(wrapped("arguments")).plan);
        const asResult = new AjvJsonSchemaValidator().getValidator(JSON.parse(JSON.stringify(wrapped("result"))));
        for (const { data: payload, description } of group.tests) {
          const text = JSON.stringify({ payload });
          const isValid = declared(payload, text.length).length === 0;
          if (isValid !== (asArguments({ payload }, text.length).length === 0)) faults.push(`${file}: ${description}`);
          if (isValid && !asResult(JSON.parse(text)).valid) faults.push(`${file}: ${description}, as a result`);
          count++;
        }
      }
    }
    expect(faults).toEqual([]);
    expect(count).toBeGreaterThan(1000);
  },
);

const documents = filesIn("contracts", /\.(json|yaml)$/).filter((name) => !name.includes("common"));
const MOST_CALLED = 6;

test.for(documents)("each operation of %s is a tool, and its mock's replies fit their schemas", async (file) => {
  const gateway = await realGateway();
  const [app, tenant] = [await gateway.newApp(), await gateway.newTenant()];
  const shell = commandLine({ RINGBACK_URL: gateway.url, RINGBACK_KEY: app.vendor.api_key });
  expect((await shell.ringback(["import", join(data, "contracts", file), "--publish"])).code).toBe(0);
  const mock = await shell.start(["mock", "--port", "0"], /Mocking .* at \S+\n/);
  await app.portal("POST", "/handlers", { url: mock.output.match(/at (\S+)\n/)[1] });
  await tenant.install(app);
  const callbacks = [];
  for (let query = ""; query !== undefined; ) {
    const page = parseStored((await gateway.api("GET", `/v1/catalogue?limit=1000${query}`, tenant.key)).text);
    callbacks.push(...page.items);
    query = page.next_cursor ? `&cursor=${page.next_cursor}` : undefined;
  }
  const { tools, call } = await connectMcp((path, init) => fetch(gateway.url + path, init), tenant.key);
  expect(tools.map(({ name }) => name)).toEqual(callbacks.map(({ alias }) => alias).sort());
  const step = Math.ceil(callbacks.length / MOST_CALLED);
  for (const { alias, request } of callbacks.filter((_, index) => index % step === 0)) {
    const payload = request?.examples?.[0] ?? (request?.schema ? sampleOf(request.schema).payload : {});
    const { inputSchema } = tools.find(({ name }) => name === alias);
    const isWrapped = inputSchema.required?.includes("payload") && !request.schema?.properties?.payload;
    const { isError, text } = await call(alias, isWrapped ? { payload } : payload);
    // A contract may declare nothing but errors.
    if (isError) expect.soft(text, alias).toMatch(/^The app answered with its error/);
  }
});
