import { isObject, type JsonObject } from "../../core/json/json.ts";
import { MAX_FAULTS } from "../../core/limits.ts";
import { clip, type Fault } from "../../core/problem.ts";
import type { NodeId, PlanNode } from "../plan.ts";
import { allChecks, type Builder, type Check, type Evaluated, type Run, type Slot } from "../run.ts";
import { discriminatorCheck } from "./discriminator.ts";
import { chargedKeys, leftoverSlot } from "./object.ts";

export function combinationCheck(node: PlanNode, builder: Builder): Check | undefined {
  const slotOf = (id: NodeId | undefined): Slot | undefined => (id === undefined ? undefined : builder.slot(id));
  const [not, condition, then, otherwise] = [node.not, node.if, node.then, node.else].map(slotOf);
  return allChecks<unknown>([
    ...(node.allOf ?? []).map(builder.slot).map((slot): Check => {
      return (value, run, evaluated) => slot.check(value, run, evaluated);
    }),
    node.anyOf && anyOfCheck(node.anyOf.map(builder.slot)),
    node.oneOf &&
      (node.discriminator
        ? discriminatorCheck(node.discriminator, node.oneOf.map(builder.slot))
        : oneOfCheck(node.oneOf.map(builder.slot))),
    not && ((value, run) => !run.passes(not, value) || run.fail("not", 'must not match its "not" schema')),
    condition &&
      ((value, run, evaluated) => {
        const branch = run.passes(condition, value, evaluated) ? then : otherwise;
        return !branch || branch.check(value, run, evaluated);
      }),
  ]);
}

function anyOfCheck(slots: Slot[]): Check {
  return (value, run, evaluated) => {
    let isValid = false;
    for (const slot of slots) {
      run.spend(1);
      if (!run.passes(slot, value, evaluated)) continue;
      // Every alternative that passes adds to what counts as evaluated.
      if (!evaluated) return true;
      isValid = true;
    }
    return isValid || explainAlternatives("anyOf", slots, value, run);
  };
}

function oneOfCheck(slots: Slot[]): Check {
  return (value, run, evaluated) => {
    run.spend(slots.length);
    let match = -1;
    for (let index = 0; index < slots.length; index++) {
      if (!run.passes(slots[index] as Slot, value, evaluated)) continue;
      if (match >= 0) return run.fail("oneOf", `must match only one alternative, but matches ${match} and ${index}`);
      match = index;
    }
    return match >= 0 || explainAlternatives("oneOf", slots, value, run);
  };
}

/** Reports the faults of the one alternative that the sender evidently meant, or else one fault that names them all. */
function explainAlternatives(rule: string, slots: Slot[], value: unknown, run: Run): false {
  if (!run.wantsMore) return false;
  const here = run.pointer;
  const isOtherType = (fault: Fault): boolean => fault.pointer === here && fault.rule === "type";
  const isOtherTag = (fault: Fault): boolean =>
    ["const", "enum", "discriminator"].includes(fault.rule ?? "") && fault.pointer.lastIndexOf("/") <= here.length;
  const all = slots.map((slot) => run.explain(slot, value));
  const ofThisType = all.filter((faults) => !faults.some(isOtherType));
  const meant = ofThisType.length > 1 ? ofThisType.filter((faults) => !faults.some(isOtherTag)) : ofThisType;
  if (meant.length === 1) {
    run.faults?.push(...meant.flat().slice(0, MAX_FAULTS - run.faults.length));
    return false;
  }
  const reasons = [meant, ofThisType, all]
    .find((candidates) => candidates.length > 0)
    ?.map((faults) => faults.find(isOtherTag) ?? faults[0])
    .map((fault) => `${fault?.pointer.slice(here.length)} ${fault?.message}`.trim());
  return run.fail(rule, `must match one of its alternatives: ${clip([...new Set(reasons)].join(", or "), 400)}`);
}

/**
 * The check of `unevaluatedProperties` and `unevaluatedItems`. It wraps a node's other checks, since it applies to
 * whatever they leave.
 */
export function unevaluatedCheck(node: PlanNode, builder: Builder, others: Check): Check | undefined {
  const [forProperties, forItems] = (["unevaluatedProperties", "unevaluatedItems"] as const).map((keyword) => {
    const id = node[keyword];
    return id === undefined ? undefined : leftoverSlot(id, keyword, builder);
  });
  if (!forProperties && !forItems) return undefined;
  return (value, run, outer) => {
    const slot = Array.isArray(value) ? forItems : isObject(value) ? forProperties : undefined;
    if (!slot) return others(value, run, outer);
    const evaluated: Evaluated = new Set();
    // After another fault, what is left over is a consequence of it and not worth reporting.
    if (!others(value, run, evaluated)) return false;
    run.spend(4 + 2 * evaluated.size);
    let isValid = true;
    for (const key of Array.isArray(value) ? value.keys() : chargedKeys(value as JsonObject, run)) {
      outer?.add(key);
      if (evaluated.has(key) || run.descend(key, slot, (value as JsonObject)[key])) continue;
      if (!run.wantsMore) return false;
      isValid = false;
    }
    return isValid;
  };
}
