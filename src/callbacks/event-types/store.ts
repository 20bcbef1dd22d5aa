// The catalogue of the platform's events. An event of a declared type is held to its schema.
import { eq } from "drizzle-orm";
import { BoundedMap } from "../../core/cache.ts";
import { type JsonDocument, parseStored } from "../../core/json/json.ts";
import { MIB } from "../../core/limits.ts";
import { faultsProblem } from "../../core/problem.ts";
import type { Runtime } from "../../core/runtime.ts";
import { database } from "../../database/database.ts";
import { eventTypes } from "../../database/tables.ts";
import { Allowance } from "../../schema/allowance.ts";
import type { PayloadRule } from "../../schema/payload-rule.ts";
import type { Plan } from "../../schema/plan.ts";

export type EventTypeRow = typeof eventTypes.$inferSelect;

export function readEventType(runtime: Runtime, type: string): Promise<EventTypeRow | undefined> {
  return database(runtime).select().from(eventTypes).where(eq(eventTypes.type, type)).get();
}

/** What was accepted once opens for good, whatever today's limits are. */
export async function planOfStored(schema: string, rules: number): Promise<Plan> {
  const { compileSchema } = await import("../../schema/compile.ts");
  return compileSchema(parseStored(schema), { allowance: Allowance.unlimited(), rules }).plan;
}

const readyRules = new BoundedMap<PayloadRule>(MIB);

/** The rule of a type whose schema has this digest. The schema is read only if this isolate has not compiled it. */
export async function ruleOfType(
  runtime: Runtime,
  { type, digest, rules }: Pick<EventTypeRow, "type" | "digest" | "rules">,
): Promise<PayloadRule | undefined> {
  const known = digest === null ? undefined : readyRules.get(`${rules}/${digest}`);
  if (known || digest === null) return known;
  const row = await readEventType(runtime, type);
  if (!row?.schema || !row.digest) return undefined;
  const rule = (await import("../../schema/payload-rule.ts")).payloadRule({
    plan: await planOfStored(row.schema, row.rules),
  });
  return readyRules.set(`${row.rules}/${row.digest}`, rule, row.schema.length + rule.extraWeight);
}

/** Throws `invalid_payload`. */
export async function requireValidEvent(
  type: string,
  rule: PayloadRule | undefined,
  payload: JsonDocument,
): Promise<void> {
  const faults = (await rule?.check(payload)) ?? [];
  if (faults.length > 0) throw faultsProblem("invalid_payload", `The payload breaks the schema of ${type}`, faults);
}
