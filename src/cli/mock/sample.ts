// json-schema-faker is not used: it reads one draft, rounds numbers, and gives up on deep references and on `not`.

import { isObject, type JsonObject } from "../../core/json/json.ts";
import { memberOf } from "../../core/json/member.ts";
import { keysOf } from "../../core/json/pointer.ts";
import { MAX_PAYLOAD_BYTES } from "../../core/limits.ts";
import { compileAsStored } from "../../schema/compile.ts";
import { OutOfSteps } from "../../schema/run.ts";
import { buildValidator } from "../../schema/validate.ts";
import { Search } from "./search.ts";

/** How many members that could be left out a sample may have. With none, a search has the least to do. */
const OPTIONAL_MEMBERS = [500, 0];

/** A value that the gateway accepts for the schema: one of `examples`, else made up with the schema's own. */
export function sampleOf(schema: unknown, examples: unknown[] = []): { payload: unknown } | undefined {
  const { plan, pointers } = compileAsStored(schema);
  const validate = buildValidator(plan);
  const isAccepted = (value: unknown): boolean => {
    const text = JSON.stringify(value);
    return Buffer.byteLength(text) <= MAX_PAYLOAD_BYTES && validate(value, text.length).length === 0;
  };
  for (const payload of examples) if (isAccepted(payload)) return { payload };
  for (const count of OPTIONAL_MEMBERS) {
    try {
      const payload = new Search(plan, (id) => partAt(schema, pointers[id]), count).value();
      if (payload !== undefined && isAccepted(payload)) return { payload };
    } catch (error) {
      if (!(error instanceof OutOfSteps)) throw error;
    }
  }
  return undefined;
}

function partAt(schema: unknown, pointer: string | undefined): JsonObject {
  const part = pointer === undefined ? undefined : keysOf(pointer).reduce(memberOf, schema);
  return isObject(part) ? part : {};
}
