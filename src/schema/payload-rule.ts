import type { JsonDocument } from "../core/json.ts";
import type { Fault } from "../core/problem.ts";
import { parsePattern } from "./pattern/parse.ts";
import { acceptsAnything, type Plan } from "./plan.ts";
import { buildValidator } from "./validate.ts";

export type StoredRule = { plan: Plan };

/** What a payload is held to. */
export interface PayloadRule {
  acceptsAnything: boolean;
  /** Memory that the stored text's length does not show, in characters of such text. */
  extraWeight: number;
  check(payload: JsonDocument): Fault[] | Promise<Fault[]>;
}

const WEIGHT_OF_A_PATTERN_STATE = 4;

export function payloadRule({ plan }: StoredRule): PayloadRule {
  const validate = buildValidator(plan);
  const patterns = plan.nodes.flatMap((node) => [
    node.pattern ?? [],
    node.patternProperties?.map(([key]) => key) ?? [],
  ]);
  const states = [...new Set(patterns.flat())].reduce((sum, source) => sum + parsePattern(source).size, 0);
  return {
    acceptsAnything: acceptsAnything(plan),
    extraWeight: WEIGHT_OF_A_PATTERN_STATE * states,
    check: ({ value, text }) => validate(value, text.length),
  };
}
