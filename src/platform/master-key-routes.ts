import { and, gt, isNull, max } from "drizzle-orm";
import * as z from "zod";
import { readWebhookSettings, WEBHOOK_LEDGERS } from "../accounts/webhook-settings.ts";
import { sha256Hex } from "../core/bytes.ts";
import { masterKeys } from "../core/crypto/master-keys.ts";
import { reseal, sealedPrefix } from "../core/crypto/seal.ts";
import { defineRoute, type Route } from "../core/http/route.ts";
import { DAY } from "../core/limits.ts";
import { Problem } from "../core/problem.ts";
import { isoTime, type Runtime } from "../core/runtime.ts";
import { time } from "../core/shape.ts";
import { connection } from "../database/connection.ts";
import { database } from "../database/database.ts";
import { apps } from "../database/tables.ts";
import { ledgersOf } from "../log/address.ts";
import { type ObjectStep, resealDeliveries, resealSchedules } from "./reseal-objects.ts";

/** Every sealed column of D1, with the SQL for the owner that its values are bound to. */
export const SEALED_COLUMNS = [
  ["handlers", "secrets", "'handler/' || id"],
  ["installations", "credentials", "'installation/' || tenant_id || '/' || app_code"],
  ["signing_keys", "private_jwk", "'jwk/' || kid"],
  ["keys", "signing_secret", "'key/' || id"],
  ["peers", "api_key", "'peer/' || id"],
] as const;

const AT_A_TIME = 200;

/** A row that is changed meanwhile is left alone, since the change sealed it under the present key. */
async function resealRows(runtime: Runtime): Promise<number> {
  const { env } = runtime;
  const db = connection(runtime, true);
  const prefix = await sealedPrefix(env);
  const updates: D1PreparedStatement[] = [];
  for (const [table, column, owner] of SEALED_COLUMNS) {
    const outdated = `SELECT rowid AS position, ${column} AS sealed, ${owner} AS owner FROM ${table} WHERE ${column} != '' AND instr(${column}, ?) != 1 LIMIT ${AT_A_TIME}`;
    const update = db.prepare(`UPDATE ${table} SET ${column} = ? WHERE rowid = ? AND ${column} = ?`);
    const { results } = await db
      .prepare(outdated)
      .bind(prefix)
      .all<{ position: number; sealed: string; owner: string }>();
    for (const row of results)
      updates.push(update.bind(await reseal(env, row.owner, row.sealed), row.position, row.sealed));
  }
  if (updates.length > 0) await db.batch(updates);
  return updates.length;
}

/** A Ledger of the first release takes five calls, and an invocation has 1,000. */
const LEDGERS_AT_A_TIME = 120;

const HINDRANCES: Partial<Record<ObjectStep["state"], string>> = {
  other_key: "A Durable Object has another master key than this Worker, as it may for five minutes after a change.",
  old_code: "A Durable Object with waiting deliveries still runs the last release, as it may for five minutes.",
  in_flight: "A delivery that is encrypted with an old master key is being attempted.",
};

function notYet(reason: string): Problem {
  return new Problem("unavailable", `${reason} Keep the old key, and send this request again.`, {
    retry_after_seconds: 30,
  });
}

/** Reseals the objects of some apps after this one, and with the last of them the endpoints' deliveries. */
async function resealObjects(runtime: Runtime, cursor: string): Promise<{ resealed: number; next: string | null }> {
  const { env } = runtime;
  const remaining = await database(runtime)
    .select({ code: apps.code, ledger_key: apps.ledger_key, ledgers: apps.ledgers })
    .from(apps)
    .where(and(gt(apps.code, cursor), isNull(apps.deleted_at)))
    .orderBy(apps.code)
    .limit(LEDGERS_AT_A_TIME);
  let room = LEDGERS_AT_A_TIME;
  const page = remaining.filter(({ ledgers }) => {
    room -= ledgers;
    return room >= 0;
  });
  const isLast = page.length === remaining.length;
  const prefix = await sealedPrefix(env);
  const ledgers = (isLast ? [...page, WEBHOOK_LEDGERS] : page).flatMap(ledgersOf);
  const steps = await Promise.all([
    ...page.map(({ code }) => resealSchedules(env, code, prefix)),
    ...ledgers.map((name) => resealDeliveries(env, name, prefix)),
  ]);
  const [hindrance] = steps.flatMap(({ state }) => HINDRANCES[state] ?? []);
  if (hindrance) throw notYet(hindrance);
  const resealed = steps.reduce((total, step) => total + step.resealed, 0);
  if (steps.some(({ state }) => state === "more")) return { resealed, next: cursor || "." };
  return { resealed, next: isLast ? null : (page.at(-1)?.code ?? null) };
}

/** The log is never rewritten. The further day is for the upkeep that deletes it, and for objects that were late. */
async function endOfOldLog(runtime: Runtime): Promise<string> {
  const [longest, webhooks] = await Promise.all([
    database(runtime)
      .select({ days: max(apps.retention_days) })
      .from(apps)
      .where(isNull(apps.deleted_at))
      .get(),
    readWebhookSettings(runtime),
  ]);
  return isoTime(Date.now() + (Math.max(longest?.days ?? 0, webhooks.retention_days) + 1) * DAY);
}

export const masterKeyRoutes: Route[] = [
  defineRoute({
    id: "reseal",
    method: "POST",
    path: "/v1/master-key/reseal",
    summary:
      "Encrypt credentials, schedules and waiting deliveries again with the present master key; repeat until `next_cursor` is null",
    access: ["operator"],
    body: z.strictObject({
      cursor: z.string().max(200).default(""),
      key_sha256: z
        .string()
        .regex(/^[0-9a-f]{8,64}$/, "must be 8 to 64 lower-case hex digits")
        .optional()
        .describe("How the SHA-256 of the new master key begins. A Worker that has another key then refuses."),
    }),
    answer: z.object({
      resealed: z.int(),
      next_cursor: z.string().nullable(),
      old_keys_needed_until: time
        .optional()
        .describe("In the last answer, while other master keys are set: until then the log has values under them."),
    }),
    async handle({ runtime }, { body: { cursor, key_sha256 = "" } }) {
      const { env } = runtime;
      if (!(await sha256Hex(env.RINGBACK_MASTER_KEY)).startsWith(key_sha256))
        throw notYet("This Worker's master key is not the one that key_sha256 names.");
      const rows = await resealRows(runtime);
      if (rows >= AT_A_TIME) return { resealed: rows, next_cursor: cursor || "." };
      const { resealed, next } = await resealObjects(runtime, cursor);
      const hasOldKeys = next === null && masterKeys(env).length > 1;
      return {
        resealed: rows + resealed,
        next_cursor: next,
        old_keys_needed_until: hasOldKeys ? await endOfOldLog(runtime) : undefined,
      };
    },
  }),
];
