import { Validator } from "@cfworker/json-schema";
import { describe, expect, test } from "vitest";
import { seeded } from "../../bench/random.ts";
import { parseJson } from "../../src/core/json/json.ts";
import { compileSchema } from "../../src/schema/compile.ts";
import { Pattern } from "../../src/schema/pattern/match.ts";
import { Budget } from "../../src/schema/run.ts";
import { buildValidator } from "../../src/schema/validate.ts";
import { conformanceText, expectProblem, hasConformanceData, newApp, pointers } from "../support/gateway.ts";
import { randomSchema, randomValue } from "../support/random-schemas.ts";

test.skipIf(!hasConformanceData).each([
  ["draft4", 4, { decided: 601, remote: 17, formatNotAsserted: 0 }],
  ["draft7", 7, { decided: 904, remote: 23, formatNotAsserted: 0 }],
  ["draft2020-12", 2020, { decided: 1231, remote: 49, formatNotAsserted: 19 }],
])("the JSON Schema Test Suite, %s: every case gets its verdict", async (folder, draft, expected) => {
  const counts = { decided: 0, remote: 0, formatNotAsserted: 0 };
  const wrong = [];
  for (const file of JSON.parse(await conformanceText(`json-schema-suite/${folder}/`))) {
    for (const { description, schema, tests } of parseJson(await conformanceText(`json-schema-suite/${folder}/${file}`))
      .value) {
      let validate;
      try {
        validate = buildValidator(compileSchema(schema, { defaultDraft: draft }).plan);
      } catch (error) {
        const needsServer =
          JSON.stringify(schema).includes("localhost:1234") && /never fetched|\/\$schema/.test(error.message);
        if (needsServer) counts.remote += tests.length;
        else wrong.push(`${file}: ${description}: refused: ${error.message}`);
        continue;
      }
      for (const item of tests) {
        if (file === "format.json" && item.description.includes("only an annotation")) counts.formatNotAsserted++;
        else if ((validate(item.data, 1000).length === 0) === item.valid) counts.decided++;
        else wrong.push(`${file}: ${description}: ${item.description}`);
      }
    }
  }
  expect(wrong).toEqual([]);
  expect(counts).toEqual(expected);
});

test("random schemas agree with @cfworker/json-schema, and every refusal has a reason", () => {
  const random = seeded(1);
  const verdicts = { true: 0, false: 0 };
  for (let round = 0; round < 2000; round++) {
    // The oracle wrongly lets an "unevaluated" keyword under `then` see what `if` evaluated, so the two are kept apart.
    const schema = randomSchema(random, 3, round % 2 ? ["if"] : ["unevaluatedProperties", "unevaluatedItems"]);
    const oracle = new Validator(structuredClone(schema), "2020-12");
    const validate = buildValidator(compileSchema(schema).plan);
    for (const value of Array.from({ length: 15 }, () => randomValue(random))) {
      const faults = validate(value, 100);
      const { valid } = oracle.validate(value);
      verdicts[valid]++;
      if ((faults.length === 0) !== valid || faults[0]?.rule === "steps")
        expect.fail(JSON.stringify({ schema, value, faults }));
    }
  }
  expect(Math.min(verdicts.true, verdicts.false)).toBeGreaterThan(5000);
});

test("random patterns agree with the runtime's own engine", () => {
  const random = seeded(2);
  const pattern = (depth) => [sequence(depth), ...random.times(1, () => sequence(depth))].join("|");
  const sequence = (depth) => random.times(3, () => element(depth)).join("");
  const element = (depth) => {
    if (random.chance(0.2)) return random.pick(["^", "$", "\\b", "\\B"]);
    if (depth > 0 && random.chance(0.2)) return `(?${random.pick(["=", "!", "<=", "<!"])}${pattern(depth - 1)})`;
    const atom =
      depth > 0 && random.chance(0.3)
        ? `(${pattern(depth - 1)})`
        : random.pick(["a", "b", ".", "\\d", "[^a]", "\\s", "é", "\\p{L}"]);
    return atom + random.pick(["", "", "*", "+", "?", "{2}", "{1,2}", "{2,}", "*?"]);
  };
  for (let round = 0; round < 2000; round++) {
    const source = random.chance(0.5) ? `^(?:${pattern(2)})$` : pattern(2);
    const [own, native] = [new Pattern(source), new RegExp(source, "u")];
    for (let count = 0; count < 15; count++) {
      const text = random.times(5, () => random.pick(["a", "a", "b", "1", " ", "\n", "é"])).join("");
      if (own.test(text, new Budget(1e6)) !== native.test(text)) expect.fail(JSON.stringify({ source, text }));
    }
  }
});

