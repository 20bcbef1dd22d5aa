import { isNumber } from "../core/json/decimal.ts";
import type { JsonObject } from "../core/json/json.ts";
import { type Draft, isKeyword, REFERENCE_KEYWORDS } from "./drafts.ts";
import { isAsserted } from "./formats.ts";
import { type NodeId, ONE_SCHEMA, type PlanNode, SCHEMA_LISTS, SCHEMA_MAPS } from "./plan.ts";

export interface Links {
  subschema(schema: unknown, ...path: (string | number)[]): NodeId;
  /** `path` leads from the schema to the reference. */
  reference(path: string, reference: string, isStatic: boolean): NodeId;
}

const NUMBERS = ["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"];
const COUNTS = ["Length", "Items", "Contains", "Properties"].flatMap((noun) => [`min${noun}`, `max${noun}`]);
const AS_WRITTEN = ["enum", "required", "pattern"];

/** Turns one schema object of any draft into a plan node. The meta-schema has already vouched for each keyword's type. */
export function reduceSchema(schema: JsonObject, draft: Draft, rules: number, links: Links): PlanNode {
  const node: PlanNode & JsonObject = {};
  if (schema.writeOnly === true || schema.format === "password") node.secret = true;
  if (draft <= 7 && typeof schema.$ref === "string")
    return { ...node, allOf: [links.reference("$ref", schema.$ref, true)] };

  const list = (keyword: string, schemas: unknown): NodeId[] =>
    (schemas as unknown[]).map((child, index) => links.subschema(child, keyword, index));
  const pairs = (keyword: string, entries: [string, unknown][]): [string, NodeId][] =>
    entries.map(([name, child]) => [name, links.subschema(child, keyword, name)]);
  const references: NodeId[] = [];

  for (const [keyword, value] of Object.entries(schema)) {
    if (!isKeyword(keyword, draft)) continue;
    if (AS_WRITTEN.includes(keyword) || (NUMBERS.includes(keyword) && isNumber(value))) node[keyword] = value;
    else if (COUNTS.includes(keyword)) node[keyword] = Math.min(Number(value), Number.MAX_SAFE_INTEGER);
    else if (ONE_SCHEMA.includes(keyword)) node[keyword] = links.subschema(value, keyword);
    else if (SCHEMA_LISTS.includes(keyword)) node[keyword] = list(keyword, value);
    else if (SCHEMA_MAPS.includes(keyword)) node[keyword] = pairs(keyword, Object.entries(value as JsonObject));
    else if (REFERENCE_KEYWORDS.includes(keyword))
      references.push(links.reference(keyword, String(value), keyword === "$ref"));
    else if (keyword === "type") node.type = [value].flat() as PlanNode["type"];
    else if (keyword === "const") node.const = [value];
    else if (keyword === "uniqueItems" && value) node.uniqueItems = true;
    else if (keyword === "format" && isAsserted(String(value), rules)) node.format = String(value);
    else if (keyword === "dependentRequired")
      node.dependentRequired = Object.entries(value as Record<string, string[]>);
    else if (keyword === "dependencies") {
      const entries = Object.entries(value as JsonObject);
      node.dependentRequired = entries.filter((entry): entry is [string, string[]] => Array.isArray(entry[1]));
      const schemas = entries.filter(([, dependent]) => !Array.isArray(dependent));
      node.dependentSchemas = pairs(keyword, schemas);
    } else if (keyword === "items" && Array.isArray(value)) {
      node.prefixItems = list(keyword, value);
      if ("additionalItems" in schema) node.items = links.subschema(schema.additionalItems, "additionalItems");
    } else if (keyword === "items") node.items = links.subschema(value, keyword);
  }

  if (references.length > 0) node.allOf = [...references, ...(node.allOf ?? [])];
  if (draft === 2020 && node.contains !== undefined) node.containsEvaluates = true;
  // In draft 4 these are flags on the plain bounds.
  if (schema.exclusiveMinimum === true) [node.exclusiveMinimum, node.minimum] = [node.minimum, undefined];
  if (schema.exclusiveMaximum === true) [node.exclusiveMaximum, node.maximum] = [node.maximum, undefined];
  return node;
}
