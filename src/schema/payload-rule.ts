import type { JsonDocument } from "../core/json.ts";
import type { Fault } from "../core/problem.ts";
import { buildMasker, type Masker } from "./mask.ts";
import { parsePattern } from "./pattern/parse.ts";
import { acceptsAnything, type Plan } from "./plan.ts";
import { buildValidator } from "./validate.ts";
import { asUtf8Document } from "./xml/text.ts";

export type StoredRule = { plan: Plan } | { xsd: string };

/** What a payload is held to. */
export interface PayloadRule {
  /** The payload is then a string that holds the document. */
  isXml: boolean;
  acceptsAnything: boolean;
  /** Memory that the stored text's length does not show, in characters of such text. */
  extraWeight: number;
  check(payload: JsonDocument): Fault[] | Promise<Fault[]>;
  /** Present if the schema has secret values. */
  mask?: Masker;
}

const WEIGHT_OF_A_PATTERN_STATE = 4;

export function payloadRule(stored: StoredRule): PayloadRule {
  return "xsd" in stored ? xmlRule(stored.xsd) : jsonRule(stored.plan);
}

function xmlRule(xsd: string): PayloadRule {
  return {
    isXml: true,
    acceptsAnything: false,
    extraWeight: 0,
    async check({ value }) {
      if (typeof value !== "string")
        return [{ pointer: "", rule: "type", message: "it must be a string that holds an XML document" }];
      // libxml2 is loaded only when it is used.
      return (await import("./xml/validate.ts")).validateXml(xsd, asUtf8Document(value));
    },
  };
}

function jsonRule(plan: Plan): PayloadRule {
  const validate = buildValidator(plan);
  const patterns = plan.nodes.flatMap((node) => [
    node.pattern ?? [],
    node.patternProperties?.map(([key]) => key) ?? [],
  ]);
  const states = [...new Set(patterns.flat())].reduce((sum, source) => sum + parsePattern(source).size, 0);
  return {
    isXml: false,
    acceptsAnything: acceptsAnything(plan),
    extraWeight: WEIGHT_OF_A_PATTERN_STATE * states,
    mask: buildMasker(plan),
    check: ({ value, text }) => validate(value, text.length),
  };
}