const LONG = "a".repeat(1_000_000);
test.each([
  [
    "date-time",
    ["2026-01-01t10:00:00.5z", "2026-01-01 10:00:00-00:00", "1998-12-31T15:59:60.1-08:00", "2017-01-01T00:59:60+01:00"],
    [
      ...["\n", "\t", "\r", "\u00a0", "\u2028", "", "TT"].map((between) => `2026-01-01${between}10:00:00Z`),
      ...["2026-01-01T10:00:00Z\n", "2026-01-01T10:00:00", "2026-02-29T10:00:00Z", "2026-01-0১T10:00:00Z"],
      ...["2016-12-30T23:59:60Z", "2016-12-31T23:58:60Z", "2016-12-31T00:59:60+01:00"],
    ],
  ],
  ["date", ["2024-02-29"], ["2100-02-29", "2026-01-01\n", "２026-01-01"]],
  ["time", ["23:59:60Z", "01:29:60+01:30"], ["22:59:60Z", "24:00:00Z", "10:00:00+24:00", "10:00:00Z\n", "10:00:00"]],
  ["duration", ["P1W", "P1Y2M3DT4H5M6S"], ["P", "PT", "P1Y2W", "P২Y", "P1D\n"]],
  [
    "email",
    ['"a b"@example.com', "a@[127.0.0.1]", "a@[IPv6:::1]"],
    ["a@example.com\n", "a..b@example.com", "é@example.com", `${"a".repeat(64)}@${"b.".repeat(95)}c`, LONG],
  ],
  ["hostname", ["a-1.example"], ["example.com\n", "-a.example", "a_b", "\u212a.example", LONG]],
  ["ipv4", ["0.10.100.255"], ["087.10.0.1", "1.2.3.04", "1.2.3.256", "1.2.3.4\n", "1.2.3.৪"]],
  ["ipv6", ["::ffff:1.2.3.4"], ["::ffff:1.2.3.04", "fe80::1%eth0", "::1\n", "1::2::3"]],
  ["uuid", ["2EB8AA08-aa98-11ea-b4aa-73b441d16380"], ["2eb8aa08-aa98-11ea-b4aa-73b441d16380\n"]],
  [
    "uri",
    ["about:", "magnet:?xt=urn:a", "ldap://u:p@[2001:db8::7]:1/c=GB?a?b#/?", "a://[v1.x]", `data:${LONG}`],
    ["//a/b", "1a:b", "http://a/\n", "http://a:b/", "http://a/%4", "http://[::01.2.3.4]", "a:#b#", `a://${LONG} `],
  ],
  ["uri-reference", ["", "./a:b", "//a", "?a:b"], ['a"b', '//a"b', "1:b", ":a", "a\\b", "/é", "//a@b@c"]],
  ["iri", ["http://é.example/😀?\ue000"], ["/é", "a:\ue000", "a:#?\ue000", "a:\ud800", "a:\uffff", "a:\u0085", "é:a"]],
  ["uri-template", ["/é/{a,b:3}{?c*}"], ["/{a", "/\u0085", "/\ud800", `{${LONG}`]],
  ["url", ["https://example.com/é"], ["https://example.com/\0", "https://example.com/\n"]],
])("the format %s is read by its spec", (format, good, bad) => {
  const validate = buildValidator(compileSchema({ format }).plan);
  const ruleOf = (text) => validate(text, text.length)[0]?.rule;
  expect(good.filter((text) => ruleOf(text) !== undefined)).toEqual([]);
  expect(bad.filter((text) => ruleOf(text) !== "format")).toEqual([]);
});

