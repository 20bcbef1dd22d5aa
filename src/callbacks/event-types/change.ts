// What declaring an event type would do, and whether it may.
import { and, eq, sql } from "drizzle-orm";
import { sha256Hex } from "../../core/bytes.ts";
import { parseStored } from "../../core/json/json.ts";
import { describeBytes, KIB } from "../../core/limits.ts";
import { type Fault, faultsProblem, faultsUnder } from "../../core/problem.ts";
import { isoTime } from "../../core/runtime.ts";
import { type Database, requireThat, type Statement } from "../../database/database.ts";
import { eventTypes } from "../../database/tables.ts";
import { compareSchemas, comparisonBudget } from "../../schema/compare/compare.ts";
import { type CompiledSchema, compileSchema } from "../../schema/compile.ts";
import { canonical } from "../../schema/equality.ts";
import { type Plan, RULES_VERSION } from "../../schema/plan.ts";
import { SchemaError } from "../../schema/schema-error.ts";
import { buildValidator } from "../../schema/validate.ts";
import { invalidDeclaration } from "../declaration.ts";
import type { EventTypeInput } from "./shape.ts";
import { type EventTypeRow, planOfStored } from "./store.ts";

const MAX_EXAMPLES_CHARS = 128 * KIB;

export interface EventTypeChange {
  action: "create" | "update" | "none";
  row: EventTypeRow;
  warnings: Fault[];
}

function compile(schema: unknown, rules: number): CompiledSchema {
  try {
    return compileSchema(schema ?? true, { rules });
  } catch (error) {
    throw error instanceof SchemaError ? invalidDeclaration(faultsUnder("/schema", error.faults)) : error;
  }
}

/** Throws unless receivers written for the stored schema can read every new event. Gives what emitters may have to change. */
function compare(type: string, stored: Plan, next: Plan, isForced: boolean): Fault[] {
  const [before, after] = [
    { plan: stored, name: "the stored schema" },
    { plan: next, name: "the new one" },
  ];
  const breaks = faultsUnder("/schema", compareSchemas(after, before, false, comparisonBudget()));
  if (breaks.length > 0 && !isForced)
    throw faultsProblem(
      "incompatible_version",
      `The new schema of ${type} could break its receivers (declare a new type, or force the change)`,
      breaks,
    );
  const stricter = faultsUnder("/schema", compareSchemas(before, after, true, comparisonBudget()));
  return [
    ...breaks,
    ...stricter.map((fault) => ({ ...fault, message: `may refuse what is emitted today: ${fault.message}` })),
  ];
}

/** Throws `invalid_declaration` or `incompatible_version`, with pointers into the declaration. */
export async function planEventType(
  type: string,
  input: EventTypeInput,
  previous: EventTypeRow | undefined,
  isForced: boolean,
): Promise<EventTypeChange> {
  const { description = null, schema = null } = input;
  const digest = schema === null ? null : await sha256Hex(canonical(schema));
  const rules = previous?.digest === digest ? previous.rules : RULES_VERSION;
  const { plan, warnings } = compile(schema, rules);
  const examples = JSON.stringify(input.examples);
  if (examples.length > MAX_EXAMPLES_CHARS)
    throw invalidDeclaration([{ pointer: "/examples", message: `exceed ${describeBytes(MAX_EXAMPLES_CHARS)}` }]);
  const validate = buildValidator(plan);
  const misfits = input.examples.flatMap((example, index) =>
    faultsUnder(`/examples/${index}`, validate(example, examples.length)),
  );
  if (misfits.length > 0) throw invalidDeclaration(misfits);

  const changes =
    previous?.schema && previous.digest !== digest
      ? compare(type, await planOfStored(previous.schema, previous.rules), plan, isForced)
      : [];
  const isSame =
    previous?.digest === digest &&
    previous.description === description &&
    canonical(parseStored(previous.examples)) === canonical(input.examples);
  const now = isoTime();
  const row = {
    ...{ type, description, digest, examples, rules },
    schema: schema === null ? null : JSON.stringify(schema),
    revision: (previous?.revision ?? 0) + 1,
    created_at: previous?.created_at ?? now,
    updated_at: now,
  };
  return {
    action: isSame ? "none" : previous ? "update" : "create",
    row: isSame ? previous : row,
    warnings: [...faultsUnder("/schema", warnings), ...changes],
  };
}

/** Statements that roll their batch back if the type was changed since it was read. */
export function writeEventType(db: Database, { action, row }: EventTypeChange): Statement[] {
  if (action !== "update") return action === "create" ? [db.insert(eventTypes).values(row)] : [];
  const isAsRead = and(eq(eventTypes.type, row.type), eq(eventTypes.revision, row.revision - 1));
  return [
    requireThat(db, sql`EXISTS (SELECT 1 FROM ${eventTypes} WHERE ${isAsRead})`),
    db.update(eventTypes).set(row).where(isAsRead),
  ];
}
