// Writes a declared schema of any draft anew as JSON Schema 2020-12 that can stand inside another.
// It starts from the validator's plan, in which references, ids, anchors and discriminators are already resolved.
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { memberOf } from "../../core/json/member.ts";
import { keysOf } from "../../core/json/pointer.ts";
import { compileAsStored } from "../../schema/compile.ts";
import {
  type NodeId,
  nodeAt,
  ONE_SCHEMA,
  type Plan,
  type PlanNode,
  SCHEMA_LISTS,
  SCHEMA_MAPS,
} from "../../schema/plan.ts";

export interface Portable {
  schema: JsonObject;
  /** Every value that it takes is an object. */
  isOnlyObjects: boolean;
}

/**
 * A client holds a result to its schema with a validator of its own, after rounding its numbers, and throws away a
 * result that fails. So a result's schema keeps only the rules on which every validator agrees.
 */
export type Purpose = "arguments" | "result";

const NOTES = ["title", "description", "deprecated"];
const NOTES_ON_ARGUMENTS = [
  "default",
  "examples",
  "readOnly",
  "writeOnly",
  "format",
  "contentMediaType",
  "contentEncoding",
];
const NOT_KEYWORDS = ["secret", "containsEvaluates", "discriminator"];
const MAX_INLINE_DEPTH = 12;

/** What the schema refers to is added to `defs`, which must become the `$defs` of the document's root. */
export function portableSchema(declared: unknown, purpose: Purpose, defs: Map<string, JsonObject>): Portable {
  const { plan: exact, pointers } = compileAsStored(declared, { isLimited: false });
  const plan = purpose === "result" ? { nodes: exact.nodes.map(loosen) } : exact;
  const uses = new Map<NodeId, number>([[0, 1]]);
  for (const node of plan.nodes) keywordsOf(node, (id) => uses.set(id, (uses.get(id) ?? 0) + 1));
  const names = new Map<NodeId, string>();

  const notesOf = (id: NodeId): JsonObject => {
    const source = keysOf(pointers[id] ?? "").reduce(memberOf, declared);
    if (!isObject(source)) return {};
    const wanted = purpose === "result" ? NOTES : [...NOTES, ...NOTES_ON_ARGUMENTS];
    const notes = Object.fromEntries(Object.entries(source).filter(([keyword]) => wanted.includes(keyword)));
    if (purpose === "result" && typeof source.format === "string") notes.description ??= `Format: ${source.format}`;
    return notes;
  };
  const nameOf = (id: NodeId): string => {
    const stem = (keysOf(pointers[id] ?? "").at(-1) ?? "root").replace(/\W/g, "_");
    const isTaken = (name: string): boolean => defs.has(name) || name in Object.prototype || name === "";
    let name = stem;
    for (let count = defs.size; isTaken(name); count++) name = `${stem}_${count}`;
    defs.set(name, {});
    names.set(id, name);
    return name;
  };
  const refer = (id: NodeId, depth: number): JsonObject => {
    const node = nodeAt(plan, id);
    const isSmall = node.never || Object.keys(node).length === 0;
    if (isSmall || (uses.get(id) === 1 && depth < MAX_INLINE_DEPTH)) return write(id, depth + 1);
    return { $ref: `#/$defs/${names.get(id) ?? nameOf(id)}` };
  };
  const write = (id: NodeId, depth: number): JsonObject => {
    const node = nodeAt(plan, id);
    if (node.never) return { not: {} };
    const target = onlyTargetOf(node);
    // The root is written out, so that a client finds the arguments there.
    if (target !== undefined) return { ...(depth === 0 ? write(target, 0) : refer(target, depth)), ...notesOf(id) };
    const written = keywordsOf(node, (child, keyword) =>
      nodeAt(plan, child).never && keyword !== "properties" ? false : refer(child, depth),
    );
    return { ...notesOf(id), ...written };
  };

  const schema = write(0, 0);
  for (const [id, name] of names) defs.set(name, write(id, 1));
  return { schema, isOnlyObjects: isOnlyObjects(exact, 0, new Map()) };
}

/** The node that a bare reference leads to. */
function onlyTargetOf({ allOf, secret: _, ...rest }: PlanNode): NodeId | undefined {
  return allOf?.length === 1 && Object.values(rest).every((value) => value === undefined) ? allOf[0] : undefined;
}

function keywordsOf(node: PlanNode, subschema: (id: NodeId, keyword: string) => unknown): JsonObject {
  const written: JsonObject = {};
  for (const [keyword, value] of Object.entries(node)) {
    if (value === undefined || NOT_KEYWORDS.includes(keyword)) continue;
    const child = (id: NodeId): unknown => subschema(id, keyword);
    if (keyword === "items" || ONE_SCHEMA.includes(keyword)) written[keyword] = child(value);
    else if (SCHEMA_LISTS.includes(keyword)) written[keyword] = value.map(child);
    else if (SCHEMA_MAPS.includes(keyword))
      written[keyword] = Object.fromEntries(value.map(([name, id]: [string, NodeId]) => [name, child(id)]));
    else if (keyword === "dependentRequired") written[keyword] = Object.fromEntries(value);
    else if (keyword === "const" || (keyword === "type" && value.length === 1)) written[keyword] = value[0];
    // Some validators refuse to compile an empty list.
    else if (keyword === "enum" && value.length === 0) written.not = {};
    else written[keyword] = value;
  }
  return written;
}

/** Takes all that the node takes. No rule that negates is kept, so a looser part makes a looser whole. */
function loosen(node: PlanNode): PlanNode {
  const { never, type, minLength, maxLength, prefixItems, items, minItems, maxItems, allOf } = node;
  // Some validators find `constructor` and its like on every object.
  const isPlain = (name: string): boolean => !(name in Object.prototype);
  const properties = node.properties?.filter(([name]) => isPlain(name));
  const namesAll = !node.patternProperties && properties?.length === node.properties?.length;
  const isComparable = (values?: unknown[]): boolean => !values?.some((one) => isObject(one) || Array.isArray(one));
  const loose: PlanNode = {
    ...{ never, type, minLength, maxLength, prefixItems, items, minItems, maxItems, allOf, properties },
    enum: isComparable(node.enum) ? node.enum : undefined,
    const: isComparable(node.const) ? node.const : undefined,
    minimum: node.minimum ?? node.exclusiveMinimum,
    maximum: node.maximum ?? node.exclusiveMaximum,
    required: node.required?.filter(isPlain),
    additionalProperties: namesAll ? node.additionalProperties : undefined,
    anyOf: node.anyOf ?? node.oneOf,
  };
  return Object.fromEntries(Object.entries(loose).filter(([, value]) => value !== undefined));
}

function isOnlyObjects(plan: Plan, id: NodeId, known: Map<NodeId, boolean>): boolean {
  const node = nodeAt(plan, id);
  const holds = (child: NodeId): boolean => isOnlyObjects(plan, child, known);
  if (!known.has(id)) {
    const isSaid = node.never || node.type?.every((type) => type === "object");
    known.set(id, Boolean(isSaid || node.allOf?.some(holds) || node.anyOf?.every(holds) || node.oneOf?.every(holds)));
  }
  return known.get(id) === true;
}
