// What people write in schemas that JSON Schema 2020-12 would refuse or pass over, and what they mean by it.
import { ExactNumber, isNumber } from "../../core/json/decimal.ts";
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { pointerTo, quote } from "../../core/problem.ts";
import { PatternError, parsePattern } from "../../schema/pattern/parse.ts";
import type { Report } from "./findings.ts";

/** Gives the value to use, or undefined to drop the keyword. It calls `say` if that is not what was written. */
type Mend = (value: unknown, say: (message: string) => void, schema: JsonObject) => unknown;

const TYPES = new Map(
  Object.entries({
    string: "file text date datetime date-time uuid binary",
    integer: "int int32 int64 long",
    number: "float double decimal",
    boolean: "bool",
    array: "list",
    object: "map dict",
    null: "",
  }).flatMap(([type, others]) =>
    `${type} ${others}`
      .trim()
      .split(" ")
      .map((word) => [word, type] as const),
  ),
);

const isSchema = (value: unknown): boolean => isObject(value) || typeof value === "boolean";
const isNumeral = (value: unknown): boolean => typeof value === "string" && /^[+-]?\d{1,15}(\.\d{1,15})?$/.test(value);
const shown = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value));

function must(kind: string, fits: (value: unknown) => boolean, read: (value: unknown) => unknown = () => {}): Mend {
  return (value, say) => {
    if (fits(value)) return value;
    const meant = read(value);
    const isUsable = meant !== undefined && fits(meant);
    say(`should be ${kind}, and is ${isUsable ? "read as one" : "ignored"}`);
    return isUsable ? meant : undefined;
  };
}

const asNumber = (value: unknown): unknown => (isNumeral(value) ? Number(value) : undefined);
const asBoolean = (value: unknown): unknown => (value === "true" || value === "false" ? value === "true" : undefined);
const text = must("text", (value) => typeof value === "string");
const isCount = (value: unknown): boolean =>
  value instanceof ExactNumber || (Number.isInteger(value) && Number(value) >= 0);

const mendType: Mend = (value, say) => {
  const written = [value].flat();
  const types = [...new Set(written.map((word) => TYPES.get(shown(word).toLowerCase())))];
  if (value === null || types.length === 0 || types.includes(undefined))
    return void say(`${quote(shown(value))} is not a type, so any value passes`);
  if (written.some((word, index) => word !== types[index])) say(`is read as ${types.join(" or ")}`);
  return Array.isArray(value) ? types : types[0];
};

const mendRequired: Mend = (value, say) => {
  if (typeof value !== "string" && !Array.isArray(value)) return void say("should be a list of names, and is ignored");
  const written = [value].flat();
  const names = [...new Set(written.map(shown))];
  if (names.length < written.length) say("has a name twice");
  else if (!Array.isArray(value) || written.some((name) => typeof name !== "string"))
    say("should be a list of names, and is read as one");
  return names;
};

/** YAML makes numbers of `enum: [1, 2]` even where the type is string, and then no value could pass. */
const mendEnum: Mend = (value, say, { type }) => {
  if (!Array.isArray(value)) return void say("should be a list, and is ignored");
  const meant = value.map((one) => {
    if (type === "string") return isNumber(one) || typeof one === "boolean" ? shown(one) : one;
    if (type === "boolean") return asBoolean(one) ?? one;
    return type === "integer" || type === "number" ? (asNumber(one) ?? one) : one;
  });
  if (meant.some((one, index) => one !== value[index]))
    say(`has values that are not of type ${type}; they are read as such`);
  const distinct = [...new Set(meant)];
  if (distinct.length < meant.length) say("has a value twice");
  return distinct;
};

const mendPattern: Mend = (value, say) => {
  if (typeof value !== "string") return void say("should be text, and is ignored");
  try {
    parsePattern(value);
    return value;
  } catch (error) {
    if (!(error instanceof PatternError)) throw error;
    return void say(`is not enforced: it ${error.message}`);
  }
};

const mendDefault: Mend = (value, say, { type }) => {
  const actual = Array.isArray(value) ? "array" : isNumber(value) ? "number" : typeof value;
  const meant = type === "integer" ? "number" : type;
  if (value === null || typeof meant !== "string" || meant === actual) return value;
  return void say(`is not of type ${type}, and is ignored`);
};