const DRAFT_4 = '"$schema":"http://json-schema.org/draft-04/schema#"';
const DRAFT_2019 = '"$schema":"https://json-schema.org/draft/2019-09/schema"';
const asText = (value) => (typeof value === "string" ? value : JSON.stringify(value));

async function declare(schema) {
  const app = await newApp();
  const body = `{"id":"${app.cti("x.v1.0")}","name":"X","request":{"schema":${asText(schema)}}}`;
  return { app, answer: await app.portal("POST", "/callbacks", body) };
}

/** Calls with a payload. Without a handler, a 503 shows that it passed. */
async function faultsOf(schema, ...payloads) {
  const { app, answer } = await declare(schema);
  expect(answer.status, answer.text).toBe(201);
  const answers = await Promise.all(payloads.map((payload) => app.call("x.v1", asText(payload))));
  return answers.map(({ status, body }) => (status === 503 ? [] : body.errors));
}

describe("through the API", () => {
  const objects = Array.from({ length: 20_000 }, (_, id) => ({ id, on: true }));
  const tree = (anchor, reference, draft = "") =>
    `{${draft}"$id":"https://x.example/strict",${anchor},"$ref":"tree","unevaluatedProperties":false,
      "$defs":{"tree":{"$id":"tree",${anchor},"properties":{"child":{${reference}}}}}}`;

  test.each([
    ["format: url", { format: "url" }, '"https://example.com/a?b#c"', `"http://${"a".repeat(100_000)} "`],
    ["nested repeats", { pattern: "^(a+)+$" }, `"${"a".repeat(500_000)}"`, `"${"a".repeat(500_000)}!"`],
    ["a needless escape", { pattern: "^\\d+\\-\\p{L}+\\_$" }, '"1-é_"', '"1-p{L}_"'],
    ["a loose class", { pattern: "^[\\w-.]+@\\p{L}-\\d$" }, '"a-b.c@é-1"', '"a b@é-1"'],
    ["a lookahead", { pattern: "^(?=.*\\d).{8,}$" }, '"password1"', '"passwords"'],
    ["characters, not code units", { pattern: "^.$", maxLength: 1 }, '"😀"', '""'],
    ["uniqueItems", { uniqueItems: true }, objects, [...objects, { on: true, id: 7 }]],
    ["$dynamicRef", tree('"$dynamicAnchor":"n"', '"$dynamicRef":"#n"'), { child: {} }, { child: { chlid: 1 } }],
    [
      "$recursiveRef",
      tree('"$recursiveAnchor":true', '"$recursiveRef":"#"', `${DRAFT_2019},`),
      { child: {} },
      { child: { x: 1 } },
    ],
    ["2019-09 tuples", `{${DRAFT_2019},"items":[{"type":"string"}],"unevaluatedItems":false}`, ["a"], ["a", 1]],
    ["draft 4 bounds", `{${DRAFT_4},"minimum":1,"exclusiveMinimum":true}`, "2", "1"],
    ["a lone surrogate as a key", { additionalProperties: false }, {}, '{"\\ud800":1}'],
    ["inherited names", { required: ["constructor"] }, { constructor: 1 }, {}],
    ["a 64-bit const", '{"const":1152921506151679042}', "1152921506151679042.0", "1152921506151679043"],
    ["64-bit ids that differ", { uniqueItems: true }, "[1152921506151679042,1152921506151679043]", "[1e400,10e399]"],
    ["format: int64", { format: "int64" }, "9223372036854775807", "9223372036854775808"],
    ["an integer, exactly", { type: "integer" }, "1e400", "1.0000000000000000001"],
    ["multipleOf in decimal", { multipleOf: 0.01 }, "19.99", "19.991"],
  ])("%s", async (_name, schema, good, bad) => {
    const [none, some] = await faultsOf(schema, good, bad);
    expect(none).toEqual([]);
    expect(some).toHaveLength(1);
    expect(some[0].rule).not.toBe("steps");
  });

  const doubling = Object.fromEntries(
    Array.from({ length: 15 }, (_, n) => [
      `d${n}`,
      n === 14 ? {} : { anyOf: [1, 2].map(() => ({ $ref: `#/$defs/d${n + 1}` })) },
    ]),
  );
  test.each([
    [{ $ref: "#" }, "", /never ends/],
    [{ properties: { a: { type: "strng" } } }, "/properties/a/type", /"string"/],
    [{ $ref: "https://example.com/user.json" }, "/$ref", /never fetched/],
    [{ items: { $ref: "#/$defs/user" } }, "/items/$ref", /leads to no schema/],
    [{ $ref: "#/other", other: { type: 1 } }, "/other/type", /must/],
    [{ $schema: "https://example.com/mine" }, "/$schema", /2020-12/],
    [{ pattern: "(a)\\1" }, "/pattern", /backreference/],
    [{ pattern: "(a{1000}){1000}" }, "/pattern", /maxLength/],
    [{ pattern: "\\Aabc\\z" }, "/pattern", /at \\A/],
    [{ patternProperties: { "(": {} } }, "/patternProperties/(", /Unterminated group/],
    [{ items: [{}] }, "/items", /prefixItems/],
    [{ properties: { a: { required: true } } }, "/properties/a/required", /enclosing object/],
    [{ $ref: "#/$defs/d0", $defs: doubling }, "/$defs/d1", /subschemas to one value/],
  ])("a schema is refused when declared (%#)", async (schema, pointer, reason) => {
    const { answer } = await declare(schema);
    expectProblem(answer, 422, "invalid_declaration", reason);
    expect(pointers(answer)).toEqual([`/request/schema${pointer}`]);
  });

  test("what is legal but not meant gives a warning", async () => {
    const { answer } = await declare({ requried: ["a"], "x-note": 1, properties: { requried: { format: "emial" } } });
    expect(answer.body.warnings).toEqual([
      { pointer: "/request/schema/requried", message: expect.stringContaining('did you mean "required"?') },
      { pointer: "/request/schema/properties/requried/format", message: expect.stringContaining('"email"?') },
    ]);
  });

  test("alternatives that double with each level of the payload run out of steps", async () => {
    const schema = { type: "array", anyOf: [{ items: { $ref: "#" } }, { items: { $ref: "#" } }] };
    expect(await faultsOf(schema, `${"[".repeat(60)}1${"]".repeat(60)}`)).toMatchObject([[{ rule: "steps" }]]);
  });

  test("the longest chain of references works at the greatest depth", async () => {
    const links = Array.from({ length: 30 }, (_, n) => [`d${n}`, { $ref: `#/$defs/d${n + 1}`, minItems: 0 }]);
    const schema = { $ref: "#/$defs/d0", $defs: { ...Object.fromEntries(links), d30: { items: { $ref: "#" } } } };
    expect(await faultsOf(schema, "[".repeat(64) + "]".repeat(64))).toEqual([[]]);
  });

  test("errors name the place, the rule and the expectation, without noise, and stop at 20", async () => {
    const pet = (kind, field) => ({
      properties: { kind: { const: kind }, [field]: { type: "integer", minimum: 1 } },
      required: [field],
    });
    const schema = { items: { oneOf: [pet("cat", "lives"), pet("dog", "tricks")], unevaluatedProperties: false } };
    const [few, many] = await faultsOf(
      schema,
      [{ kind: "dog", tricks: "x" }, { kind: "fish" }],
      Array(50_000).fill({ kind: "cat" }),
    );
    expect(few).toEqual([
      { pointer: "/0/tricks", rule: "type", message: "must be of type integer" },
      {
        pointer: "/1",
        rule: "oneOf",
        message: 'must match one of its alternatives: /kind must be "cat", or /kind must be "dog"',
      },
    ]);
    expect(many).toHaveLength(20);
  });
});
