import { canonical } from "../equality.ts";
import { type NodeId, nodeAt, type Plan, type PlanNode } from "../plan.ts";
import type { Budget } from "../run.ts";

const ONE_NODE =
  "items contains unevaluatedItems additionalProperties propertyNames unevaluatedProperties not if then else";
const NODE_LISTS = ["prefixItems", "allOf", "anyOf", "oneOf"];
const NODE_MAPS = ["properties", "patternProperties", "dependentSchemas"];

/** Tells whether parts of two plans say the same thing, keyword for keyword. */
export class Sameness {
  readonly #plans: [Plan, Plan];
  readonly #budget: Budget;

  constructor(first: Plan, second: Plan, budget: Budget) {
    this.#plans = [first, second];
    this.#budget = budget;
  }

  nodes(first: NodeId, second: NodeId): boolean {
    return this.#allSame([[first, second]]);
  }

  keywords(first: PlanNode, second: PlanNode, keywords: (keyof PlanNode)[]): boolean {
    const pending: [NodeId, NodeId][] = [];
    return keywords.every((keyword) => this.#match(keyword, first, second, pending)) && this.#allSame(pending);
  }

  /** A pair that comes up again is taken to be the same, which is how recursive schemas end. */
  #allSame(pending: [NodeId, NodeId][]): boolean {
    const seen = new Set<string>();
    for (const pair of pending) {
      if (seen.has(String(pair))) continue;
      seen.add(String(pair));
      const [first, second] = [nodeAt(this.#plans[0], pair[0]), nodeAt(this.#plans[1], pair[1])];
      const keywords = Object.keys({ ...first, ...second }).filter((keyword) => keyword !== "secret");
      if (!keywords.every((keyword) => this.#match(keyword as keyof PlanNode, first, second, pending))) return false;
    }
    return true;
  }

  /** Compares what is plain, and adds the subschemas that must be the same too to `pending`. */
  #match(keyword: keyof PlanNode, first: PlanNode, second: PlanNode, pending: [NodeId, NodeId][]): boolean {
    const [a, b] = [first[keyword], second[keyword]];
    if (a === undefined || b === undefined) return a === b;
    const isOne = ONE_NODE.split(" ").includes(keyword);
    if (!isOne && !NODE_LISTS.includes(keyword) && !NODE_MAPS.includes(keyword)) {
      return canonical(a, this.#budget) === canonical(b, this.#budget);
    }
    const byKey = (value: unknown): Map<unknown, NodeId> =>
      new Map<unknown, NodeId>(
        NODE_MAPS.includes(keyword) ? (value as [string, NodeId][]) : [value as NodeId].flat().entries(),
      );
    const [own, other] = [byKey(a), byKey(b)];
    this.#budget.spend(4 * (own.size + other.size));
    for (const [key, id] of own) {
      const counterpart = other.get(key);
      if (counterpart === undefined) return false;
      pending.push([id, counterpart]);
    }
    return own.size === other.size;
  }
}
