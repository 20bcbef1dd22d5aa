import initial from "../../migrations/0000_initial.sql";
import platformTenant from "../../migrations/0001_platform_tenant.sql";
import portal from "../../migrations/0002_portal.sql";
import tunnels from "../../migrations/0003_tunnels.sql";
import logSettings from "../../migrations/0004_log_settings.sql";
import auditAbout from "../../migrations/0005_audit_about.sql";
import webhooks from "../../migrations/0006_webhooks.sql";
import schemaRules from "../../migrations/0007_schema_rules.sql";
import platformContracts from "../../migrations/0008_platform_contracts.sql";
import enablement from "../../migrations/0009_enablement.sql";
import powerAuthIds from "../../migrations/0010_powerauth_ids.sql";
import authenticatorModels from "../../migrations/0011_authenticator_models.sql";
import keyLimits from "../../migrations/0012_key_limits.sql";
import { forgetSettings, SettingsCache } from "../core/cache.ts";
import { isDatabaseAway } from "../core/outage.ts";
import type { Runtime } from "../core/runtime.ts";
import { ask, isConstraintFailure } from "./ask.ts";

/** Every file of `migrations/`, in order. */
export const MIGRATIONS: Record<string, string> = {
  "0000_initial.sql": initial,
  "0001_platform_tenant.sql": platformTenant,
  "0002_portal.sql": portal,
  "0003_tunnels.sql": tunnels,
  "0004_log_settings.sql": logSettings,
  "0005_audit_about.sql": auditAbout,
  "0006_webhooks.sql": webhooks,
  "0007_schema_rules.sql": schemaRules,
  "0008_platform_contracts.sql": platformContracts,
  "0009_enablement.sql": enablement,
  "0010_powerauth_ids.sql": powerAuthIds,
  "0011_authenticator_models.sql": authenticatorModels,
  "0012_key_limits.sql": keyLimits,
};

/** Wrangler's own table, so that `wrangler d1 migrations` and the Worker agree on what has been applied. */
const CREATE_JOURNAL = `CREATE TABLE IF NOT EXISTS d1_migrations (
  id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE, applied_at TIMESTAMP DEFAULT CURRENT_TIMESTAMP NOT NULL)`;

/** It is there from the start of a restore to its end. */
export const RESTORE_TABLE = "restore_progress";
const IN_USE = "in use";

/** The migrations that have been applied, and with them two marks that would otherwise cost a cold isolate a query. */
const READ_JOURNAL = `SELECT name FROM d1_migrations
  UNION ALL SELECT name FROM sqlite_master WHERE name = '${RESTORE_TABLE}'
  UNION ALL SELECT '${IN_USE}' WHERE EXISTS (SELECT 1 FROM vendors) OR EXISTS (SELECT 1 FROM tenants LIMIT 1 OFFSET 1)`;

/** Only an unused gateway can be restored into, so "in use" is final. */
type Standing = "unused" | "restoring" | "in use";

let standing: Standing | undefined;

/** Lets an isolate's first requests share one look at the journal. */
const migrating = new SettingsCache<Standing>();

/** Applies what is missing, once in an isolate's life. New code thus never meets old tables, however it was deployed. */
export async function migrate(runtime: Runtime): Promise<void> {
  if (standing) return;
  standing = await migrating.get(runtime, "", async () => {
    const journal = await readJournal(runtime.env.DB);
    // A restore keeps the tables as its backup has them, and migrates them at its end.
    if (!journal.includes(RESTORE_TABLE)) await applyMissing(runtime.env.DB, journal);
    return standingOf(journal);
  });
}

function standingOf(journal: string[]): Standing {
  return journal.includes(RESTORE_TABLE) ? "restoring" : journal.includes(IN_USE) ? "in use" : "unused";
}

export function isKnownInUse(): boolean {
  return standing === "in use";
}

/** Asks D1. While that is away, the last answer stands. */
export async function isRestoring(runtime: Runtime): Promise<boolean> {
  // Setting `standing` below would otherwise pass for having migrated.
  await migrate(runtime);
  try {
    const found = standingOf(await readJournal(runtime.env.DB));
    if (found !== standing) forgetSettings();
    standing = found;
  } catch (error) {
    if (!isDatabaseAway(error)) throw error;
  }
  return standing === "restoring";
}

/** It only reads, unless the database is new. */
async function readJournal(DB: D1Database): Promise<string[]> {
  try {
    const { results } = await ask(() => DB.prepare(READ_JOURNAL).all<{ name: string }>(), "read");
    return results.map(({ name }) => name);
  } catch (error) {
    if (!String(error).includes("no such table")) throw error;
    await ask(() => DB.prepare(CREATE_JOURNAL).run(), "repeatable write");
    return [];
  }
}

export function statementsOf(script: string): string[] {
  return script.split("--> statement-breakpoint");
}

export async function applyMissing(DB: D1Database, journal?: string[]): Promise<void> {
  const applied = journal ?? (await readJournal(DB));
  for (const [name, script] of Object.entries(MIGRATIONS)) {
    if (applied.includes(name)) continue;
    const claim = DB.prepare("INSERT INTO d1_migrations (name) VALUES (?)").bind(name);
    const statements = statementsOf(script).map((statement) => DB.prepare(statement));
    try {
      // The claim fails a second run.
      await ask(() => DB.batch([claim, ...statements]), "repeatable write");
    } catch (error) {
      const lostRace = isConstraintFailure(error) && (await readJournal(DB)).includes(name);
      if (!lostRace) throw error;
    }
    // A call reads its settings while the journal is checked.
    forgetSettings();
  }
}
