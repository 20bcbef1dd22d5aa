// Random schemas and values over a tiny vocabulary, so that the two often meet.
const KEYS = ["a", "b", "c"];
const TYPES = ["null", "boolean", "integer", "number", "string", "array", "object"];

export function randomValue(random, depth = 2) {
  const kind = random.below(depth > 0 ? 5 : 2);
  if (kind < 2) return random.pick([null, true, false, -1, 0, 1, 2, 3, 1.5, "", "a", "ab", "b1", "😀"]);
  if (kind === 2) return random.times(3, () => randomValue(random, depth - 1));
  return Object.fromEntries(random.times(3, () => [random.pick(KEYS), randomValue(random, depth - 1)]));
}

export function randomSchema(random, depth = 2, without = []) {
  if (random.chance(0.08)) return random.chance(0.7);
  const sub = () => randomSchema(random, depth - 1, without);
  const subs = () => [sub(), ...random.times(2, sub)];
  const count = () => random.below(4);
  const names = () => [...new Set(random.times(2, () => random.pick(KEYS)))];
  const each = (keywords, make) => keywords.split(" ").map((keyword) => [keyword, make]);
  const plain = [
    ...each("type type type", () => [...new Set([random.pick(TYPES), ...random.times(2, () => random.pick(TYPES))])]),
    ...each("minimum maximum exclusiveMinimum exclusiveMaximum", () => random.pick([0, 1, 1.5, 2])),
    ...each("minLength maxLength minItems maxItems minProperties maxProperties", count),
    ["multipleOf", () => random.pick([0.5, 1, 2])],
    ["enum", () => [randomValue(random, 1), ...random.times(3, () => randomValue(random, 1))]],
    ["const", () => randomValue(random, 1)],
    ["pattern", () => random.pick(["^a", "\\d", "^.$"])],
    ["uniqueItems", () => true],
    ["required", names],
    ["dependentRequired", () => ({ [random.pick(KEYS)]: names() })],
  ];
  const nested = [
    ...each(
      "items contains additionalProperties propertyNames not if then else unevaluatedProperties unevaluatedItems",
      sub,
    ),
    ...each("allOf anyOf oneOf prefixItems", subs),
    ...each("properties properties dependentSchemas", () => Object.fromEntries(names().map((name) => [name, sub()]))),
    ["patternProperties", () => ({ [random.pick(["^[ab]", "c"])]: sub() })],
  ];
  const makers = (depth > 0 ? [...plain, ...nested] : plain).filter(([keyword]) => !without.includes(keyword));
  const chosen = [random.pick(makers), ...random.times(2, () => random.pick(makers))];
  return Object.fromEntries(chosen.map(([keyword, make]) => [keyword, make()]));
}
