import * as fc from "fast-check";
import { expect, test } from "vitest";
import { Problem } from "../../src/core/problem.ts";
import { importOpenApi } from "../../src/manifests/import-openapi.ts";
import {
  conformanceText,
  expectProblem,
  hasConformanceData,
  newApp,
  OPERATOR,
  api as request,
} from "../support/gateway.ts";

const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const body = (schema, more) => ({ content: { "application/json": { schema, ...more } } });
const hook = (schema, more) => ({ post: { requestBody: body(schema), ...more } });
const api = (webhooks, schemas = {}, more = {}) => ({ openapi: "3.1.0", webhooks, components: { schemas }, ...more });
const convert = (document, more) => importOpenApi(document, { appCode: "a.b", state: "draft", ...more });
const namesOf = ({ callbacks }) => callbacks.map(({ id }) => id.split(".").at(-3));
const manifestOf = async (app) => JSON.parse((await app.portal("GET", "/manifest")).text.replaceAll(app.code, "a.b"));
const schemaOf = async (schema, schemas) => {
  const { callbacks, warnings } = await convert(api({ ring: hook(schema) }, schemas));
  return { schema: callbacks[0].request.schema, warnings };
};

const kind = (rule) => ({ type: "object", required: ["kind"], properties: { kind: rule } });
const parcels = {
  Parcel: { ...kind({ type: "string" }), discriminator: { propertyName: "kind", mapping: { box: "Box" } } },
  Box: { allOf: [ref("Parcel"), { required: ["kilos"] }] },
  Crate: { allOf: [ref("Box"), { required: ["nails"] }] },
  Unused: { type: "string" },
};
const rich = api(
  {
    ring: hook(ref("Parcel"), {
      tags: ["Post"],
      responses: {
        "2xx": body(
          { type: "integer", example: 3 },
          { examples: { a: { $ref: "#/components/examples/A" }, b: { value: "x" } } },
        ),
        default: { description: "A reason that is too long to be the name of a response", ...body({ type: "string" }) },
      },
    }),
  },
  {},
  { components: { schemas: parcels, examples: { A: { dataValue: 1 } } } },
);
const swagger = {
  swagger: "2.0",
  produces: [],
  paths: {
    "/a": {
      post: {
        parameters: [{ in: "formData", name: "To", type: "string", required: true }, { name: "lost" }],
        responses: { 200: { description: "ok", schema: { $ref: "#/definitions/N" } } },
      },
    },
  },
  "x-webhooks": { b: { post: { parameters: [{ in: "body", name: "b", schema: { $ref: "#/definitions/N" } }] } } },
  definitions: { N: { type: "int", "x-nullable": true, maximum: 7 } },
};

test("a Swagger webhook whose name begins with x- is no extension", async () => {
  const { callbacks } = await convert({ ...swagger, paths: {}, "x-webhooks": { "x-ray": swagger["x-webhooks"].b } });
  expect(callbacks).toMatchObject([{ name: "x-ray", request: { schema: { maximum: 7 } } }]);
});

test("a base's discriminator gets every subtype, and nothing else is carried", async () => {
  const { schema } = await schemaOf(ref("Parcel"), parcels);
  expect(schema.discriminator.mapping).toEqual({
    box: "#/$defs/Box",
    Box: "#/$defs/Box",
    Crate: "#/$defs/Crate",
    Parcel: "#",
  });
  expect(Object.keys(schema.$defs)).toEqual(["Box", "Crate"]);
});

test("alternatives are picked by name or by the value that they fix", async () => {
  const discriminator = { propertyName: "kind" };
  const schemas = { A: kind({}), B: kind({ enum: ["b"] }) };
  const { schema } = await schemaOf({ oneOf: [ref("A"), ref("B"), kind({ const: "c" })], discriminator }, schemas);
  expect(schema.discriminator.mapping).toEqual({ A: "#/$defs/A", b: "#/$defs/B", c: schema.oneOf[2].$ref });
  const unnamed = await schemaOf({ oneOf: [ref("A"), kind({})], discriminator }, schemas);
  expect([unnamed.schema.discriminator, unnamed.warnings[0].message]).toEqual([
    undefined,
    expect.stringContaining("no value picks"),
  ]);
});

test("a base knows the values that a oneOf gives to its subtypes", async () => {
  const { schema } = await schemaOf(
    { oneOf: [ref("Crate")], discriminator: { propertyName: "kind", mapping: { crate: "Crate" } } },
    parcels,
  );
  expect(schema.$defs.Parcel.discriminator.mapping.crate).toBe("#/$defs/Crate");
});

