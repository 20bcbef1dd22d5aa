import { DurableObject } from "cloudflare:workers";
import { type BackupPlan, type BackupStep, ObjectBackup } from "../../core/backup/object.ts";
import { type CheckUp, checkUp } from "../../core/doctor/check-up.ts";
import { parseStored } from "../../core/json/json.ts";
import { DAY, HOUR, SECOND } from "../../core/limits.ts";
import { migrateObject } from "../../core/object-storage.ts";
import { type Env, type Runtime, reportFault, runtimeOf } from "../../core/runtime.ts";
import { settleApproval } from "../approval/settle.ts";
import type { Operation, Registration, StateChange } from "../model.ts";
import type { PlannedCallback } from "../powerauth/callbacks.ts";
import { Refusal, type RefusalKind } from "../refusal.ts";
import { COMMANDS, type Commands } from "./commands.ts";
import { PASSKEYS_FORMAT, Records } from "./records.ts";
import { change } from "./registrations.ts";
import { addSampleTemplates } from "./templates.ts";

export interface Owner {
  kind: "vendor" | "tenant" | "portal";
  id: string;
}

const OUTBOX_RETRY_MS = 3 * SECOND;
const KEEP_ENDED_OPERATIONS_MS = 90 * DAY;

/** Anyone may ask for a challenge to sign in with, and nobody reads an old one. */
const KEEP_ENDED_SIGN_INS_MS = HOUR;

/** As many of the largest records as can be selected at once. */
const EXPIRED_AT_A_TIME = 30;
const DELETED_AT_A_TIME = 2000;

/** The outbox is read after these, so that a change which a backup has never lacks its news. */
export const PASSKEYS_BACKUP: BackupPlan = { format: PASSKEYS_FORMAT, first: ["registrations", "operations"] };

/** Registrations and operations, with an outbox: a change of state and the news of it commit together. */
export class Passkeys extends DurableObject<Env> {
  readonly #records: Records;
  readonly #runtime: Runtime;
  #isDraining = false;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    // A backup asks every tenant's object. One that has had no command writes nothing, and so is not stored.
    if (ctx.storage.kv.get("format") !== undefined) migrateObject(ctx.storage, PASSKEYS_FORMAT);
    this.#records = new Records(ctx.storage);
    this.#runtime = runtimeOf(env, ctx);
  }

  checkUp(asked: CheckUp): Promise<boolean> {
    return checkUp(this.ctx, asked);
  }

  /** Runs one command. A refusal is a value, and keeps what was written before it, such as a counted failure. */
  async execute(
    owner: Owner,
    name: keyof Commands,
    input: string,
  ): Promise<{ json?: string; refusal?: { kind: RefusalKind; message: string } }> {
    if (!this.ctx.storage.kv.get("owner")) {
      migrateObject(this.ctx.storage, PASSKEYS_FORMAT);
      this.ctx.storage.kv.put("owner", owner);
      if (owner.kind === "vendor") addSampleTemplates(this.#records);
    }
    try {
      return { json: JSON.stringify(COMMANDS[name](this.#records, parseStored<never>(input))) };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { refusal: { kind: error.kind, message: error.message } };
    } finally {
      await this.#arm();
      this.#runtime.defer(this.#drain());
    }
  }

  backup(...step: BackupStep): unknown {
    return new ObjectBackup(this.ctx.storage, PASSKEYS_BACKUP, { wake: () => this.alarm() }).run(step);
  }

  override async alarm(): Promise<void> {
    const records = this.#records;
    const now = Date.now();
    const overdue = (table: string): string =>
      `SELECT json FROM ${table} WHERE expires_at <= ${now} LIMIT ${EXPIRED_AT_A_TIME}`;
    for (const registration of records.select<Registration>(overdue("registrations")))
      change(records, registration, { status: "REMOVED" });
    for (const operation of records.select<Operation>(overdue("operations")))
      records.saveOperation({ ...operation, status: "EXPIRED" }, "event");
    const old = `SELECT rowid FROM operations WHERE ended_at < ? LIMIT ${DELETED_AT_A_TIME}`;
    const isPortal = this.ctx.storage.kv.get<Owner>("owner")?.kind === "portal";
    records.sql.exec(
      `DELETE FROM operations WHERE rowid IN (${old})`,
      now - (isPortal ? KEEP_ENDED_SIGN_INS_MS : KEEP_ENDED_OPERATIONS_MS),
    );
    await this.#arm();
    this.#runtime.defer(this.#drain());
  }

  async #arm(): Promise<void> {
    const earliest = (table: string): string =>
      `SELECT min(expires_at) AS time FROM ${table} WHERE expires_at IS NOT NULL`;
    const times = `${earliest("registrations")} UNION ALL ${earliest("operations")} UNION ALL SELECT ? WHERE EXISTS (SELECT 1 FROM outbox)`;
    const { time } = this.#records.sql
      .exec<{ time: number | null }>(`SELECT min(time) AS time FROM (${times})`, Date.now() + OUTBOX_RETRY_MS)
      .one();
    if (time === null) return;
    const armed = await this.ctx.storage.getAlarm();
    if (armed === null || time < armed || armed <= Date.now())
      await this.ctx.storage.setAlarm(Math.max(time, Date.now() + 1));
  }

  /** In order. An entry is deleted only after its Ledger has it, and handing it over again changes nothing. */
  async #drain(): Promise<void> {
    if (this.#isDraining) return;
    this.#isDraining = true;
    const { sql } = this.#records;
    const next = (after: number) =>
      sql.exec<OutboxRow>("SELECT * FROM outbox WHERE position > ? ORDER BY position LIMIT 1", after).toArray()[0];
    for (let row = next(0); row; row = next(row.position)) {
      try {
        await this.#handOver(row);
        sql.exec("DELETE FROM outbox WHERE position = ?", row.position);
      } catch (error) {
        // The alarm tries it again. One app's trouble must not hold up its siblings' news.
        reportFault(error);
      }
    }
    this.#isDraining = false;
  }

  async #handOver({ position, json, plan }: OutboxRow): Promise<void> {
    const stateChange = parseStored<StateChange>(json);
    const kind = this.ctx.storage.kv.get<Owner>("owner")?.kind;
    if (kind === "portal") return;
    if (kind === "tenant") return settleApproval(this.#runtime, stateChange);
    const { planCallbacks, sendCallbacks } = await import("../powerauth/callbacks.ts");
    const planned: PlannedCallback[] = plan ? JSON.parse(plan) : await planCallbacks(this.#runtime, stateChange);
    if (!plan && planned.length > 0)
      this.#records.sql.exec("UPDATE outbox SET plan = ? WHERE position = ?", JSON.stringify(planned), position);
    await sendCallbacks(this.#runtime, stateChange, planned);
  }
}

type OutboxRow = { position: number; json: string; plan: string | null };
