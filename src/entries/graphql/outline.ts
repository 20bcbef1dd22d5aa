// Reads from a JSON Schema as much as a GraphQL type can say. What it leaves out only makes the type wider.
import { compareNumbers, isInteger, isNumber } from "../../core/json/decimal.ts";
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { partsOf } from "../../core/json/schema-parts.ts";
import { pointerTo } from "../../core/problem.ts";
import { draftNamed } from "../../schema/drafts.ts";
import { type Location, References } from "../../schema/references.ts";

export interface Property {
  /** All of them apply. */
  schemas: Location[];
  isRequired: boolean;
}

export type Outline = { isNullable: boolean; description?: string } & (
  | { kind: "any" | "boolean" | "int32" | "integer" | "number" }
  | ({ kind: "string"; values?: string[] } & Identity)
  | { kind: "array"; items: Location[] }
  | ({ kind: "object"; properties: Map<string, Property>; saysOfOthers: boolean } & Identity)
);

/** Outlines with one `id` are one type. `name` is the one that it has in `$defs`. */
type Identity = { id: string; name?: string };

type Part = Location & { schema: JsonObject };

/** Of one payload's schema. Once they are used up, what is left of it is "any". */
const MAX_STEPS = 20_000;

const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
const keysOf = (value: unknown): string[] => (isObject(value) ? Object.keys(value) : []);

function typeOfValue(value: unknown): string {
  if (isNumber(value)) return isInteger(value) ? "integer" : "number";
  return value === null ? "null" : Array.isArray(value) ? "array" : typeof value;
}

function valuesOf(schema: JsonObject): unknown[] | undefined {
  return "const" in schema ? [schema.const] : Array.isArray(schema.enum) ? schema.enum : undefined;
}

function typesOf(schema: JsonObject): unknown[] | undefined {
  const types = valuesOf(schema)?.map(typeOfValue) ?? (schema.type === undefined ? undefined : [schema.type].flat());
  return types?.includes("number") ? [...types, "integer"] : types;
}

/** What is in all the lists that there are. */
function common(lists: (unknown[] | undefined)[]): Set<unknown> | undefined {
  const sets = lists.flatMap((list) => (list ? [new Set(list)] : []));
  return sets[0] && new Set([...sets[0]].filter((one) => sets.every((set) => set.has(one))));
}

function fitsInt32(schemas: JsonObject[]): boolean {
  const isSmall = (value: unknown): boolean => isNumber(value) && compareNumbers(value, 2 ** 31 - 1) <= 0;
  const isLarge = (value: unknown): boolean => isNumber(value) && compareNumbers(value, -(2 ** 31)) >= 0;
  const isBound = (holds: typeof isSmall, keywords: string[]): boolean =>
    schemas.some(
      (schema) => keywords.some((keyword) => holds(schema[keyword])) || valuesOf(schema)?.filter(isNumber).every(holds),
    );
  if (schemas.some(({ format }) => format === "int32")) return true;
  return isBound(isSmall, ["maximum", "exclusiveMaximum"]) && isBound(isLarge, ["minimum", "exclusiveMinimum"]);
}

function identityOf(parts: Part[], keywords: string[]): Identity {
  const telling = parts.filter(({ schema }) => keywords.some((keyword) => keyword in schema));
  const name = parts.map(({ pointer }) => /^\/(?:\$defs|definitions)\/([^/]+)$/.exec(pointer)?.[1]).find(Boolean);
  return { id: `${keywords[0]} ${telling.map(({ id }) => id).sort()}`, name };
}

export class Outliner {
  readonly #references: References;
  #steps = 0;

  constructor(schema: unknown) {
    const draft = draftNamed(isObject(schema) ? schema.$schema : undefined) ?? 2020;
    this.#references = new References(schema, draft, () => {});
  }

  get root(): Location {
    return this.#references.root;
  }

