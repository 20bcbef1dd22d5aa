// Other people's contracts, each taken the whole way that a user would take it.

import { cpSync, existsSync, readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { getNamedType, isObjectType } from "graphql";
import { expect, test } from "vitest";
import { sampleOf } from "../../src/cli/mock/sample.ts";
import { parseStored } from "../../src/core/json/json.ts";
import { canonical } from "../../src/schema/equality.ts";
import { graphqlClient } from "../support/clients/graphql.ts";
import { connectMcp } from "../support/clients/mcp.ts";
import { commandLine, realGateway, run } from "../support/node.ts";

const folder = resolve(process.env.RINGBACK_CONFORMANCE_DIR ?? "none", "contracts");
const documents = existsSync(folder)
  ? readdirSync(folder, { recursive: true }).filter((name) => /\.(json|yaml)$/.test(name) && !name.includes("common"))
  : [];

async function newProject() {
  const gateway = await realGateway();
  const app = await gateway.newApp();
  const shell = commandLine({ RINGBACK_URL: gateway.url, RINGBACK_KEY: app.vendor.api_key });
  const succeed = async (...args) => {
    const { code, stdout, stderr } = await shell.ringback(args);
    expect(code, `ringback ${args.join(" ")}: ${stderr.slice(0, 2000)}`).toBe(0);
    return stdout;
  };
  return { gateway, app, ...shell, succeed };
}

function selectionOf(type, depth) {
  const named = getNamedType(type);
  if (!isObjectType(named)) return "";
  const fields = depth > 0 ? Object.values(named.getFields()) : [];
  return `{ __typename ${fields.map((field) => field.name + selectionOf(field.type, depth - 1)).join(" ")} }`;
}

async function catalogueOf(gateway, key) {
  const items = [];
  for (let query = ""; query !== undefined; ) {
    const page = parseStored((await gateway.api("GET", `/v1/catalogue?limit=1000${query}`, key)).text);
    items.push(...page.items);
    query = page.next_cursor ? `&cursor=${page.next_cursor}` : undefined;
  }
  return items;
}

const MOST_CALLED = 6;
const someOf = (items) => items.filter((_, index) => index % Math.ceil(items.length / MOST_CALLED) === 0);

/** Each callback is a tool, and the official client holds the mock's replies to the tools' schemas. */
async function callInMcp(gateway, key, items) {
  const { tools, call } = await connectMcp((path, init) => fetch(gateway.url + path, init), key);
  expect(tools.map(({ name }) => name)).toEqual(items.map(({ alias }) => alias).sort());
  for (const { alias, request } of someOf(items)) {
    const payload = request?.examples?.[0] ?? (request?.schema ? sampleOf(request.schema).payload : {});
    const { inputSchema } = tools.find(({ name }) => name === alias);
    const isWrapped = inputSchema.required?.includes("payload") && !request.schema?.properties?.payload;
    const { isError, text } = await call(alias, isWrapped ? { payload } : payload);
    // A contract may declare nothing but errors.
    if (isError) expect.soft(text, alias).toMatch(/^The app answered with its error/);
  }
}

/** The contract makes a valid schema, whose mutations reach the mock. */
async function callInGraphql(gateway, key, items) {
  const { ask, schema } = graphqlClient(gateway.url, key);
  const mutations = (await schema()).getMutationType().getFields();
  for (const { alias, request } of someOf(items)) {
    const { type, args } = mutations[alias];
    const { errors = [] } = await ask(
      `mutation ($in: ${args[0].type}) { ${alias}(input: $in) ${selectionOf(type, 2)} }`,
      {
        in: request?.schema ? sampleOf(request.schema).payload : request?.examples?.[0],
      },
    );
    expect
      .soft(
        errors.filter(({ extensions }) => extensions.code !== "declared_error"),
        alias,
      )
      .toEqual([]);
  }
}

/** From a contract that is declared, through its types, its mock and a call of each callback, to applying it again. */
async function goThrough({ gateway, app, cwd, write, start, succeed }) {
  await succeed("export", "--out", "ringback.yaml");
  expect(await succeed("apply")).toContain("Applied no changes");

  const { callbacks } = parseStored((await app.portal("GET", "/manifest?format=json")).text);
  expect(callbacks.length).toBeGreaterThan(0);
  const { output } = await start(["mock", "--port", "0"], /Mocking .* at \S+\n/);
  expect(output).not.toContain("warning");
  await app.portal("POST", "/handlers", { url: output.match(/at (\S+)\n/)[1] });

  const failures = [];
  const typed = [];
  for (const { id, request, responses = [] } of callbacks) {
    const name = id.split("~")[1];
    const examples = [request, ...responses].flatMap((message) => message?.examples ?? []).map((one) => canonical(one));
    const expectType = (path, value) =>
      typed.push({
        code: `fits<Callbacks["${name}"]${path}>()(${JSON.stringify(value)});`,
        isExample: examples.includes(canonical(value)),
      });
    const isXml = request?.xsd !== undefined;
    const payloads = request?.examples ?? [request?.schema && sampleOf(request.schema).payload];
    for (const payload of payloads) {
      const headers = { "content-type": isXml ? "application/xml" : "application/json" };
      const answer = await app.call(
        name.slice(app.code.length + 1),
        isXml ? payload : JSON.stringify(payload),
        headers,
      );
      // The gateway's own refusals are problems. A contract may declare nothing but errors.
      if (answer.headers.get("content-type") === "application/problem+json") failures.push(`${name}: ${answer.text}`);
      else if (answer.body?.payload !== undefined) expectType('["response"]["payload"]', answer.body.payload);
    }
    if (request?.schema) expectType('["request"]', payloads[0]);
  }
  expect.soft(failures).toEqual([]);
  const offered = await catalogueOf(gateway, app.client.api_key);
  await callInGraphql(gateway, app.client.api_key, offered);
  await callInMcp(gateway, app.client.api_key, offered);

  // Not a .d.ts, whose faults tsc could skip.
  await succeed("types", "--out", "callbacks.ts");
  const head = [
    'import type { Callbacks } from "./callbacks.js";',
    "declare function fits<Type>(): <const Value extends Type>(value: Value) => void;",
  ];
  write("code.ts", [...typed.map(({ code }) => code), ...head].join("\n"));
  write("tsconfig.json", JSON.stringify({ compilerOptions: { strict: true, noEmit: true, types: [] } }));
  const { stdout, stderr } = await run("tsc", ["--pretty", "false"], { cwd });
  // Some documents' examples have members that their schemas do not name, which a type refuses on purpose.
  const isMeant = (line) => typed[/^code.ts\((\d+),.*may only specify known/.exec(line)?.[1] - 1]?.isExample;
  expect.soft((stdout + stderr).split("\n").filter((line) => line && !isMeant(line))).toEqual([]);

  await succeed("export", "--out", "again.yaml");
  expect(await succeed("apply", "again.yaml")).toContain("Applied no changes");
}

test.for(documents)("%s goes from import to a mocked call, and back", async (name) => {
  const project = await newProject();
  await project.succeed("import", join(folder, name), "--publish");
  await goThrough(project);
});

test.skipIf(!existsSync(folder))("an XSD of four namespaces goes from apply to a mocked call, and back", async () => {
  const project = await newProject();
  cpSync(join(folder, "factur-x"), project.cwd, { recursive: true });
  const message = { xsd: project.read("Factur-X_BASIC.xsd") };
  const callback = { id: project.app.cti("invoice.v1.0"), name: "Invoice", responses: [{ status: 200, ...message }] };
  project.write("invoice.json", JSON.stringify({ callbacks: [callback] }));
  await project.succeed("apply", "invoice.json");
  await goThrough(project);
  expect(await project.succeed("call", "invoice")).toContain("CrossIndustryInvoice");
});
