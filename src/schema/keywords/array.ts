import { canonical } from "../equality.ts";
import type { PlanNode } from "../plan.ts";
import { allChecks, type Builder, type Check, plural, type Slot } from "../run.ts";

export function arrayCheck(node: PlanNode, builder: Builder): Check<unknown[]> | undefined {
  const { minItems, maxItems, contains } = node;
  return allChecks<unknown[]>([
    minItems !== undefined &&
      ((items, run) =>
        items.length >= minItems || run.fail("minItems", `must have at least ${plural(minItems, "item")}`)),
    maxItems !== undefined &&
      ((items, run) =>
        items.length <= maxItems || run.fail("maxItems", `must have at most ${plural(maxItems, "item")}`)),
    (node.prefixItems !== undefined || node.items !== undefined) && itemsCheck(node, builder),
    contains !== undefined && containsCheck(node, builder.slot(contains)),
    node.uniqueItems && uniqueCheck,
  ]);
}

function itemsCheck(node: PlanNode, builder: Builder): Check<unknown[]> {
  const prefix = (node.prefixItems ?? []).map(builder.slot);
  const rest = node.items === undefined ? undefined : builder.slot(node.items);
  return (items, run, evaluated) => {
    const count = rest ? items.length : Math.min(items.length, prefix.length);
    let isValid = true;
    for (let index = 0; index < count; index++) {
      evaluated?.add(index);
      if (run.descend(index, (index < prefix.length ? prefix[index] : rest) as Slot, items[index])) continue;
      if (!run.wantsMore) return false;
      isValid = false;
    }
    return isValid;
  };
}

function containsCheck(node: PlanNode, slot: Slot): Check<unknown[]> {
  const { minContains = 1, maxContains = Number.POSITIVE_INFINITY, containsEvaluates } = node;
  const matching = (count: number): string => `${plural(count, "item")} matching its "contains" schema`;
  return (items, run, evaluated) => {
    run.spend(items.length);
    let count = 0;
    items.forEach((item, index) => {
      if (!run.passes(slot, item)) return;
      count++;
      if (containsEvaluates) evaluated?.add(index);
    });
    if (count < minContains) return run.fail("contains", `must have at least ${matching(minContains)}`);
    return count <= maxContains || run.fail("maxContains", `must have at most ${matching(maxContains)}`);
  };
}

const uniqueCheck: Check<unknown[]> = (items, run) => {
  const firstIndex = new Map<string, number>();
  for (let index = 0; index < items.length; index++) {
    const key = canonical(items[index], run);
    const first = firstIndex.get(key);
    if (first !== undefined) return run.fail("uniqueItems", `must be unique, but equals item ${first}`, index);
    firstIndex.set(key, index);
  }
  return true;
};
