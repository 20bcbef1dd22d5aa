import type { JsonObject } from "../../core/json/json.ts";
import { quote } from "../../core/problem.ts";
import type { NodeId, PlanNode } from "../plan.ts";
import { allChecks, type Builder, type Check, plural, type Run, type Slot } from "../run.ts";

export function objectCheck(node: PlanNode, builder: Builder): Check<JsonObject> | undefined {
  const required = node.required && requiredCheck(node.required, "required", "is required");
  const hasMembers = node.properties || node.patternProperties || node.additionalProperties !== undefined;
  return allChecks<JsonObject>([
    hasMembers ? membersCheck(node, builder, required) : required,
    (node.minProperties !== undefined || node.maxProperties !== undefined) && sizeCheck(node),
    node.propertyNames !== undefined && namesCheck(builder.slot(node.propertyNames)),
    ...(node.dependentRequired ?? []).map(([key, names]) =>
      whenPresent(key, requiredCheck(names, "dependentRequired", `is required when ${quote(key)} is present`)),
    ),
    ...(node.dependentSchemas ?? []).map(([key, id]) => {
      const slot = builder.slot(id);
      return whenPresent(key, (object, run, evaluated) => slot.check(object, run, evaluated));
    }),
  ]);
}

/**
 * An object's keys, charged to the run. Listing those of a large object sorts them, and costs the same however early
 * the caller stops.
 */
export function chargedKeys(object: JsonObject, run: Run): string[] {
  const keys = Object.keys(object);
  run.spend(costOfKeys(keys.length));
  return keys;
}

function costOfKeys(count: number): number {
  return count > 100 ? 8 * count : count;
}

/** The schema for properties that nothing else names. When it is `false`, the fault carries the keyword's name. */
export function leftoverSlot(id: NodeId, rule: string, builder: Builder): Slot {
  return builder.node(id).never ? { check: (_value, run) => run.fail(rule, "is not allowed") } : builder.slot(id);
}

function requiredCheck(names: string[], rule: string, message: string): Check<JsonObject> {
  return (object, run) => {
    run.spend(names.length);
    let isValid = true;
    for (const name of names) {
      if (Object.hasOwn(object, name)) continue;
      isValid = run.fail(rule, message, name);
      if (!run.wantsMore) break;
    }
    return isValid;
  };
}

function membersCheck(node: PlanNode, builder: Builder, required: Check<JsonObject> | undefined): Check<JsonObject> {
  const requiredNames = new Set(node.required);
  const listed = (node.properties ?? []).map(([name, id]) => ({
    name,
    slot: builder.slot(id),
    isRequired: requiredNames.has(name),
  }));
  const named = new Map(listed.map((property) => [property.name, property]));
  const patterned = node.patternProperties?.map(([source, id]) => ({
    pattern: builder.pattern(source),
    slot: builder.slot(id),
  }));
  const { additionalProperties } = node;
  const additional =
    additionalProperties === undefined
      ? undefined
      : leftoverSlot(additionalProperties, "additionalProperties", builder);

  return (object, run, evaluated) => {
    let isValid = true;
    let keyCount = 0;
    let requiredCount = 0;
    for (const key in object) {
      // Keys mostly come in the schema's order, which saves looking them up.
      const likely = keyCount < listed.length ? listed[keyCount] : undefined;
      keyCount++;
      // After a failure the keys are still counted, since listing them has been paid for.
      if (!isValid && !run.wantsMore) continue;
      const property = likely !== undefined && likely.name === key ? likely : named.get(key);
      let isMatched = property !== undefined;
      if (property?.isRequired) requiredCount++;
      if (property && !run.descend(key, property.slot, object[key])) isValid = false;
      if (patterned) {
        for (const { pattern, slot } of patterned) {
          if (!pattern.test(key, run)) continue;
          isMatched = true;
          if (!run.descend(key, slot, object[key])) isValid = false;
        }
      }
      if (!isMatched && additional && !run.descend(key, additional, object[key])) isValid = false;
      if (isMatched || additional) evaluated?.add(key);
    }
    run.spend(costOfKeys(keyCount));
    return (!required || requiredCount === requiredNames.size || required(object, run)) && isValid;
  };
}

function sizeCheck({ minProperties = 0, maxProperties = Number.POSITIVE_INFINITY }: PlanNode): Check<JsonObject> {
  const properties = (count: number): string => plural(count, "property", "properties");
  return (object, run) => {
    const { length } = chargedKeys(object, run);
    if (length < minProperties) return run.fail("minProperties", `must have at least ${properties(minProperties)}`);
    return length <= maxProperties || run.fail("maxProperties", `must have at most ${properties(maxProperties)}`);
  };
}

function namesCheck(slot: Slot): Check<JsonObject> {
  return (object, run) => {
    let isValid = true;
    for (const key of chargedKeys(object, run)) {
      if (run.passes(slot, key)) continue;
      if (!run.wantsMore) return false;
      isValid = run.fail("propertyNames", `has a name that ${run.explain(slot, key)[0]?.message}`, key);
    }
    return isValid;
  };
}

function whenPresent(key: string, check: Check<JsonObject>): Check<JsonObject> {
  return (object, run, evaluated) => {
    run.spend(1);
    return !Object.hasOwn(object, key) || check(object, run, evaluated);
  };
}