  /** Of a value to which all these schemas apply. */
  outline(schemas: Location[]): Outline {
    const gathered = this.#gather(schemas);
    if (!gathered) return { kind: "any", isNullable: true };
    const { parts, branches, hasNullBranch } = gathered;
    const all = parts.map(({ schema }) => schema);
    const types = common(all.map(typesOf));
    const isNullable = hasNullBranch || (types?.delete("null") ?? true);
    types?.delete("null");
    if (types?.has("number")) types.delete("integer");
    const base = { isNullable, description: all.map((one) => one.description).find((one) => typeof one === "string") };
    // Many schemas name properties and leave "object" unsaid.
    const [type, other] = types ?? (all.some((one) => one.properties) ? ["object"] : []);
    switch (other ? "several" : type) {
      case "boolean":
        return { ...base, kind: "boolean" };
      case "number":
        return { ...base, kind: "number" };
      case "integer":
        return { ...base, kind: fitsInt32(all) ? "int32" : "integer" };
      case "string": {
        const allowed = common(all.map(valuesOf));
        const values = allowed && [...allowed].filter((value) => typeof value === "string");
        return { ...base, kind: "string", values, ...identityOf(parts, ["enum", "const"]) };
      }
      case "array": {
        const isTuple = all.some((one) => one.prefixItems || Array.isArray(one.items));
        const items = parts.filter(({ schema }) => !isTuple && "items" in schema);
        return { ...base, kind: "array", items: items.map((part) => this.#at(part, part.schema.items, "items")) };
      }
      default: {
        const properties = type === "object" && this.#propertiesOf(parts, branches);
        if (!properties) return { ...base, kind: "any" };
        const saysOfOthers = all.some((one) => "additionalProperties" in one || "unevaluatedProperties" in one);
        return { ...base, kind: "object", properties, saysOfOthers, ...identityOf(parts, ["properties", "required"]) };
      }
    }
  }

  #at(parent: Location, schema: unknown, ...path: (string | number)[]): Location {
    return this.#references.locate(schema, parent.pointer + pointerTo(path), parent.resource);
  }

  /** `parts` hold for every value but null, and `branches` only for some. Gives nothing if that cannot be told. */
  #gather(schemas: Location[]): { parts: Part[]; branches: unknown[]; hasNullBranch: boolean } | undefined {
    const [found, parts, branches] = [new Set(schemas), [] as Part[], [] as unknown[]];
    let hasNullBranch = false;
    for (const location of found) {
      const { schema, resource } = location;
      if (++this.#steps > MAX_STEPS || resource.isMetaSchema) return undefined;
      if (typeof schema === "boolean") continue;
      if (schema.$dynamicRef || schema.$recursiveRef) return undefined;
      if (typeof schema.$ref === "string") {
        found.add(this.#references.resolve(location, "$ref", schema.$ref));
        if (resource.draft <= 7) continue;
      }
      parts.push(location as Part);
      for (const [index, one] of listOf(schema.allOf).entries()) found.add(this.#at(location, one, "allOf", index));
      for (const keyword of ["anyOf", "oneOf"]) {
        const choices = listOf(schema[keyword]);
        const rest = choices.filter((one) => !(isObject(one) && typesOf(one)?.every((type) => type === "null")));
        hasNullBranch ||= rest.length < choices.length;
        if (rest.length === 1) found.add(this.#at(location, rest[0], keyword, choices.indexOf(rest[0])));
        else branches.push(...rest);
      }
      const dependent = [schema.dependentSchemas, schema.dependencies].filter(isObject).flatMap(Object.values);
      branches.push(...[schema.then, schema.else, ...dependent].filter(isObject));
    }
    return { parts, branches, hasNullBranch };
  }

  /** Gives nothing unless a fixed list of fields tells the whole object. */
  #propertiesOf(parts: Part[], branches: unknown[]): Map<string, Property> | undefined {
    const required = new Set(parts.flatMap(({ schema }) => listOf(schema.required)));
    const properties = new Map<string, Property>();
    const add = (key: string): Property =>
      properties.get(key) ?? (properties.set(key, { schemas: [], isRequired: required.has(key) }).get(key) as Property);
    for (const part of parts) {
      for (const [key, schema] of Object.entries(isObject(part.schema.properties) ? part.schema.properties : {}))
        add(key).schemas.push(this.#at(part, schema, "properties", key));
    }
    if (properties.size === 0) return undefined;
    for (const key of required) add(String(key));
    // A discriminator brings in the properties of whichever schema it chooses.
    const hasMore = (schema: JsonObject): boolean =>
      isObject(schema.discriminator) ||
      [schema.patternProperties, schema.additionalProperties, schema.unevaluatedProperties].some(
        (one) => keysOf(one).length > 0,
      );
    const addsFields = (schema: JsonObject): boolean =>
      hasMore(schema) ||
      [...keysOf(schema.properties), ...listOf(schema.required)].some((key) => !properties.has(String(key))) ||
      Object.values(schema.properties ?? {}).some((one) => one?.properties || one?.items || one?.$ref);
    const possible = branches.length > 0 ? partsOf({ anyOf: branches }, this.root.schema) : [];
    this.#steps += properties.size + possible.length;
    const isOpen = parts.some(({ schema }) => hasMore(schema)) || possible.some(addsFields);
    return isOpen || this.#steps > MAX_STEPS ? undefined : properties;
  }
}
