import { isObject, type JsonObject } from "../core/json/json.ts";
import {
  ALL_KEYWORDS,
  draftNamed,
  isKeyword,
  REFERENCE_KEYWORDS,
  SCHEMA_KEYWORDS,
  SCHEMA_MAP_KEYWORDS,
} from "../schema/drafts.ts";
import { keyInScope, type Location, References, type Scope, scopeWithin } from "../schema/references.ts";
import { SchemaError } from "../schema/schema-error.ts";

/** What only gives a schema an address, and `nullable`, which the gateway does not obey though OpenAPI's tools do. */
const LEFT_OUT = /^(\$(schema|id|anchor|dynamicAnchor|recursiveAnchor|vocabulary|defs)|id|definitions|nullable)$/;
const ANNOTATION = /^(title|description|default|examples?|deprecated|readOnly|writeOnly|x-.*)$/;

/**
 * A declared schema of any draft as a component of an OpenAPI 3.1 document: JSON Schema 2020-12 with the same meaning.
 * Identifiers would clash between versions, and few tools follow them, so every reference becomes a pointer from
 * `address` into the component's `$defs`. `spend` is told the size of what is written, and may throw.
 */
export function componentSchema(schema: unknown, address: string, spend: (chars: number) => void): unknown {
  if (!isObject(schema)) return schema;
  const references = new References(schema, draftNamed(schema.$schema) ?? 2020, () => {});
  const addresses = new Map([[keyInScope(references.root, scopeWithin(new Map(), references.root)), address]]);
  const targets = new Map<string, [Location, Scope]>();

  const addressOf = (target: Location, outer: Scope): string => {
    const key = keyInScope(target, scopeWithin(outer, target));
    const known = addresses.get(key);
    if (known) return known;
    const name = definitionName(lastSegment(target.pointer), targets);
    targets.set(name, [target, outer]);
    addresses.set(key, `${address}/$defs/${name}`);
    return `${address}/$defs/${name}`;
  };

  const follow = (from: Location, keyword: string, reference: string, scope: Scope): string[] => {
    try {
      return [addressOf(references.resolve(from, keyword, reference, keyword === "$ref" ? undefined : scope), scope)];
    } catch (error) {
      // It stands where nothing is enforced, as under contentSchema, or the declaration would have been refused.
      if (error instanceof SchemaError) return [];
      throw error;
    }
  };

  /** Definitions may be renamed here, so a mapping that their names implied is written out. */
  const relocated = ({ mapping, defaultMapping, ...rest }: JsonObject, from: Location, scope: Scope): JsonObject => {
    // A mapping that an earlier release imported still names its document's components, which are in `$defs`.
    const linkTo = (target: unknown): string | undefined =>
      follow(from, "$ref", String(target), scope)[0] ??
      follow(from, "$ref", `#/$defs/${lastSegment(target)}`, scope)[0];
    const { oneOf, anyOf } = from.schema as JsonObject;
    const implied = [oneOf ?? anyOf]
      .flat()
      .flatMap((one) => (isObject(one) && one.$ref ? [[lastSegment(one.$ref), one.$ref]] : []));
    const links = (isObject(mapping) ? Object.entries(mapping) : implied)
      .map(([tag, target]) => [tag, linkTo(target)])
      .filter(([, link]) => link);
    return {
      ...rest,
      ...(links.length > 0 && { mapping: Object.fromEntries(links) }),
      ...(defaultMapping !== undefined && { defaultMapping: linkTo(defaultMapping) }),
    };
  };

  const write = (location: Location, outer: Scope): unknown => {
    if (!isObject(location.schema)) return location.schema;
    const scope = scopeWithin(outer, location);
    const below = (value: unknown, pointer: string): unknown => {
      if (Array.isArray(value)) return value.map((item, index) => below(item, `${pointer}/${index}`));
      return isObject(value) ? write(references.locate(value, pointer, location.resource), scope) : counted(value);
    };
    const links: string[] = [];
    const entries = keywordsInForce(location).flatMap(([keyword, value]): [string, unknown][] => {
      spend(keyword.length);
      if (SCHEMA_KEYWORDS.includes(keyword)) return [[keyword, below(value, `/${keyword}`)]];
      if (SCHEMA_MAP_KEYWORDS.includes(keyword) && isObject(value)) {
        const members = Object.entries(value).map(([name, child]) => [counted(name), below(child, `/${name}`)]);
        return [[keyword, Object.fromEntries(members)]];
      }
      if (keyword === "discriminator" && isObject(value))
        return [[keyword, counted(relocated(value, location, scope))]];
      if (!REFERENCE_KEYWORDS.includes(keyword)) return [[keyword, counted(value)]];
      links.push(...follow(location, keyword, String(value), scope));
      return [];
    });
    const [$ref, ...more] = links.map(counted);
    const written = inDraft2020(Object.fromEntries(entries), location.resource.draft);
    return withAll($ref ? { $ref, ...written } : written, ...more.map((link) => ({ $ref: link })));
  };

  const counted = <Value>(value: Value): Value => {
    spend(JSON.stringify(value).length);
    return value;
  };

  const root = write(references.root, new Map()) as JsonObject;
  const definitions: [string, unknown][] = [];
  for (const [name, [target, scope]] of targets) definitions.push([name, write(target, scope)]);
  return definitions.length > 0 ? { ...root, $defs: Object.fromEntries(definitions) } : root;
}

