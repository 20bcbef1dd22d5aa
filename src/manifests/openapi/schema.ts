import { isObject, type JsonObject } from "../../core/json/json.ts";
import { keysOf } from "../../core/json/pointer.ts";
import { pointerTo } from "../../core/problem.ts";
import { ALL_KEYWORDS, draftNamed, SCHEMA_KEYWORDS, SCHEMA_MAP_KEYWORDS } from "../../schema/drafts.ts";
import { definitionName, exclusiveFlagsAsBounds } from "../component-schema.ts";
import { discriminatorOf, inheritedDiscriminator } from "./discriminators.ts";
import type { Report } from "./findings.ts";
import { membersOf, type Placed, partsOf, propertyParts, resolve, valueAt } from "./references.ts";
import { withoutSlips } from "./slips.ts";
import { versionText } from "./versions.ts";

/** These refuse no payload, but for `format`, which also marks a secret. */
const KEPT_BESIDE_REFERENCE =
  /^(\$ref|title|description|default|examples?|deprecated|(read|write)Only|format|xml|externalDocs)$/;

export interface Reading {
  document: JsonObject;
  warn: Report;
  /** Which way the payload travels, for `readOnly` and `writeOnly`. */
  direction?: "request" | "response";
  /** A gateway's own export says all that it means. */
  isExported?: boolean;
  /** Is told of each subschema that is read, and may throw. */
  spend?: () => void;
}

export interface Standalone {
  schema: unknown;
  /** Where in the document a place in the schema comes from. */
  originOf(pointer: string): string;
}

/** An OpenAPI schema as a JSON Schema 2020-12 that stands alone, with only what it refers to copied into `$defs`. */
export function standaloneSchema(reading: Reading, written: Placed): Standalone {
  const { document, warn } = reading;
  const { $ref, ...beside } = isObject(written.value) ? written.value : ({} as JsonObject);
  const isOnlyReference = typeof $ref === "string" && Object.keys(beside).length === 0;
  const root = isOnlyReference ? resolve(document, $ref, written.pointer) : written;
  const [names, origins] = [new Map<string, string>(), new Map<string, string>()];

  const localReference = (pointer: string): string => {
    if (pointer === root.pointer) return "#";
    if (!names.has(pointer)) {
      const last = keysOf(pointer).slice(/\/(one|any|all)Of\/\d+$/.test(pointer) ? -3 : -1);
      const name = definitionName(last.join("_"), origins);
      names.set(pointer, name);
      origins.set(name, pointer);
    }
    return `#/$defs/${names.get(pointer)}`;
  };

  const convert = (value: unknown, pointer: string): unknown => {
    if (!isObject(value) || isOwnResource(value)) return value;
    reading.spend?.();
    const { $schema, $id, $anchor, $defs, definitions, discriminator, ...schema } = withoutSlips(value, pointer, warn);
    if (isOpenApi30(document)) dropRulesBesideReference(reading, { value: schema, pointer });
    if ((draftNamed($schema) ?? 2020) !== 2020)
      warn(`${pointer}/$schema`, "is an older draft; the schema is read as 2020-12");
    const { isExported = false } = reading;
    const placed = { value: { ...schema, discriminator }, pointer };
    const inherited =
      isExported || discriminator !== undefined ? undefined : inheritedDiscriminator(document, placed, warn);
    const picks = discriminator === undefined ? inherited : discriminatorOf(document, placed, isExported, warn);
    const targets = new Set(picks?.mapping.values());
    const below = (child: unknown, at: string): unknown => {
      if (Array.isArray(child)) return child.map((item, index) => below(item, `${at}/${index}`));
      // A mapping can only name an alternative that has an address.
      return targets.has(at) ? { $ref: localReference(at) } : convert(child, at);
    };
    dropOneWayRequirements(reading, { value: schema, pointer });
    for (const [keyword, child] of Object.entries(schema)) {
      if (SCHEMA_KEYWORDS.includes(keyword)) schema[keyword] = below(child, `${pointer}/${keyword}`);
      else if (SCHEMA_MAP_KEYWORDS.includes(keyword) && isObject(child))
        schema[keyword] = Object.fromEntries(
          Object.entries(child).map(([name, member]) => [name, below(member, pointer + pointerTo([keyword, name]))]),
        );
      else if (/^exclusiveM/.test(keyword) && typeof child === "boolean" && !isOpenApi30(document))
        warn(`${pointer}/${keyword}`, "should be the bound itself since OpenAPI 3.1, and is read as in 3.0");
    }
    if (typeof schema.$ref === "string") schema.$ref = localReference(resolve(document, schema.$ref, pointer).pointer);
    if (picks) {
      const mapping = [...picks.mapping].map(([tag, target]) => [tag, localReference(target)]);
      schema.discriminator = {
        propertyName: picks.propertyName,
        ...(mapping.length > 0 && { mapping: Object.fromEntries(mapping) }),
        ...(picks.defaultMapping && { defaultMapping: localReference(picks.defaultMapping) }),
      };
    }
    // A dynamic anchor is found without a reference to its place.
    for (const [name, definition] of membersOf($defs))
      if (isObject(definition) && "$dynamicAnchor" in definition) localReference(pointer + pointerTo(["$defs", name]));
    return fromOpenApi30(schema);
  };

  const converted = convert(root.value, root.pointer);
  const copies: [string, unknown][] = [];
  for (const [name, pointer] of origins) copies.push([name, convert(valueAt(document, pointer), pointer)]);
  return {
    schema: copies.length > 0 ? { ...(converted as JsonObject), $defs: Object.fromEntries(copies) } : converted,
    originOf(pointer) {
      const [, name = "", rest] = /^\/\$defs\/([^/]+)(.*)$/s.exec(pointer) ?? [];
      return origins.has(name) ? `${origins.get(name)}${rest}` : root.pointer + pointer;
    },
  };
}

