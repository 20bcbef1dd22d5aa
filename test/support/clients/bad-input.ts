// Seeded bad input. None of it is a URL that the guard would let through, so nothing is ever sent beyond the tests' own server.

const TEXTS = [
  ...[
    "",
    " ",
    "0",
    "-1",
    "1e999",
    "null",
    "true",
    "..",
    "%",
    "%00",
    "%ff",
    "%2F",
    "'",
    '"',
    "\\",
    "\0",
    "\r\n",
    "\ud800",
    "\u2028",
    "\ufeff",
    "😀",
    "İ",
  ],
  ...[
    "__proto__",
    "constructor",
    "toString",
    "*",
    "~",
    "a.b",
    "a.b.c.v1.0",
    "platform",
    `$${"{x}"}`,
    "{{",
    "' OR 1=1 --",
    "%_",
    "<a>",
    "(",
    "[z-a]",
    "==",
  ],
  ...[
    "AAAA",
    "e30=",
    "oA==",
    "9999-12-31T23:59:59Z",
    "0000-00-00T00:00:00Z",
    "P1D",
    "P99999999999D",
    "x".repeat(300),
    "é".repeat(5000),
  ],
];
const NUMBERS = [0, 1, -1, 0.5, 2 ** 31, 2 ** 53 - 1, -(2 ** 53), 1e308, 1e-308];
const EXACT = ["18446744073709551616", "1e400", "1e-400", "0.10000000000000000001", "-0"];

export const badText = (random) => random.pick(TEXTS);

export function badValue(random, depth = 2) {
  const kind = random.below(depth > 0 ? 8 : 6);
  if (kind < 3) return badText(random);
  if (kind === 3) return random.pick(NUMBERS);
  if (kind === 4) return JSON.rawJSON(random.pick(EXACT));
  if (kind === 5) return random.pick([null, true, false]);
  const members = random.times(2, () => [badText(random), badValue(random, depth - 1)]);
  return kind === 6 ? members.map(([, value]) => value) : Object.fromEntries(members);
}

/** A value that mostly keeps to its schema, so that it gets past the first check. `known` has good values by field name. */
export function nearlyValid(random, schema, { components, known, oddness }, name = "") {
  const inner = (part, key = name) => nearlyValid(random, part, { components, known, oddness }, key);
  if (random.chance(oddness)) return badValue(random);
  if (schema.$ref) return inner(components[schema.$ref.split("/").at(-1)]);
  if (schema.anyOf ?? schema.oneOf) return inner(random.pick(schema.anyOf ?? schema.oneOf));
  if (schema.enum ?? schema.const) return random.pick(schema.enum ?? [schema.const]);
  const [type] = [schema.type].flat();
  if (type !== "array" && Object.hasOwn(known, name))
    return typeof known[name] === "function" ? known[name]() : known[name];
  if (type === "array") return random.times(2, () => inner(schema.items ?? {}));
  if (type === "boolean") return random.chance(0.5);
  if (type === "integer" || type === "number")
    return random.pick([schema.minimum ?? 1, schema.maximum ?? 2 ** 53 - 1, 200]);
  if (type === "string") return random.chance(0.3) ? badText(random) : `n${random.below(1e6)}`;
  if (!schema.properties)
    return type === "object" ? { [badText(random)]: inner(schema.additionalProperties ?? {}, "") } : badValue(random);
  const members = Object.entries(schema.properties).filter(
    ([key]) => schema.required?.includes(key) || random.chance(0.4),
  );
  return Object.fromEntries(members.map(([key, part]) => [key, inner(part, key)]));
}

/** Cuts, repeats or replaces a few stretches of a text. */
export function mangled(random, text) {
  let result = text;
  for (let edits = 1 + random.below(3); edits > 0; edits--) {
    const start = random.below(result.length + 1);
    const end = start + random.below(random.chance(0.8) ? 4 : 60);
    const from = random.below(text.length);
    const piece = random.pick([
      "",
      badText(random).slice(0, 40),
      text.slice(from, from + 1 + random.below(30)),
      result.slice(start, end).repeat(random.pick([2, 80])),
    ]);
    result = result.slice(0, start) + piece + result.slice(end);
  }
  return result;
}
