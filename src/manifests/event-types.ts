// The platform's event types in a manifest.
import { sql } from "drizzle-orm";
import { planEventType, writeEventType } from "../callbacks/event-types/change.ts";
import type { ListedEventType } from "../callbacks/event-types/shape.ts";
import type { EventTypeRow } from "../callbacks/event-types/store.ts";
import { viewOfEventType } from "../callbacks/event-types/view.ts";
import type { JsonObject } from "../core/json/json.ts";
import { describeBytes } from "../core/limits.ts";
import { faultsUnder, invalidField, Problem } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { type Database, database, isAmong } from "../database/database.ts";
import { eventTypes } from "../database/tables.ts";
import { MAX_EXPORT_CHARS } from "./limits.ts";
import { differencesOf, type Steps, underEach } from "./steps.ts";

function declarationOf(row: EventTypeRow): JsonObject {
  const { type, description, schema, examples } = viewOfEventType(row);
  return {
    type,
    ...(description !== null && { description }),
    ...(schema !== null && { schema }),
    ...(examples.length > 0 && { examples }),
  };
}

/** Declares the listed types, and leaves the others alone. */
export async function planEventTypes(db: Database, inputs: ListedEventType[], isForced = false): Promise<Steps> {
  const steps: Required<Steps> = { changes: [], statements: [], warnings: [] };
  if (inputs.length === 0) return steps;
  const types = inputs.map(({ type }) => type);
  const rows = await db.select().from(eventTypes).where(isAmong(eventTypes.type, types));
  const stored = new Map(rows.map((row) => [row.type, row]));
  for (const [index, type] of types.entries()) {
    if (types.indexOf(type) < index)
      throw invalidField(`/event_types/${index}/type`, `repeats that of event type ${types.indexOf(type)}`);
  }
  const planned = await underEach(
    "/event_types",
    inputs,
    ({ type }) => type,
    (input) => planEventType(input.type, input, stored.get(input.type), isForced),
  );
  for (const [index, change] of planned.entries()) {
    const [{ type }, pointer] = [change.row, `/event_types/${index}`];
    const previous = stored.get(type);
    const { action, row, warnings } = change;
    const differences =
      previous && action === "update" ? differencesOf(declarationOf(previous), declarationOf(row)) : undefined;
    steps.changes.push({ kind: "event_type", id: type, name: type, action, differences });
    steps.statements.push(...writeEventType(db, change));
    steps.warnings.push(...faultsUnder(pointer, warnings));
  }
  return steps;
}

export async function planUnlistedEventTypes(
  db: Database,
  inputs: ListedEventType[],
  isPruned = false,
): Promise<Steps> {
  const listed = new Set(inputs.map(({ type }) => type));
  const stored = await db.select({ type: eventTypes.type }).from(eventTypes).orderBy(eventTypes.type);
  const unlisted = stored.map(({ type }) => type).filter((type) => !listed.has(type));
  const action = isPruned ? "delete" : "unlisted";
  return {
    changes: unlisted.map((type) => ({ kind: "event_type", id: type, name: type, action })),
    statements: isPruned ? [db.delete(eventTypes).where(isAmong(eventTypes.type, unlisted))] : [],
  };
}

/** The catalogue as a manifest lists it. */
export async function exportEventTypes(runtime: Runtime): Promise<JsonObject[]> {
  const db = database(runtime);
  const chars = sql<number>`total(length(examples)) + total(length(schema))`;
  if (((await db.select({ chars }).from(eventTypes).get())?.chars ?? 0) > MAX_EXPORT_CHARS)
    throw new Problem("too_large", `The event types exceed ${describeBytes(MAX_EXPORT_CHARS)}. List them by page.`);
  const rows = await db.select().from(eventTypes).orderBy(eventTypes.type);
  return rows.map(declarationOf);
}
