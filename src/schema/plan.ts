import type { JsonNumber } from "../core/json/decimal.ts";

/**
 * The version of the plans' format. Raise it when a stored plan would be read differently: KV keys carry it, so older
 * plans are compiled again.
 */
export const PLAN_VERSION = 1;

/**
 * The version of the rules by which a schema is read. It is stored with each schema, which so keeps its verdicts when
 * it is compiled again. Version 1 ignores `discriminator`, and the formats `idn-email` and `idn-hostname`.
 */
export const RULES_VERSION = 2;

/**
 * A schema reduced to plain data: one dialect, no references, no annotations.
 * Subschemas are indexes into `nodes`, and the first node is the root.
 */
export interface Plan {
  nodes: PlanNode[];
}

export type NodeId = number;
export type JsonType = "null" | "boolean" | "integer" | "number" | "string" | "array" | "object";

/**
 * One subschema of a plan. Keywords mean what they do in JSON Schema 2020-12. Maps are pairs, since any text can be a
 * key.
 */
export interface PlanNode {
  /** The schema `false`. */
  never?: true;
  /** `writeOnly` or `format: password`: the log masks the value. */
  secret?: true;
  type?: JsonType[];
  enum?: unknown[];
  const?: [unknown];

  minimum?: JsonNumber;
  maximum?: JsonNumber;
  exclusiveMinimum?: JsonNumber;
  exclusiveMaximum?: JsonNumber;
  multipleOf?: JsonNumber;

  minLength?: number;
  maxLength?: number;
  pattern?: string;
  format?: string;

  prefixItems?: NodeId[];
  items?: NodeId;
  contains?: NodeId;
  /** From 2020-12, the items that `contains` matches count as evaluated. */
  containsEvaluates?: true;
  minContains?: number;
  maxContains?: number;
  minItems?: number;
  maxItems?: number;
  uniqueItems?: true;
  unevaluatedItems?: NodeId;

  properties?: [string, NodeId][];
  patternProperties?: [string, NodeId][];
  additionalProperties?: NodeId;
  propertyNames?: NodeId;
  required?: string[];
  dependentRequired?: [string, string[]][];
  dependentSchemas?: [string, NodeId][];
  minProperties?: number;
  maxProperties?: number;
  unevaluatedProperties?: NodeId;

  /** References are here too. */
  allOf?: NodeId[];
  anyOf?: NodeId[];
  oneOf?: NodeId[];
  /**
   * A short way through `oneOf`, which then holds an alternative for each tag, perhaps one for all other objects, and
   * last one for what is no object.
   */
  discriminator?: { property: string; tags: string[] };
  not?: NodeId;
  if?: NodeId;
  then?: NodeId;
  else?: NodeId;
}

/** The keywords that hold one subschema. `items` is left out, since in older drafts it may hold a list. */
export const ONE_SCHEMA = [
  "additionalProperties",
  "propertyNames",
  "unevaluatedProperties",
  "unevaluatedItems",
  "contains",
  "not",
  "if",
  "then",
  "else",
];
export const SCHEMA_LISTS = ["allOf", "anyOf", "oneOf", "prefixItems"];
export const SCHEMA_MAPS = ["properties", "patternProperties", "dependentSchemas"];

export function nodeAt(plan: Plan, id: NodeId): PlanNode {
  const node = plan.nodes[id];
  if (!node) throw new RangeError(`The plan has no node ${id}.`);
  return node;
}

/** The subschemas that apply to the same value as the node itself. */
export function inPlaceChildren(node: PlanNode): NodeId[] {
  const dependents = node.dependentSchemas?.map(([, id]) => id);
  return [node.allOf, node.anyOf, node.oneOf, dependents, node.not, node.if, node.then, node.else]
    .flat()
    .filter((id) => id !== undefined);
}

export function acceptsAnything(plan: Plan, id: NodeId = 0): boolean {
  return Object.keys(nodeAt(plan, id)).every((keyword) => keyword === "secret");
}
