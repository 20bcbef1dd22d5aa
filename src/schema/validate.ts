import { ExactNumber, isInteger } from "../core/json/decimal.ts";
import type { JsonObject } from "../core/json/json.ts";
import type { Fault } from "../core/problem.ts";
import { arrayCheck } from "./keywords/array.ts";
import { combinationCheck, unevaluatedCheck } from "./keywords/combination.ts";
import { objectCheck } from "./keywords/object.ts";
import { choiceCheck, numberCheck, stringCheck } from "./keywords/scalar.ts";
import { Pattern } from "./pattern/match.ts";
import { type JsonType, type NodeId, nodeAt, type Plan, type PlanNode } from "./plan.ts";
import { allChecks, type Builder, type Check, MessageBudget, OutOfSteps, Run, type Slot } from "./run.ts";

/**
 * Lists a value's faults, and none for a valid one. `textLength` is the size of the value's JSON text, which sets the
 * step budget. Validators that are tried on one message are given one `budget`.
 */
export type Validator = (value: unknown, textLength: number, budget?: MessageBudget) => Fault[];

const TOO_COSTLY: Fault = {
  pointer: "",
  rule: "steps",
  message: "takes too much work to check against this schema; send less, or simplify its alternatives and patterns",
};

/** Turns a plan into closures. Workers forbid `eval`, so no code is generated. */
export function buildValidator(plan: Plan): Validator {
  const root = buildSlots(plan)(0);
  return (value, textLength, budget = new MessageBudget(textLength)) => {
    const faults: Fault[] = [];
    let explanation: Run | undefined;
    try {
      if (root.check(value, budget.deciding)) return faults;
      explanation = new Run(budget.explaining.steps);
      explanation.faults = faults;
      root.check(value, explanation);
    } catch (error) {
      // A RangeError is the stack running out, which the limits on depth should prevent.
      if (!(error instanceof OutOfSteps || error instanceof RangeError)) throw error;
    }
    if (explanation) budget.explaining.steps = explanation.steps;
    return faults.length > 0 ? faults : [TOO_COSTLY];
  };
}

/** Gives the check of each node of the plan. It is built when a value first gets there. */
export function buildSlots(plan: Plan): Builder["slot"] {
  const slots = new Map<NodeId, Slot>();
  const builder: Builder = {
    slot(id) {
      const slot: Slot = slots.get(id) ?? {
        check(value, run, evaluated) {
          slot.check = nodeCheck(nodeAt(plan, id), builder);
          return slot.check(value, run, evaluated);
        },
      };
      slots.set(id, slot);
      return slot;
    },
    node: (id) => nodeAt(plan, id),
    pattern: (source) => new Pattern(source),
  };
  return builder.slot;
}

const [NULL, BOOLEAN, INTEGER, FRACTION, STRING, ARRAY, OBJECT] = [1, 2, 4, 8, 16, 32, 64];
const NUMBER = INTEGER | FRACTION;
const TYPE_BITS: Record<JsonType, number> = {
  null: NULL,
  boolean: BOOLEAN,
  integer: INTEGER,
  number: NUMBER,
  string: STRING,
  array: ARRAY,
  object: OBJECT,
};

function typeBit(value: unknown): number {
  if (typeof value === "string") return STRING;
  if (typeof value === "number") return Number.isInteger(value) ? INTEGER : FRACTION;
  if (typeof value === "boolean") return BOOLEAN;
  if (value === null) return NULL;
  if (Array.isArray(value)) return ARRAY;
  if (value instanceof ExactNumber) return isInteger(value) ? INTEGER : FRACTION;
  return OBJECT;
}

function nodeCheck(node: PlanNode, builder: Builder): Check {
  if (node.never) return (_value, run) => run.fail("false", "is not allowed");
  const allowedTypes = node.type?.reduce((bits, type) => bits | TYPE_BITS[type], 0) ?? -1;
  const wrongType = `must be of type ${node.type?.join(" or ")}`;
  const choice = choiceCheck(node);
  const combination = combinationCheck(node, builder);
  const string = allChecks<string>([stringCheck(node, builder), combination]);
  const number = allChecks<number>([numberCheck(node), combination]);
  const array = allChecks<unknown[]>([arrayCheck(node, builder), combination]);
  const object = allChecks<JsonObject>([objectCheck(node, builder), combination]);

  // Most nodes are only this, and a closure of its own lets the engine inline it.
  if (allowedTypes === STRING && !choice) {
    return (value, run) => {
      run.spend(1);
      return typeof value === "string" ? !string || string(value, run) : run.fail("type", wrongType);
    };
  }

  // A wrong type or choice ends the node: the rest would only repeat that fault in other words.
  const check: Check = (value, run, evaluated) => {
    run.spend(1);
    const type = typeBit(value);
    if ((type & allowedTypes) === 0) return run.fail("type", wrongType);
    if (choice && !choice(value, run)) return false;
    if (type === STRING) return !string || string(value as string, run);
    if (type === OBJECT) return !object || object(value as JsonObject, run, evaluated);
    if (type === ARRAY) return !array || array(value as unknown[], run, evaluated);
    if (type & NUMBER) return !number || number(value as number, run);
    return !combination || combination(value, run);
  };
  return unevaluatedCheck(node, builder, check) ?? check;
}
