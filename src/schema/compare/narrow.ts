import type { Pattern } from "../pattern/match.ts";
import { inPlaceChildren, type JsonType, type NodeId, nodeAt, type Plan, type PlanNode } from "../plan.ts";
import type { Budget } from "../run.ts";
import { commonTypes } from "./bounds.ts";

/** A set of values on the narrow side of a comparison: those of these types that keep to all of these nodes. */
export interface Narrow {
  ids: NodeId[];
  nodes: PlanNode[];
  types: JsonType[];
  /** The `anyOf` and `oneOf` lists of which one alternative has been picked and added to `ids`. */
  settled: NodeId[][];
}

export function narrowOf(plan: Plan, roots: NodeId[], budget: Budget, within?: Narrow): Narrow {
  const ids = new Set([...(within?.ids ?? []), ...roots]);
  for (const id of ids) for (const part of nodeAt(plan, id).allOf ?? []) ids.add(part);
  budget.spend(20 + 10 * ids.size);
  const nodes = [...ids].map((id) => nodeAt(plan, id));
  const types = commonTypes(nodes).filter((type) => !within || within.types.includes(type));
  return { ids: [...ids], nodes, types, settled: within?.settled ?? [] };
}

/** Splits the set by its first open list of alternatives, if it has one. */
export function splitNarrow(plan: Plan, narrow: Narrow, budget: Budget): Narrow[] | undefined {
  const open = narrow.nodes
    .flatMap((node) => [node.anyOf, node.oneOf])
    .find((list) => list && !narrow.settled.includes(list));
  return open?.map((id) => narrowOf(plan, [id], budget, { ...narrow, settled: [...narrow.settled, open] }));
}

export type PatternTest = (source: string, text: string) => ReturnType<Pattern["test"]>;

/** The subschemas that a node applies to the property of this name. */
export function schemasOfProperty(node: PlanNode, name: string, matches: PatternTest): NodeId[] {
  const own = [
    ...(node.properties ?? []).filter(([key]) => key === name),
    ...(node.patternProperties ?? []).filter(([source]) => matches(source, name)),
  ].map(([, id]) => id);
  return own.length > 0 ? own : [leftoverOf(node) ?? []].flat();
}

export function hasCombinations(node: PlanNode): boolean {
  return [node.allOf, node.anyOf, node.oneOf, node.if, node.dependentSchemas].some((part) => part !== undefined);
}

/** The schema of the properties that a node does not name. Where nothing is combined, "unevaluated" is "additional". */
export function leftoverOf(node: PlanNode): NodeId | undefined {
  return node.additionalProperties ?? (hasCombinations(node) ? undefined : node.unevaluatedProperties);
}

export function schemaOfItem(node: PlanNode, index: number): NodeId[] {
  return [node.prefixItems?.[index] ?? node.items ?? []].flat();
}

/** The nodes that apply to the same value only under a condition, with all that they combine. */
export function conditionalNodes(plan: Plan, nodes: PlanNode[], budget: Budget): PlanNode[] {
  const roots = nodes.flatMap((node) => [
    node.if,
    node.then,
    node.else,
    ...(node.dependentSchemas?.map(([, id]) => id) ?? []),
  ]);
  const ids = new Set(roots.filter((id) => id !== undefined));
  for (const id of ids) for (const child of inPlaceChildren(nodeAt(plan, id))) ids.add(child);
  budget.spend(10 * ids.size);
  return [...ids].map((id) => nodeAt(plan, id));
}
