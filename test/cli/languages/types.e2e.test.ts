import { existsSync, readdirSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { seeded } from "../../../bench/random.ts";
import { sampleOf } from "../../../src/cli/mock/sample.ts";
import { OpenApiFile } from "../../../src/cli/references/bundled-file.ts";
import { importOpenApi } from "../../../src/manifests/import-openapi.ts";
import { compileSchema } from "../../../src/schema/compile.ts";
import { buildValidator } from "../../../src/schema/validate.ts";
import { commandLine, run } from "../../support/node.ts";
import { randomSchema, randomValue } from "../../support/random-schemas.ts";
import { fitInPython, roundTripInGo, runGo, vetGo } from "./toolchains.ts";

const cti = (name) => `cti.a.p.acgw.callback.v1.0~acme.shop.${name}`;
const GREET = { id: cti("greet.v1.0"), name: "Greet", request: { schema: { type: "object" } } };
const object = (properties, required = Object.keys(properties)) => ({ type: "object", properties, required });
const ref = (name) => ({ $ref: `#/$defs/${name}` });

async function generated(manifest) {
  const project = commandLine();
  project.write("ringback.json", JSON.stringify(manifest));
  for (const said of await Promise.all(["python", "go"].map((one) => project.ringback(["types", "--language", one]))))
    expect(said.code, said.stderr).toBe(0);
  return project;
}

/** The schema at an index has the type `T<index>Event`. */
const eventsOf = (schemas) => ({ event_types: schemas.map((schema, index) => ({ type: `t${index}`, schema })) });
const casesOf = (lists) => lists.flatMap((values, index) => values.map((value) => [`T${index}Event`, value]));

/** Each value is of its type in Python, and comes back from Go as it was. */
async function expectAccepted(cwd, cases) {
  const [fits, returned] = await Promise.all([fitInPython(cwd, cases), roundTripInGo(cwd, cases), vetGo(cwd)]);
  expect(cases.filter((_, index) => !fits[index])).toEqual([]);
  expect(cases.map(([name], index) => [name, returned[index]])).toEqual(cases);
}

test("the language is that of the option, of --out or of the project, and files of others are left alone", async () => {
  const { cwd, write, read, ringback } = commandLine();
  const said = async (...args) => {
    const { stdout, stderr } = await ringback(["types", ...args]);
    return stdout + stderr;
  };
  write("ringback.json", JSON.stringify({ callbacks: [GREET] }));
  write("handler.py", "");
  expect(await said()).toContain("Wrote callbacks.py");
  expect(await said("--package", "shop")).toContain("--package is for Go");
  expect(await said("--out", "handler.py", "--language", "go")).toContain("no name for a file in go");
  write("handler.py", "print()");
  expect(await said("--out", "handler.py")).toContain("was not generated");
  rmSync(join(cwd, "callbacks.py"));
  expect(await said("--language", "go", "--package", "func")).toContain("a name that Go takes");
  await said("--out", "callbacks.go", "--package", "shop");
  expect(read("callbacks.go")).toContain("\npackage shop\n");
  expect(await said("--check")).toContain("callbacks.go is up to date");
  expect(await said("--check", "--package", "main")).toContain("out of date");
});

test("recursion, inheritance and alternatives take the right values, and refuse the wrong ones", async () => {
  const nested = { anyOf: [{ type: "array", items: { $ref: "#" } }, { type: "null" }] };
  const nullable = {
    ...object({ a: { anyOf: [ref("A"), { type: "null" }] } }),
    $defs: { A: object({ b: { type: "number" } }) },
  };
  const pets = {
    ...ref("Pet"),
    $defs: {
      Pet: {
        ...object({ kind: { type: "string" } }),
        discriminator: { propertyName: "kind", mapping: { cat: "Cat", dog: "Dog" } },
      },
      Cat: { allOf: [ref("Pet"), object({ lives: { type: "integer" }, friend: ref("Pet") }, ["lives"])] },
      Dog: { allOf: [ref("Pet"), object({ bark: { enum: ["loud", null] } })] },
    },
  };
  // Written out, it would have 2^30 members.
  const doubling = Object.fromEntries(
    Array.from({ length: 30 }, (_, level) => [
      `d${level}`,
      { type: ["array", "object"], items: ref(`d${level + 1}`), additionalProperties: ref(`d${level + 1}`) },
    ]),
  );
  const table = [
    [
      object({ n: { type: "integer" }, next: { $ref: "#" } }, ["n"]),
      [{ n: 0, next: { n: 1 } }],
      [{ n: 1.5 }, { n: 1, next: 1 }],
    ],
    [object({ self: { $ref: "#" }, b: { type: "boolean" } }), [], [{ b: 1 }]],
    [nested, [[[null, []]], null], [[1]]],
    [{ type: "object", additionalProperties: { $ref: "#" } }, [{ a: { b: {} } }], [{ a: 1 }]],
    [
      object({ a: { type: ["string", "null"] }, b: { type: "array" } }, []),
      [{}, { a: null }, { a: "", b: [] }],
      [{ a: 1 }],
    ],
    [object({ name: { type: "string" } }), [{ name: "checked", NAME: 1 }], [{ name: 1 }]],
    [nullable, [{ a: null }, { a: { b: 1 } }], [{ a: { b: "" } }]],
    [pets, [{ kind: "cat", lives: 9, friend: { kind: "dog", bark: null } }], []],
    [{ ...ref("d0"), $defs: { ...doubling, d30: true } }, [[{ a: [] }]], []],
    [{ anyOf: [{ $ref: "#" }, { type: "string" }] }, ["a"], []],
  ];
  const { cwd } = await generated(eventsOf(table.map(([schema]) => schema)));
  await expectAccepted(cwd, casesOf(table.map(([, right]) => right)));
  const wrong = casesOf(table.map(([, , values]) => values));
  for (const result of await roundTripInGo(cwd, wrong)) expect(result).toHaveProperty("refused");
  const onlyInPython = [
    ["T0Event", {}],
    ["T7Event", { kind: "cat", bark: "loud" }],
    ["T7Event", { kind: "dog", bark: "soft" }],
  ];
  expect(await fitInPython(cwd, [...wrong, ...onlyInPython])).not.toContain(true);
});

test("Go tells absent, null and zero apart, and takes any whole number for an integer", async () => {
  const integer = { type: "integer" };
  const members = { ids: { type: "array", items: integer }, note: { type: ["string", "null"] }, count: integer };
  const { cwd } = await generated(eventsOf([object(members, ["ids"])]));
  const code = `package main
    import ("encoding/json"; "fmt")
    func main() {
      var zero, read T0Event
      text, _ := json.Marshal(zero)
      err := json.Unmarshal([]byte(\`{"ids": [1.0, 1e3, 9007199254740993], "note": null, "count": 0}\`), &read)
      fmt.Print(string(text), " ", err, read.Ids, *read.Note == nil, *read.Count)
    }`;
  expect(await runGo(cwd, code)).toBe('{"ids":[]} <nil> [1 1000 9007199254740993] true 0');
});

/** Types take a schema with `properties` or `items` to mean an object or an array, so this one says so. */
function withImpliedTypes(node) {
  return JSON.parse(JSON.stringify(node), (_, part) => {
    const type = part?.properties || part?.required ? "object" : part?.items || part?.prefixItems ? "array" : undefined;
    return type ? { type, ...part } : part;
  });
}

test("every value that a random schema allows is of its type", async () => {
  const random = seeded(24);
  const member = () => randomSchema(random, 2);
  const schemas = Array.from({ length: 200 }, () => {
    const [a, b, c] = [member(), member(), member()];
    const choices = [{ allOf: [a, b] }, { anyOf: [a, b] }, { properties: { a, b }, anyOf: [c, { required: ["a"] }] }];
    return withImpliedTypes(random.pick([...choices, randomSchema(random, 3), { items: a }]));
  });
  const valid = schemas.map((schema) => {
    const validate = buildValidator(compileSchema(schema).plan);
    const values = Array.from({ length: 100 }, () => randomValue(random));
    return values.filter((value) => validate(value, 1000).length === 0).slice(0, 20);
  });
  expect(casesOf(valid).length).toBeGreaterThan(1500);
  await expectAccepted((await generated(eventsOf(schemas))).cwd, casesOf(valid));
});

const HOSTILE = [
  ...[
    '"',
    '"""',
    "'",
    "''",
    "'''",
    "`",
    "``",
    "\\",
    "\\u",
    "\\N{",
    "\n",
    "\r",
    "\r\n",
    "\t",
    "\f",
    "\0",
    "\x1a",
    "\x85",
  ],
  ...[
    "\u2028",
    "\u2029",
    "\ufeff",
    "\u202e",
    "\u{e0001}",
    "\ud800",
    "\udc00",
    "*/",
    "/*",
    "#",
    ",",
    " ",
    "-",
    "{",
    "%s",
  ],
  ...[
    "//go:build ignore",
    "\n//go:embed x",
    "// +build x",
    "\n//line a:1",
    "# coding: utf-7",
    "type: ignore",
    "[a]: b",
  ],
  ...["\nraise SystemExit(3)\n", '\nfunc init() { panic("ran") }\n', "__import__('os')._exit(3)", ",omitempty"],
  ...[
    "class",
    "None",
    "str",
    "List",
    "func",
    "__a",
    "__proto__",
    "_",
    "1",
    "a",
    "A",
    "a_b",
    "aB",
    "é",
    "ª",
    "名",
    "😀",
  ],
  ...["MarshalJSON", "Others", "Type", "ID", "Item", ""],
];

test("a schema's text stays text", async () => {
  const random = seeded(2424);
  const text = () => random.pick(HOSTILE) + random.times(3, () => random.pick(HOSTILE)).join("");
  // Go's strings cannot hold half a surrogate pair, so those stand in the schemas and in no payload.
  const made = [...HOSTILE, ...Array.from({ length: 30 }, text)].map((first) => {
    const keys = [...new Set([first, ...random.times(6, text)])];
    const values = keys.map(text);
    const inner = (index) => ({ description: text(), title: text(), enum: [values[index], text()] });
    const isSent = (key, index) => key.isWellFormed() && values[index].isWellFormed();
    const members = Object.fromEntries(keys.map((key, index) => [key, inner(index)]));
    const sent = Object.fromEntries(keys.flatMap((key, index) => (isSent(key, index) ? [[key, values[index]]] : [])));
    const name = text().toWellFormed();
    const required = Object.keys(sent).filter(() => random.chance(0.5));
    const schema = {
      ...object({ held: ref(encodeURIComponent(name.replaceAll("/", "~1"))), fixed: { const: text() } }, ["held"]),
      description: first + text(),
      $defs: { [name]: { ...object(members, required), description: text() } },
    };
    return { schema, values: [{ held: sent }], wrong: [{ held: { ...sent, [first]: `not ${values[0]}` } }] };
  });
  const described = { description: `x${HOSTILE.join("").toWellFormed().replaceAll("\0", "")}` };
  const { event_types } = eventsOf(made.map(({ schema }) => schema));
  const { cwd } = await generated({
    callbacks: [{ ...GREET, ...described }],
    event_types: [...event_types, ...["3ds.a", "a.b", "a_b"].map((type) => ({ type, ...described }))],
  });
  await expectAccepted(cwd, casesOf(made.map(({ values }) => values)));
  expect(await fitInPython(cwd, casesOf(made.map(({ wrong }) => wrong)))).not.toContain(true);
  const statements =
    "import ast; print(sorted({type(n).__name__ for n in ast.parse(open('callbacks.py', 'rb').read()).body}))";
  expect((await run("python3", ["-c", statements], { cwd })).stdout.trim()).toBe(
    "['AnnAssign', 'Assign', 'ClassDef', 'ImportFrom']",
  );
});

const folder = resolve(process.env.RINGBACK_CONFORMANCE_DIR ?? "none", "contracts");

test.skipIf(!existsSync(folder))("real contracts make files that Python imports and Go's tools pass", async () => {
  const names = readdirSync(folder, { recursive: true }).filter((name) => /^(?!.*common).*\.(json|yaml)$/.test(name));
  const callbacks = [];
  for (const [index, name] of names.entries()) {
    const document = new OpenApiFile(join(folder, name)).value();
    const options = { appCode: `acme.app${index}`, state: "published", maxChars: Number.POSITIVE_INFINITY };
    callbacks.push(...(await importOpenApi(document, options)).callbacks);
  }
  expect(callbacks.length).toBeGreaterThan(500);
  const schemas = callbacks
    .flatMap(({ request, responses = [] }) => [request, ...responses].flatMap((message) => message?.schema ?? []))
    .map((schema) => JSON.stringify(schema));
  const distinct = [...new Set(schemas)].map((text) => JSON.parse(text));
  const { cwd } = await generated(eventsOf(distinct));
  await Promise.all([fitInPython(cwd, []), vetGo(cwd)]);

  // Compiling takes far longer than checking, so only some make the round trip.
  const some = distinct.filter((_, index) => index % 12 === 0);
  const samples = some.map((schema) => [sampleOf(schema)].flatMap((sample) => (sample ? [sample.payload] : [])));
  expect(samples.flat().length).toBeGreaterThan(30);
  await expectAccepted((await generated(eventsOf(some))).cwd, JSON.parse(JSON.stringify(casesOf(samples))));
});
