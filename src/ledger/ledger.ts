import { DurableObject } from "cloudflare:workers";
import { type BackupStep, ObjectBackup } from "../core/backup/object.ts";
import { type CheckUp, checkUp } from "../core/doctor/check-up.ts";
import { CODE_VERSION, isBeingRestored, migrateObject } from "../core/object-storage.ts";
import { type Env, type Runtime, runtimeOf } from "../core/runtime.ts";
import type { BacklogSummary } from "../delivery/backlog/backlog.ts";
import type { FirstLease, Revival } from "../delivery/backlog/deliveries.ts";
import {
  type Admission,
  type Cancellation,
  Deliveries,
  type Lease,
  type Settlement,
} from "../delivery/backlog/deliveries.ts";
import { Resealing, type ResealStep } from "../delivery/backlog/resealing.ts";
import type { Clues } from "../delivery/event-chain.ts";
import type { KeyStore } from "../delivery/idempotency/keys.ts";
import { type KeyRequest, type KeyState, KeyTable } from "../delivery/idempotency/table.ts";
import type { DeliveryStore, Offer } from "../delivery/store.ts";
import type { EventRecord } from "../log/events/record.ts";
import type { EventStore } from "../log/events/store.ts";
import { type EventMatches, type EventSearch, EventTable } from "../log/events/table.ts";
import { EVERYTHING, type Filter } from "../log/facts.ts";
import { Finished } from "../log/journal/finished.ts";
import { type Matches, mergeMatches } from "../log/matches.ts";
import { type Batch, framedLine, type IndexEntry, type Stored, toBatch } from "../log/record.ts";
import type { KeyOutcome, LogStore } from "../log/store.ts";
import type { Mode, Status } from "../log/transaction.ts";
import { Alarm } from "./alarm.ts";
import { LEDGER_BACKUP } from "./backup-plan.ts";
import { LEDGER_FORMAT } from "./format.ts";
import { Upkeep } from "./upkeep.ts";

/** One shard of an app's transactions, and the only source of truth for a delivery. Every method is safe to repeat. */
export class Ledger extends DurableObject<Env> implements LogStore, DeliveryStore, KeyStore, EventStore {
  readonly #runtime: Runtime;
  readonly #alarm: Alarm;
  #finished!: Finished;
  #keys!: KeyTable;
  #events!: EventTable;
  protected upkeep!: Upkeep;
  #deliveries!: Deliveries;
  #resealing!: Resealing;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    this.#runtime = runtimeOf(env, ctx);
    this.#alarm = new Alarm(this.#runtime, ctx.storage, () => ({ upkeep: this.upkeep, lanes: this.#deliveries.lanes }));
    if (isBeingRestored(ctx.storage)) return;
    migrateObject(ctx.storage, LEDGER_FORMAT);
    this.#readStorage();
    ctx.blockConcurrencyWhile(async () => {
      await this.#alarm.readAlarmTime();
      if (this.#finished.needsConverting) this.#alarm.planUpkeep();
    });
  }

  #readStorage(): void {
    const { ctx, env } = this;
    this.#finished = new Finished(ctx.storage, env.ARCHIVE);
    this.#keys = new KeyTable(ctx.storage);
    this.#events = new EventTable(ctx.storage.sql);
    this.upkeep = new Upkeep(this.#runtime, ctx.storage, this.#finished, this.#keys, this.#events);
    this.#deliveries = new Deliveries(ctx.storage.sql, this.#finished, this.#runtime);
    this.#resealing = new Resealing(env, this.#deliveries.backlog);
    this.#alarm.readUpkeepTime();
  }