/** A whole JSON Schema with an address of its own, from which its references count. It is taken as it is. */
function isOwnResource(schema: JsonObject): boolean {
  if (typeof schema.$id !== "string" || schema.$id.startsWith("#")) return false;
  const text = JSON.stringify(schema);
  return /"\$(ref":"#|(dynamic|recursive)Ref":)/.test(text) && !text.includes('"#/components/');
}

function isOpenApi30({ openapi }: JsonObject): boolean {
  return /^3(\.0|$)/.test(versionText(openapi));
}

/** Before 3.1 they have no effect, so nobody has noticed if they contradict what is referred to. */
function dropRulesBesideReference({ document, warn }: Reading, { value: schema, pointer }: Placed<JsonObject>): void {
  if (typeof schema.$ref !== "string") return;
  const { value: target } = resolve(document, schema.$ref, pointer);
  for (const keyword of Object.keys(schema)) {
    if (!ALL_KEYWORDS.includes(keyword) || KEPT_BESIDE_REFERENCE.test(keyword)) continue;
    if (!isObject(target) || target[keyword] !== schema[keyword])
      warn(`${pointer}/${keyword}`, "is ignored beside $ref before OpenAPI 3.1; put both in an allOf");
    delete schema[keyword];
  }
}

/** A `readOnly` property is required only in responses, and a `writeOnly` one only in requests. */
function dropOneWayRequirements({ document, direction, isExported }: Reading, schema: Placed<JsonObject>): void {
  const { required } = schema.value;
  if (!direction || isExported || !Array.isArray(required)) return;
  const flag = direction === "request" ? "readOnly" : "writeOnly";
  const parts = partsOf(document, schema);
  schema.value.required = required.filter(
    (name) => !propertyParts(document, parts, name).some((part) => part[flag] === true),
  );
}

/** 3.1 documents are treated alike, since many still carry these forms and mean the same by them. */
function fromOpenApi30({ nullable, ...schema }: JsonObject): JsonObject {
  exclusiveFlagsAsBounds(schema);
  if (nullable !== true) return schema;
  const isComposed = ["$ref", "allOf", "anyOf", "oneOf", "not", "discriminator"].some((keyword) => keyword in schema);
  if (isComposed) return { anyOf: [schema, { type: "null" }] };
  if (schema.type !== undefined) schema.type = [...new Set([schema.type, "null"].flat())];
  if (Array.isArray(schema.enum) && !schema.enum.includes(null)) schema.enum = [...schema.enum, null];
  return schema;
}