const mendMembers: Mend = (value, say) => {
  if (!isObject(value)) return void say("should be an object, and is ignored");
  const odd = Object.keys(value).filter((name) => !isSchema(value[name]));
  if (odd.length > 0) say(`has no schema for ${quote(odd.join(", "))}, so any value passes there`);
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, isSchema(member) ? member : {}]));
};

/** In order: later ones read the mended `type`. */
const MENDS = (
  [
    ["type", mendType],
    ["required", mendRequired],
    ["enum", mendEnum],
    ["pattern", mendPattern],
    ["default", mendDefault],
    ["properties patternProperties dependentSchemas", mendMembers],
    ["title description format $comment contentMediaType contentEncoding", text],
    ["minimum maximum", must("a number", isNumber, asNumber)],
    [
      "exclusiveMinimum exclusiveMaximum",
      must("a number", (value) => isNumber(value) || typeof value === "boolean", asNumber),
    ],
    [
      "multipleOf",
      must(
        "a number above 0",
        (value) => value instanceof ExactNumber || (isNumber(value) && Number(value) > 0),
        asNumber,
      ),
    ],
    [
      "minLength maxLength minItems maxItems minProperties maxProperties minContains maxContains",
      must("a whole number from 0", isCount, asNumber),
    ],
    [
      "nullable readOnly writeOnly deprecated uniqueItems",
      must("a boolean", (value) => typeof value === "boolean", asBoolean),
    ],
    ["items additionalProperties not if then else contains propertyNames", must("a schema", isSchema, asBoolean)],
    [
      "allOf anyOf oneOf prefixItems",
      must(
        "a list of schemas",
        (value) => Array.isArray(value) && value.length > 0 && value.every(isSchema),
        (value) => [value].flat().filter(isSchema),
      ),
    ],
    [
      "examples",
      must("a list", Array.isArray, (value) =>
        isObject(value) && Object.values(value).every((one) => isObject(one) && "value" in one)
          ? Object.values(value).map((one) => (one as JsonObject).value)
          : [value],
      ),
    ],
  ] satisfies [string, Mend][]
).flatMap(([keywords, mend]) => keywords.split(" ").map((keyword) => [keyword, mend] as const));

/** One schema without its slips. Its subschemas are not entered. */
export function withoutSlips(written: JsonObject, pointer: string, warn: Report): JsonObject {
  const schema = { ...written };
  fromOlderDrafts(schema, pointer, warn);
  for (const [keyword, mend] of MENDS) {
    if (schema[keyword] === undefined) continue;
    schema[keyword] = mend(schema[keyword], (message) => warn(`${pointer}/${keyword}`, message), schema);
    if (schema[keyword] === undefined) delete schema[keyword];
  }
  gatherRequiredFlags(schema, pointer, warn);
  return schema;
}

function fromOlderDrafts(schema: JsonObject, pointer: string, warn: Report): void {
  const { items, additionalItems, dependencies } = schema;
  if (Array.isArray(items)) {
    warn(`${pointer}/items`, "is a list, as in older drafts, and is read as prefixItems: one schema for each position");
    schema.prefixItems = items;
    schema.items = additionalItems ?? true;
    delete schema.additionalItems;
  }
  if (!isObject(dependencies)) return;
  warn(`${pointer}/dependencies`, "is of an older draft, and is read as dependentRequired and dependentSchemas");
  delete schema.dependencies;
  for (const [keyword, entries] of Map.groupBy(Object.entries(dependencies), ([, dependent]) =>
    Array.isArray(dependent) ? "dependentRequired" : "dependentSchemas",
  ))
    schema[keyword] = { ...(schema[keyword] as JsonObject), ...Object.fromEntries(entries) };
}

/** Draft 3 had `required: true` on the property, as parameters still do. */
function gatherRequiredFlags(schema: JsonObject, pointer: string, warn: Report): void {
  if (!isObject(schema.properties)) return;
  const names = new Set(schema.required as string[] | undefined);
  const members = Object.entries(schema.properties).map(([name, property]) => {
    if (!isObject(property) || typeof property.required !== "boolean") return [name, property];
    const { required, ...rest } = property;
    const outcome = required ? "the property is read as required" : "it is ignored";
    warn(pointer + pointerTo(["properties", name, "required"]), `belongs in the enclosing object's list; ${outcome}`);
    if (required) names.add(name);
    return [name, rest];
  });
  schema.properties = Object.fromEntries(members);
  if (names.size > 0) schema.required = [...names];
}