test.each([
  [{ required: ["a", "a"] }, { required: ["a"] }],
  [{ properties: { a: { required: true } } }, { properties: { a: {} }, required: ["a"] }],
  [{ properties: { a: null } }, { properties: { a: {} } }],
  [{ type: "file" }, { type: "string" }],
  [{ type: ["String", null] }, { type: ["string", "null"] }],
  [
    { type: "string", enum: [1, "1"] },
    { type: "string", enum: ["1"] },
  ],
  [{ minimum: 1, exclusiveMinimum: true }, { exclusiveMinimum: 1 }],
  [{ type: "integer", default: "a" }, { type: "integer" }],
  [{ maxLength: "10", pattern: "(" }, { maxLength: 10 }],
  [{ dependencies: { a: ["b"] } }, { dependentRequired: { a: ["b"] } }],
  [
    { items: [{}], additionalItems: false },
    { prefixItems: [{}], items: false },
  ],
  [{ $schema: "http://json-schema.org/draft-04/schema#", const: 1 }, { const: 1 }],
])("the slip %j costs a warning at its place", async (written, meant) => {
  const { schema, warnings } = await schemaOf(ref("S"), { S: written });
  expect(schema).toEqual(meant);
  expect(warnings[0].pointer).toMatch(/^\/components\/schemas\/S\//);
});

test("in 3.0 a rule beside a reference is ignored, and so is an unknown method, each with a warning", async () => {
  const webhooks = { "x-ray": { ...hook({ ...ref("Unused"), type: "object" }), psot: {} } };
  const { callbacks, warnings } = await convert(api(webhooks, parcels, { openapi: "3.0.3" }));
  expect(callbacks[0].request.schema).toEqual({ $ref: "#/$defs/Unused", $defs: { Unused: parcels.Unused } });
  expect(warnings.map(({ pointer }) => pointer.split("/").at(-1))).toEqual(["psot", "type"]);
});

test("an imported discriminator is enforced, and a dry run needs no app", async () => {
  const app = await newApp();
  await app.portal("POST", "/openapi?state=published", api({ ring: hook(ref("Parcel")) }, parcels));
  await app.addHandler({}, {});
  const statuses = [];
  for (const payload of [{ kind: "box", kilos: 1 }, { kind: "box" }, { kind: "Crate", kilos: 1 }, { kind: "bag" }])
    statuses.push((await app.call("ring.v1", payload)).status);
  expect(statuses).toEqual([200, 422, 422, 422]);
  const fresh = (query) => request("POST", `/v1/apps/fresh.shop/openapi${query}`, OPERATOR, rich);
  expect((await fresh("?dry_run=true")).body.changes).toMatchObject([{ action: "create" }]);
  expectProblem(await fresh(""), 404, "not_found");
});

test("a oneOf of subtypes is decided by their base's discriminator", async () => {
  const app = await newApp();
  const schemas = { ...parcels, Bag: { allOf: [ref("Parcel")] } };
  await app.portal(
    "POST",
    "/openapi?state=published",
    api({ ring: hook({ oneOf: [ref("Box"), ref("Bag")] }) }, schemas),
  );
  await app.addHandler({}, {});
  const statuses = [];
  for (const kind of ["box", "Bag", "Crate", "Parcel"])
    statuses.push((await app.call("ring.v1", { kind, kilos: 1 })).status);
  expect(statuses).toEqual([200, 200, 422, 422]);
});

test
  .skipIf(!hasConformanceData)
  .each(["camara/qod-r3.2.yaml", "readme-discriminators.json", "xero/xero-webhooks.yaml"])(
  "%s comes back the same from an export",
  async (file) => {
    const [from, to] = [await newApp(), await newApp()];
    const first = (await from.portal("POST", "/openapi?state=published", await conformanceText(`contracts/${file}`)))
      .body;
    expect(first.left_out.filter(({ rule }) => rule)).toEqual([]);
    await to.portal("POST", "/openapi?state=published", (await from.portal("GET", "/openapi")).text);
    expect(await manifestOf(to)).toEqual(await manifestOf(from));
  },
);

test("ranges, examples and discriminators come back the same from both exports", async () => {
  const [from, to] = [await newApp(), await newApp()];
  const first = (await from.portal("POST", "/openapi?state=published", rich)).body;
  expect(first.manifest.callbacks[0].responses).toMatchObject([
    { status: "2XX", examples: [1, 3] },
    { status: "default" },
  ]);
  expect([first.pointers, first.left_out[0].message]).toEqual([
    ["/webhooks/ring/post"],
    expect.stringContaining("does not keep"),
  ]);
  await to.portal("POST", "/openapi?state=published", (await from.portal("GET", "/openapi")).text);
  expect(await manifestOf(to)).toEqual(await manifestOf(from));
  const rules = async (document) => (await from.portal("POST", "/openapi", document)).body.left_out.at(-1).rule;
  expect([await rules(rich), await rules(api({ ring: hook({}) }))]).toEqual(["published", "changed"]);
});

test("webhooks get the room first, and `only` picks by kind, tag or name", async () => {
  const callbacks = { done: { "{$url}": hook({}) } };
  const document = {
    ...rich,
    "x-webhooks": rich.webhooks,
    paths: { "/a": hook({}, { operationId: "putA", callbacks }) },
  };
  expect(namesOf(await convert(document, { maxChars: 300 }))).toEqual(["done", "ring"]);
  const app = await newApp();
  const pick = (query) => app.portal("POST", `/openapi?dry_run=true&${query}`, document);
  expect(namesOf((await pick("only=post")).body.manifest)).toEqual(["ring"]);
  expect(namesOf((await pick("only=callbacks&only=putA")).body.manifest)).toEqual(["put_a", "done"]);
  expectProblem(await pick("only=paths&only=rung"), 422, "invalid_request", /"rung".*tags: Post.*put_a, done, ring/);
});

test("Swagger 2.0 is read with its forms and exact numbers", async () => {
  const text = JSON.stringify(swagger).replace(":7", ":9223372036854775807");
  const reply = await (await newApp()).portal("POST", "/openapi", text);
  expect(reply.body.manifest.callbacks).toMatchObject([
    { request: { schema: { required: ["To"] } }, responses: [{ schema: { type: ["integer", "null"] } }] },
    { request: { schema: { type: ["integer", "null"] } } },
  ]);
  expect(reply.text).toContain('"maximum":9223372036854775807');
  expect(reply.body.warnings.map(({ pointer }) => pointer)).toContain("/definitions/N/type");
  expect(reply.text).toContain("its handler needs format");
});

test("OpenAPI 3.2 is read, in YAML with a leading zero", async () => {
  const { body } = await (await newApp()).portal(
    "POST",
    "/openapi",
    `
openapi: 3.2.0
$self: https://example.com/api.yaml
paths:
  /a:
    query: { requestBody: { content: { application/json: { $ref: "api.yaml#/components/mediaTypes/M" } } } }
    additionalOperations: { LINK: { responses: { 200: { summary: Lines, content: { application/jsonl: { itemSchema: {} } } } } } }
components: { mediaTypes: { M: { schema: { type: string, example: 090 } } } }`,
  );
  expect(namesOf(body.manifest)).toEqual(["query_a", "link_a"]);
  expect(body.manifest.callbacks[0].request.examples).toEqual(["090"]);
  expect(body.warnings).toMatchObject([{ pointer: "/components/mediaTypes/M/schema/example" }]);
  expect(body.left_out).toMatchObject([{ message: expect.stringContaining("stream") }]);
});

test("a damaged document gives declarations or a problem, never a crash", async () => {
  const places = (value) =>
    Object.entries(value).flatMap(([key, child]) => [
      [value, key],
      ...(child && typeof child === "object" ? places(child) : []),
    ]);
  const words =
    "$ref $id required type enum items oneOf allOf properties discriminator mapping defaultMapping examples example callbacks parameters dependencies x-ringback toString".split(
      " ",
    );
  const odd = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom("#", "#/%", ref("Box"), ref("Box").$ref, [null], { toString: 1 }, [{ toString: 1 }]),
  );
  const damage = fc.array(fc.tuple(fc.nat(), fc.option(fc.constantFrom(...words), { freq: 2 }), odd), {
    minLength: 1,
    maxLength: 4,
  });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(rich, swagger), damage, async (sound, changes) => {
      const document = JSON.parse(JSON.stringify(sound));
      for (const [index, word, value] of changes) {
        const all = places(document);
        const [holder, key] = all[index % all.length];
        holder[word ?? key] = JSON.parse(JSON.stringify(value));
      }
      const outcome = await convert(JSON.parse(JSON.stringify(document))).catch((error) => error);
      if (outcome instanceof Problem) return;
      if (outcome instanceof Error) throw outcome;
      expect(outcome.callbacks.length + outcome.left_out.length).toBeGreaterThan(0);
    }),
    { seed: 19, numRuns: 600 },
  );
});