  backup(...step: BackupStep): unknown {
    const wake = (): void => this.#alarm.restart();
    return new ObjectBackup(this.ctx.storage, LEDGER_BACKUP, { reload: () => this.#readStorage(), wake }).run(step);
  }

  checkUp(asked: CheckUp): Promise<boolean> {
    return checkUp(this.ctx, asked);
  }

  append(batch: Batch, keys: KeyOutcome[]): void {
    for (const { id, isTakeover } of keys) if (isTakeover) this.#finished.forget(id);
    const number = this.#finished.journal.append(batch);
    for (const { key, outcome } of keys) this.#keys.finish(key, number, outcome);
    this.#alarm.planUpkeep();
  }

  record(entries: IndexEntry[], lines: string, key?: string): void {
    const keys = key === undefined ? [] : entries.map(([id]) => ({ id, key, isTakeover: true }));
    this.append(
      toBatch(
        lines
          .split("\n")
          .slice(0, -1)
          .map((line) => framedLine({ line })),
      ),
      keys,
    );
  }

  recordOnce(stored: Stored): boolean {
    const isNew = !this.#deliveries.has(stored.entry[0]);
    if (isNew) this.append(toBatch([framedLine(stored)]), []);
    return isNew;
  }

  async read(ids: string[]): Promise<(string | undefined)[]> {
    const pending = ids.map((id) => this.#deliveries.read(id, Date.now()));
    const finished = await this.#finished.read(ids.filter((_id, index) => pending[index] === undefined));
    return ids.map((id, index) => pending[index] ?? finished.get(id));
  }

  async readFirstOutcome(id: string, batch: number, key?: string): Promise<string | undefined> {
    return (key === undefined ? undefined : this.#keys.outcomeOf(key)) ?? this.#finished.readAsOf(id, batch);
  }

  async find(filter: Filter, limit: number): Promise<Matches> {
    await this.#finished.prepareFor(filter);
    return mergeMatches(
      [this.#deliveries.search(filter, limit, Date.now()), ...this.#finished.search(filter, limit)],
      filter,
      limit,
    );
  }

  search({ status, mode, ...filter }: Filter & { status?: Status; mode?: Mode }, limit: number): Promise<Matches> {
    return this.find({ ...filter, statuses: status && [status], modes: mode && [mode] }, limit);
  }

  recordEvents(lines: string[]): void {
    this.#events.append(lines);
    this.#alarm.planUpkeep();
  }

  findEvent(id: string): EventRecord | undefined {
    return this.#events.find(id);
  }

  searchEvents(search: EventSearch, limit: number): EventMatches {
    return this.#events.search(search, limit);
  }

  reserve(request: KeyRequest): KeyState {
    this.#alarm.planUpkeep();
    return this.#keys.reserve(request, Date.now());
  }

  reserveEach(requests: KeyRequest[]): KeyState[] {
    return requests.map((request) => this.reserve(request));
  }

  release(key: string): void {
    this.#keys.release(key);
  }

  /** The answer leaves only once the delivery and its alarm are on disk: the runtime holds it back until then. */
  accept(...[delivery, maxBacklog, wantsLease]: Offer): Admission | FirstLease {
    if (this.#deliveries.has(delivery.entry[0])) return "accepted";
    const result = this.#deliveries.accept(delivery, maxBacklog, Date.now(), wantsLease);
    if (typeof result === "string") this.#alarm.pumpSoon();
    else this.#alarm.wakeBy(result.token);
    return result;
  }

  acceptEach(offers: Offer[]): (Admission | FirstLease)[] {
    return offers.map((offer) => this.accept(...offer));
  }

  revive(revivals: Revival[], maxBacklog: number): (Admission | "changed")[] {
    this.#alarm.pumpSoon();
    return revivals.map((revival) => this.#deliveries.revive(revival, maxBacklog, Date.now()));
  }

  hurry(ids: string[]): boolean[] {
    this.#alarm.pumpSoon();
    return ids.map((id) => this.#deliveries.hurry(id, Date.now()));
  }

  noteEmission(tenant: string, type: string, at: number): Clues {
    return this.#deliveries.noteEmission(tenant, type, at, Date.now());
  }

  /** What a Worker of the first release asks in place of `noteEmission`. */
  shallowestEventInFlight(tenant: string): number | undefined {
    return this.#deliveries.lanes.shallowestEventInFlight(tenant, Date.now())?.depth;
  }

  approve(id: string, approval: string): void {
    this.#alarm.pumpSoon();
    this.#deliveries.approve(id, approval, Date.now());
  }

  watch(ids: string[], socketId: string): string[] {
    const { backlog, watchers } = this.#deliveries;
    const { unfinished = [], finished = [] } = Object.groupBy(ids, (id) =>
      backlog.find(id) ? "unfinished" : "finished",
    );
    watchers.add(unfinished, socketId);
    return finished;
  }

  summarizeBacklog(): BacklogSummary {
    return this.#deliveries.backlog.summary(Date.now());
  }

  codeVersion(): number {
    return CODE_VERSION;
  }

  resealPending(prefix: string): Promise<ResealStep> {
    return this.#resealing.step(prefix);
  }

  claim(ids: string[]): Lease[] {
    return this.#deliveries.claim(ids, Date.now());
  }

  settle(settlements: Settlement[]): (Lease | undefined)[] {
    const leases = this.#deliveries.settle(settlements, Date.now());
    this.#alarm.pumpSoon();
    this.#alarm.planUpkeep();
    return leases;
  }

  cancel(id: string, reason: string, status?: Status): Cancellation {
    const result = this.#deliveries.cancel(id, reason, Date.now(), status);
    this.#alarm.pumpSoon();
    this.#alarm.planUpkeep();
    return result;
  }

  cancelForTenant(
    tenant: string,
    reason: string,
    before: string,
    limit: number,
    callback?: string,
  ): string | undefined {
    const { matches, searchedTo } = this.#deliveries.search(
      { ...EVERYTHING, tenant, callback, before },
      limit,
      Date.now(),
    );
    for (const { id } of matches) this.cancel(id, reason);
    return matches.length === limit ? matches.at(-1)?.id : searchedTo;
  }

  /** Never throws: the runtime gives up on an alarm after six failures. */
  override alarm(): Promise<void> {
    return this.#alarm.ring();
  }
}
