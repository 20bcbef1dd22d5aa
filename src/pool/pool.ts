import { DurableObject } from "cloudflare:workers";
import { type CheckUp, checkUp } from "../core/doctor/check-up.ts";
import { DAY, MINUTE, SECOND } from "../core/limits.ts";
import { migrateObject, objectCaller } from "../core/object-storage.ts";
import type { Env } from "../core/runtime.ts";
import { afterCalls, type Breaker, CLOSED, isEjected } from "./breaker.ts";
import { blend } from "./choose.ts";
import { HardLimits, type LeaseRequest } from "./limits.ts";
import { addTallies, emptyTally, sum, type Tally } from "./tally.ts";

/** What one isolate saw of one handler since its last report. */
export interface Sample {
  /** The handler's. A change to a handler gives it a fresh start. */
  revision: number;
  calls: number;
  errors: number;
  /** Those after the last success. */
  trailingErrors: number;
  latencySumMs: number;
}

export interface Report {
  isolate: string;
  handlers: Record<string, Sample & { inFlight: number }>;
  tally: Tally;
}

export interface Health {
  revision: number;
  latencyMs?: number;
  errorRate: number;
  breaker: Breaker;
  sampledAt: number;
  failingSince?: number;
}

export type Snapshot = Record<string, Health & { inFlight: number }>;

const HISTORY_MS = 7 * DAY;

/** An isolate that has not reported for longer than any call lasts has gone. */
const IN_FLIGHT_LIFETIME_MS = 30 * SECOND;

const FORMAT = [
  `CREATE TABLE leases (handler_id TEXT, id TEXT, expires_at INTEGER NOT NULL, PRIMARY KEY (handler_id, id)) WITHOUT ROWID;
   CREATE TABLE minutes (minute INTEGER PRIMARY KEY, tally TEXT NOT NULL, state TEXT);`,
];

export const withPool = objectCaller<Pool>("POOL");

/** One view, for all isolates, of an app's handlers: their load, their health and their hard limits. */
export class Pool extends DurableObject<Env> {
  readonly #limits: HardLimits;
  readonly #inFlight = new Map<string, { at: number; handlers: Report["handlers"] }>();
  readonly #state: { health: Record<string, Health>; totals: Tally };
  #current: { minute: number; tally: Tally };

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    migrateObject(ctx.storage, FORMAT);
    this.#limits = new HardLimits(ctx.storage);
    const newest = "SELECT * FROM minutes ORDER BY minute DESC LIMIT 1";
    const [row] = ctx.storage.sql.exec<{ minute: number; tally: string; state: string }>(newest).toArray();
    this.#state = row ? JSON.parse(row.state) : { health: {}, totals: emptyTally() };
    this.#current = { minute: row?.minute ?? 0, tally: row ? JSON.parse(row.tally) : emptyTally() };
  }

  checkUp(asked: CheckUp): Promise<boolean> {
    return checkUp(this.ctx, asked);
  }

  acquire(request: LeaseRequest): number {
    return this.#limits.acquire(request, Date.now());
  }

  release(handlerId: string, id: string): void {
    this.#limits.release(handlerId, id);
  }

  /** Takes an isolate's samples, and gives what it does not know itself: its own calls in flight are left out. */
  report({ isolate, handlers, tally }: Report): Snapshot {
    const now = Date.now();
    this.#inFlight.set(isolate, { at: now, handlers });
    const sampled = Object.entries(handlers).filter(([, sample]) => sample.calls > 0);
    for (const [id, sample] of sampled) this.#state.health[id] = withSample(this.#state.health[id], sample, now);
    if (sampled.length > 0 || tally.attempts || Object.keys(tally.calls).length > 0) this.#store(tally, now);
    return this.snapshot(isolate);
  }

  snapshot(exceptIsolate?: string): Snapshot {
    for (const [isolate, { at }] of this.#inFlight)
      if (at < Date.now() - IN_FLIGHT_LIFETIME_MS) this.#inFlight.delete(isolate);
    const reports = [...this.#inFlight]
      .filter(([isolate]) => isolate !== exceptIsolate)
      .map(([, { handlers }]) => handlers);
    const ids = new Set([this.#state.health, ...reports].flatMap(Object.keys));
    return Object.fromEntries(
      [...ids].map((id) => {
        const inFlight = sum(reports.map((handlers) => handlers[id]?.inFlight ?? 0));
        return [id, { ...(this.#state.health[id] ?? UNKNOWN), inFlight }];
      }),
    );
  }

  /** The tally since the app's first call. */
  totals(): Tally {
    return this.#state.totals;
  }

  /** One tally for each step that had calls, with the time at which the step begins. */
  history(since: number, until: number, stepMs: number): [number, Tally][] {
    const steps = new Map<number, Tally>();
    const range = "SELECT minute, tally FROM minutes WHERE minute >= ? AND minute < ? ORDER BY minute";
    for (const row of this.ctx.storage.sql.exec<{ minute: number; tally: string }>(
      range,
      since - (since % stepMs),
      until,
    )) {
      const start = row.minute - (row.minute % stepMs);
      steps.set(start, addTallies(steps.get(start) ?? emptyTally(), JSON.parse(row.tally)));
    }
    return [...steps];
  }

  /** The state rides in the newest minute's row, so that a report costs one row written. */
  #store(tally: Tally, now: number): void {
    const { sql } = this.ctx.storage;
    const minute = now - (now % MINUTE);
    if (minute > this.#current.minute) {
      sql.exec("UPDATE minutes SET state = NULL WHERE minute = ?", this.#current.minute);
      sql.exec("DELETE FROM minutes WHERE minute < ?", now - HISTORY_MS);
      const { health } = this.#state;
      for (const [id, { sampledAt }] of Object.entries(health)) if (sampledAt < now - HISTORY_MS) delete health[id];
      this.#current = { minute, tally: emptyTally() };
    }
    this.#current.tally = addTallies(this.#current.tally, tally);
    // Handlers come and go, so their counts would pile up here.
    this.#state.totals = addTallies(this.#state.totals, { ...tally, attempts: undefined });
    sql.exec(
      "INSERT OR REPLACE INTO minutes VALUES (?, ?, ?)",
      this.#current.minute,
      JSON.stringify(this.#current.tally),
      JSON.stringify(this.#state),
    );
  }
}

export const UNKNOWN: Health = { revision: 0, errorRate: 0, breaker: CLOSED, sampledAt: 0 };

function withSample(known: Health = UNKNOWN, sample: Sample, now: number): Health {
  if (sample.revision < known.revision) return known;
  const health = sample.revision > known.revision ? UNKNOWN : known;
  const hadSuccess = sample.trailingErrors < sample.calls;
  const breaker = afterCalls(health.breaker, hadSuccess, sample.trailingErrors, now);
  return {
    revision: sample.revision,
    latencyMs: blend(health.latencyMs, sample.latencySumMs / sample.calls, now - health.sampledAt),
    errorRate: blend(health.errorRate, sample.errors / sample.calls, now - health.sampledAt),
    breaker,
    sampledAt: now,
    failingSince: breaker.failures === 0 ? undefined : hadSuccess ? now : (health.failingSince ?? now),
  };
}

const GIVE_UP_AFTER_MS = 5 * DAY;

/** Whether an ejected handler has failed for so long that it is given up. */
export function isHopeless({ breaker, failingSince, sampledAt }: Health): boolean {
  return isEjected(breaker) && failingSince !== undefined && sampledAt - failingSince >= GIVE_UP_AFTER_MS;
}
