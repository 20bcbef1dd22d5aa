import { type Schema, type SchemaDraft, Validator } from "@cfworker/json-schema";
import { generateSync, type JsonSchema } from "json-schema-faker";
import type { Declaration } from "./declarations.ts";

export interface MockReply {
  status: number;
  type?: string;
  payload?: unknown;
  err_message?: string;
}

const TRIES = 50;

function draftOf({ $schema = "" }: Schema): SchemaDraft {
  if (/draft-04/.test($schema)) return "4";
  return /draft-0[67]/.test($schema) ? "7" : /2019-09/.test($schema) ? "2019-09" : "2020-12";
}

/** A value that the schema allows, from its own examples where they fit. The generator can miss, so each is checked. */
function sampleOf(schema: unknown): { payload: unknown } | undefined {
  if (typeof schema === "boolean") return schema ? { payload: {} } : undefined;
  for (let seed = 1; seed <= TRIES; seed++) {
    const isEarly = seed <= TRIES / 5;
    const options = {
      seed,
      useExamplesValue: isEarly,
      useDefaultValue: isEarly,
      alwaysFakeOptionals: seed % 2 === 1,
      fillProperties: false,
    };
    try {
      const payload = generateSync(structuredClone(schema) as JsonSchema, options);
      const copy = structuredClone(schema) as Schema;
      if (new Validator(copy, draftOf(copy)).validate(payload).valid) return { payload };
    } catch {
      // Another seed takes other branches.
    }
  }
  return undefined;
}

/** The response with this status if it is declared, or else the first success. It is the same every time. */
export function mockReply({ version, responses }: Declaration, wanted: number | undefined): MockReply {
  const { status, type, schema, xsd } =
    responses.find((response) => response.status === wanted) ??
    responses.find((response) => response.status < 300) ??
    (responses[0] as Declaration["responses"][number]);
  if (xsd !== undefined) return { status: 501, err_message: `The mock cannot make up the XML of ${version}.` };
  const sample = schema === undefined ? {} : sampleOf(schema);
  if (sample) return { status, type, ...sample };
  return {
    status: 501,
    err_message: `The mock found no value for the ${status} response of ${version}. Give its schema "examples".`,
  };
}
