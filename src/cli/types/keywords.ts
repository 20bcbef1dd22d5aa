// What the keywords of one schema say, for every language.
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { listOf } from "./schema-index.ts";

export const membersOf = (value: unknown): unknown[] => (isObject(value) ? Object.values(value) : []);

/** The type that its author has left out, and means all the same. */
export function impliedType(schema: JsonObject): "object" | "array" | undefined {
  return schema.properties || schema.required ? "object" : schema.items || schema.prefixItems ? "array" : undefined;
}

export function keysNamedBy({ properties, required }: JsonObject): string[] {
  return [...Object.keys(isObject(properties) ? properties : {}), ...listOf(required).map(String)];
}

/** Whether a condition holds is the gateway's to tell, but the members that it brings must be allowed. */
export function conditionalParts(schema: JsonObject): JsonObject[] {
  const dependent = [schema.dependentSchemas, schema.dependencies].flatMap(membersOf);
  return [schema.if, schema.then, schema.else, ...dependent].filter(isObject);
}

/** The schemas of the members that `properties` does not name. */
export function schemasOfOthers({ additionalProperties, patternProperties }: JsonObject): unknown[] {
  return [...membersOf(patternProperties), ...(additionalProperties ? [additionalProperties] : [])];
}

/** The schemas of an array's first items, and that of the rest, in any draft. */
export function itemsOf({ prefixItems, items, additionalItems }: JsonObject): [first: unknown[], rest: unknown] {
  return Array.isArray(items) ? [items, additionalItems] : [listOf(prefixItems), items];
}