/** A name in `$defs` that is not taken, and needs no escape in a reference. */
export function definitionName(wanted: string, taken: ReadonlyMap<string, unknown>): string {
  const plain = wanted.replace(/[^\w.-]/g, "_") || "schema";
  let name = plain;
  for (let number = taken.size; taken.has(name); number++) name = `${plain}_${number}`;
  return name;
}

function lastSegment(reference: unknown): string {
  return typeof reference === "string" ? reference.slice(reference.lastIndexOf("/") + 1) : "";
}

/** Less what the schema's own draft ignores and 2020-12 would obey. */
function keywordsInForce({ schema, resource: { draft } }: Location): [string, unknown][] {
  const isOnlyReference = draft <= 7 && typeof (schema as JsonObject).$ref === "string";
  return Object.entries(schema).filter(([keyword, value]) => {
    if (LEFT_OUT.test(keyword)) return false;
    if (isOnlyReference && keyword !== "$ref" && !ANNOTATION.test(keyword))
      return keyword === "format" && value === "password";
    if (ALL_KEYWORDS.includes(keyword)) return isKeyword(keyword, draft);
    // A keyword of the author's own may hold schemas, whose references would now lead nowhere.
    return !/"\$(ref|id|anchor)":/.test(JSON.stringify(value));
  });
}

function inDraft2020({ additionalItems, dependencies, ...schema }: JsonObject, draft: number): JsonObject {
  if (Array.isArray(schema.items)) [schema.prefixItems, schema.items] = [schema.items, additionalItems];
  for (const [name, dependent] of Object.entries(dependencies ?? {})) {
    const keyword = Array.isArray(dependent) ? "dependentRequired" : "dependentSchemas";
    schema[keyword] = { ...(schema[keyword] as JsonObject), [name]: dependent };
  }
  exclusiveFlagsAsBounds(schema);
  if (draft !== 2019 || schema.contains === undefined) return schema;
  // Since 2020-12, what `contains` matches counts as evaluated, unless it stands under `not`.
  const { contains, minContains, maxContains, ...rest } = schema;
  return withAll(rest, { not: { not: { contains, minContains, maxContains } } });
}

/** In draft 4 and OpenAPI 3.0, `exclusiveMinimum` and `exclusiveMaximum` are flags on the plain bounds. */
export function exclusiveFlagsAsBounds(schema: JsonObject): void {
  for (const [flag, bound] of [
    ["exclusiveMinimum", "minimum"],
    ["exclusiveMaximum", "maximum"],
  ] as const) {
    if (typeof schema[flag] !== "boolean") continue;
    const isExclusive = schema[flag] && bound in schema;
    schema[flag] = schema[bound];
    delete schema[isExclusive ? bound : flag];
  }
}

function withAll(schema: JsonObject, ...parts: JsonObject[]): JsonObject {
  return parts.length > 0 ? { ...schema, allOf: [...((schema.allOf as unknown[]) ?? []), ...parts] } : schema;
}
