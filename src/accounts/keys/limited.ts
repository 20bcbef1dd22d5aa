// Limited keys: a client's keys that may only call the callbacks that they name, and read their own transactions.
import { and, inArray, isNull } from "drizzle-orm";
import * as z from "zod";
import { type KeyLimit, mayCall } from "../../core/caller.ts";
import {
  appCodeOf,
  type CallbackReference,
  formatSegment,
  PLATFORM_CODE,
  parseCallbackReference,
} from "../../core/cti.ts";
import { type Fault, faultsProblem, invalidField, Problem } from "../../core/problem.ts";
import type { Runtime } from "../../core/runtime.ts";
import { database, isAmong } from "../../database/database.ts";
import { apps, callbacks } from "../../database/tables.ts";
import type { KeyOwner } from "./keys.ts";

const MAX_CALLBACKS = 500;

export const limitField = z
  .array(z.string())
  .min(1, "must name a callback; leave it out for a key that is not limited")
  .max(MAX_CALLBACKS)
  .optional()
  .describe(
    "Makes it a limited key, which can only call these and read its own transactions. " +
      "`pg.jump.read_users.v1` covers every minor version, and `….v1.2` or a whole CTI only that one.",
  );

/** Shows the column `keys.callbacks`. */
export const limitView = z
  .custom<KeyLimit | null>()
  .transform((limit) => limit?.callbacks ?? null)
  .pipe(z.array(z.string()).nullable().describe("All that a limited key may call."));

function parseName(name: string, index: number): CallbackReference {
  try {
    return parseCallbackReference(name);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    throw invalidField(`/callbacks/${index}`, `must be such as pg.jump.read_users.v1. ${error.message.slice(0, -1)}`);
  }
}

/** The CTIs of the live versions that these could mean. */
async function readLiveIds(runtime: Runtime, references: CallbackReference[]): Promise<string[]> {
  const db = database(runtime);
  const codes = references.map(appCodeOf);
  const slugs = references.map(({ name }) => name);
  const isLive = and(inArray(callbacks.state, ["published", "deprecated"]), isNull(callbacks.deleted_at));
  const [versions, liveApps] = await Promise.all([
    db
      .select({ id: callbacks.id, code: callbacks.app_code })
      .from(callbacks)
      .where(and(isAmong(callbacks.app_code, codes), isAmong(callbacks.slug, slugs), isLive)),
    db
      .select({ code: apps.code })
      .from(apps)
      .where(and(isAmong(apps.code, codes), isNull(apps.deleted_at))),
  ]);
  const owners = new Set([PLATFORM_CODE, ...liveApps.map(({ code }) => code)]);
  return versions.filter(({ code }) => owners.has(code)).map(({ id }) => id);
}

/** The limit of a new key, if it names any callbacks. Each must be published, so that a slip of the pen shows now. */
export async function newLimit(
  runtime: Runtime,
  kind: KeyOwner["kind"],
  names: string[] | undefined,
): Promise<KeyLimit | null> {
  if (names === undefined) return null;
  if (kind !== "client") throw invalidField("/callbacks", "is only for a client's key");
  const references = names.map(parseName);
  const live = await readLiveIds(runtime, references);
  const faults = references.flatMap((reference, index): Fault[] => {
    const name = formatSegment(reference);
    const isFound = live.some((id) => id.startsWith(reference.descriptor ?? "") && mayCall({ callbacks: [name] }, id));
    return isFound ? [] : [{ pointer: `/callbacks/${index}`, message: `names ${name}, which is not published` }];
  });
  if (faults.length > 0) throw faultsProblem("invalid_request", "The key cannot be made", faults);
  return { v: 1, callbacks: [...new Set(references.map(formatSegment))], lineage: crypto.randomUUID() };
}
