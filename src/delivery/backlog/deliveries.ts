import { BoundedMap } from "../../core/cache.ts";
import type { Failure } from "../../core/problem.ts";
import type { Runtime } from "../../core/runtime.ts";
import { announce } from "../../log/announce.ts";
import type { Filter } from "../../log/facts.ts";
import type { Finished } from "../../log/journal/finished.ts";
import type { Matches } from "../../log/matches.ts";
import { framedLine, type Stored, toBatch, toStored } from "../../log/record.ts";
import type { Transaction, Wait } from "../../log/transaction.ts";
import { isUnfinished, type Status, stopped } from "../../log/transaction.ts";
import { type Clues, holdBackMs } from "../event-chain.ts";
import { Backlog, type Delivery, type DeliveryState } from "./backlog.ts";
import { Lanes } from "./lanes.ts";
import { LoopWatch } from "./loop-watch.ts";
import { Watchers } from "./watchers.ts";

export interface Lease {
  id: string;
  line: string;
  token: number;
  durationMs: number;
  /** A Ledger that a deploy has not reached yet gives none, and reads no `lane` or `notices` of a settlement. */
  lane?: string;
}

/** What became of a lease. `notices` are accepted in the commit that finishes it. */
export type Settlement = {
  id: string;
  token: number;
  /** Its consumer can take on another delivery whose lease is no longer than this. */
  timeLeftMs?: number;
} & (
  | { finished: Stored; notices?: Delivery[] }
  | { retry: Stored; inMs: number; leaseMs: number; lane?: string }
  | { waitMs: number | undefined; obstacle?: Failure }
);

/** A place in a lane that a settlement has left free. */
type Freed = { settlement: Settlement; lane: string };

export type Admission = "accepted" | "full";
/** The lease that a delivery was given as it was accepted. Its holder has the line already. */
export type FirstLease = Omit<Lease, "line">;

/** A finished transaction that is to be pending again. */
export interface Revival {
  delivery: Delivery;
  /** When the line that was read had finished, to tell that nobody has revived that one since. */
  finishedAt?: string;
  /** What a Ledger of the first release tells that by. */
  readSize: number;
}

export type Cancellation = "canceled" | "in_flight" | "finished";

const MAX_BACKLOG_CHARS = 1e9;
const LONGEST_SHARED_LANE = { count: 100_000, chars: 1e8 };
const MOVING_LANE = { count: 200, chars: 2e6 };

/** They go back in one RPC message. */
const MAX_HANDED_OVER_CHARS = 1e6;

/** How long a consumer may take to find that it cannot attempt a delivery. */
const LOOK_MS = 500;

/** The life of a delivery inside its Ledger: accepted, leased, and then postponed or finished. Every step is synchronous. */
export class Deliveries {
  readonly backlog: Backlog;
  readonly lanes: Lanes;
  readonly watchers = new Watchers();
  readonly #loopWatch = new LoopWatch();
  /** By id and by the time at which each had finished. */
  readonly #revived = new BoundedMap<true>(20_000);
  readonly #finished: Finished;
  readonly #runtime: Runtime;

  constructor(sql: SqlStorage, finished: Finished, runtime: Runtime) {
    this.backlog = new Backlog(sql);
    this.lanes = new Lanes(this.backlog);
    this.#finished = finished;
    this.#runtime = runtime;
  }

  has(id: string): boolean {
    return this.backlog.find(id) !== undefined || this.#finished.has(id);
  }

  /** With `wantsLease`, one that can go at once is leased to whoever brought it, and never sees the queue. */
  accept(delivery: Delivery, maxBacklog: number, now: number, wantsLease = false): Admission | FirstLease {
    if (!this.#hasRoomFor(delivery, maxBacklog)) return "full";
    const {
      entry: [id, , , tenant],
      lane,
      leaseMs,
      delayMs,
    } = delivery;
    this.lanes.open(lane);
    const token = wantsLease && this.lanes.hasRoom(lane, now) ? now + leaseMs : 0;
    const isDue = this.backlog.add(delivery, now, token);
    if (delayMs) this.#loopWatch.noteHold(tenant, now + delayMs);
    if (!isDue || token === 0) return "accepted";
    this.lanes.leased(lane, id, token);
    return { id, token, durationMs: leaseMs, lane };
  }

  /** Where room is shared, its second half is kept for lanes that are moving, so that dead endpoints never shut out live ones. */
  #hasRoomFor({ lane, sharesRoom }: Delivery, maxBacklog: number): boolean {
    const { count, chars } = this.backlog.totals;
    const share = Math.max(count / maxBacklog, chars / MAX_BACKLOG_CHARS);
    if (share >= 1 || !sharesRoom) return share < 1;
    const own = this.backlog.sizeOf(lane);
    const limit = share < 0.5 ? LONGEST_SHARED_LANE : MOVING_LANE;
    return own.count < limit.count && own.chars < limit.chars;
  }

  revive({ delivery, finishedAt }: Revival, maxBacklog: number, now: number): Admission | "changed" {
    const [id] = delivery.entry;
    const version = `${id} ${finishedAt ?? now}`;
    if (this.#revived.get(version) || !this.#finished.has(id)) return "changed";
    if (this.accept(delivery, maxBacklog, now) === "full") return "full";
    this.#revived.set(version, true);
    this.#finished.forget(id);
    return "accepted";
  }

  search(filter: Filter, limit: number, now: number): Matches {
    const isAskedFor = filter.statuses?.some(isUnfinished) ?? true;
    return isAskedFor
      ? this.backlog.search(filter, limit, now, (lane) => this.lanes.obstacleOf(lane)?.code)
      : { matches: [] };
  }

  approve(id: string, approval: string, now: number): void {
    const state = this.backlog.find(id);
    if (!state || !this.backlog.markApproved(id)) return;
    const held: Transaction = JSON.parse(this.backlog.line(id) as string);
    this.backlog.postpone(state, toStored({ ...held, status: "pending", approval }), now, state.lease_ms);
    this.lanes.open(state.lane);
  }

  /** A delivery that is finished, not due or already leased is passed over, so a repeated queue message does nothing. */
  claim(ids: string[], now: number): Lease[] {
    return ids.flatMap((id) => {
      const state = this.backlog.find(id);
      if (!state || state.due_at === null || state.due_at > now) return [];
      if (state.leased_until > now) {
        this.lanes.leased(state.lane, id, state.leased_until);
        return [];
      }
      if (state.cancel_reason !== null) {
        this.cancel(id, state.cancel_reason, now);
        return [];
      }
      const token = now + state.lease_ms;
      this.backlog.setLease(id, token);
      this.lanes.leased(state.lane, id, token);
      return [{ id, token, durationMs: state.lease_ms, lane: state.lane, line: this.backlog.line(id) as string }];
    });
  }

  /** Gives, for each settlement, the next lease of its lane if its consumer has time for one. A backlog thus needs no queue. */
  settle(settlements: Settlement[], now: number): (Lease | undefined)[] {
    const finished: Stored[] = [];
    const freed: Freed[] = [];
    for (const settlement of settlements) {
      const state = this.backlog.find(settlement.id);
      if (state?.leased_until !== settlement.token) continue;
      if (!("waitMs" in settlement)) freed.push({ settlement, lane: state.lane });
      if ("finished" in settlement) {
        finished.push(settlement.finished);
        if (state.event_depth !== null) this.#loopWatch.handlingMs = now - (state.leased_until - state.lease_ms);
        this.#remove(state, now);
        for (const notice of settlement.notices ?? []) this.accept(notice, Number.POSITIVE_INFINITY, now);
        continue;
      }
      if ("retry" in settlement) {
        this.backlog.postpone(state, settlement.retry, now + settlement.inMs, settlement.leaseMs, settlement.lane);
        this.lanes.moved(state.lane, state.id);
        if (settlement.lane !== undefined) this.lanes.open(settlement.lane);
      } else {
        this.backlog.setLease(state.id, 0);
        this.lanes.blocked(state.lane, state.id, now, settlement.waitMs, settlement.obstacle);
      }
      if (state.cancel_reason !== null) this.cancel(state.id, state.cancel_reason, now);
    }
    if (finished.length > 0) this.#record(finished);

    const next = this.#handOver(freed, now);
    return settlements.map((settlement) => next.get(settlement));
  }

  /** Leases what waits in each lane to the consumers that have just made room in it. */
  #handOver(freed: Freed[], now: number): Map<Settlement, Lease | undefined> {
    const next = new Map<Settlement, Lease | undefined>();
    let chars = 0;
    for (const [lane, own] of Map.groupBy(freed, (place) => place.lane)) {
      const waiting = this.lanes.waiting(lane, now);
      for (const { settlement } of own) {
        const [first] = waiting;
        if (!first || first.lease_ms > (settlement.timeLeftMs ?? 0) || chars > MAX_HANDED_OVER_CHARS) continue;
        waiting.shift();
        const [lease] = this.claim([first.id], now);
        next.set(settlement, lease);
        chars += lease?.line.length ?? 0;
      }
    }
    return next;
  }

  /** Makes a pending delivery due. One that waits its turn in an order keeps it, and the one that it waits for is hurried. */
  hurry(id: string, now: number): boolean {
    const state = this.backlog.find(id);
    const head = state && this.backlog.headOfOrder(state);
    if (!head || head.due_at === null || state.cancel_reason !== null) return false;
    this.backlog.makeDue(head.id, now);
    this.lanes.resume(head.lane);
    return true;
  }

  noteEmission(tenant: string, type: string, at: number, now: number): Clues {
    const found = this.lanes.shallowestEventInFlight(tenant, now);
    const handlingMs = Math.max(this.#loopWatch.handlingMs, now - (found?.since ?? now));
    const cause = found && { depth: found.depth, path: this.#eventOf(found.id)?.path, handlingMs };
    const holdMs = found ? holdBackMs(found.depth + 1, handlingMs) : 0;
    const restsUntil = now + handlingMs + holdMs;
    if (found && holdMs > 0 && this.lanes.holdIfNarrow(found.lane, restsUntil, now))
      this.#loopWatch.noteHold(tenant, restsUntil);
    return { cause, ...this.#loopWatch.noteEmission(tenant, type, at, !found) };
  }

  /** An unfinished transaction's line, with what it waits for. */
  read(id: string, now: number): string | undefined {
    const state = this.backlog.find(id);
    return state && `${this.backlog.line(id)?.slice(0, -1)},"wait":${JSON.stringify(this.#waitOf(state, now))}}`;
  }

  #waitOf(state: DeliveryState, now: number): Wait {
    const { due_at, leased_until, lease_ms, ordering_key, lane } = state;
    if (due_at === null)
      return ordering_key === null ? { on: "approval" } : { on: "order", head: this.backlog.headOfOrder(state).id };
    if (due_at > now) return { on: "time", until: due_at };
    // A blocked lane leases its first delivery now and then, only to find the obstacle again.
    const obstacle = this.lanes.obstacleOf(lane);
    const isLooking = obstacle !== undefined && now - (leased_until - lease_ms) < LOOK_MS;
    if (leased_until > now && !isLooking) return { on: "reply" };
    return obstacle ? { on: "obstacle", obstacle, isError: !state.is_old } : { on: "turn" };
  }

  /** One that is in flight cannot be called back: it is canceled when that attempt ends, unless the attempt finishes it. */
  cancel(id: string, reason: string, now: number, status?: Status): Cancellation {
    const state = this.backlog.find(id);
    if (!state) return "finished";
    if (state.leased_until > now) {
      this.backlog.setCancelReason(id, reason);
      return "in_flight";
    }
    const canceled = stopped(JSON.parse(this.backlog.line(id) as string), state.cancel_reason ?? reason, status);
    this.#remove(state, now);
    this.#record([toStored(canceled)]);
    announce(this.#runtime, canceled);
    return "canceled";
  }

  #remove(state: DeliveryState, now: number): void {
    const next = this.backlog.remove(state);
    this.lanes.moved(state.lane, state.id);
    if (!next) return;
    // A hold that began while it waited its turn would have left no pause.
    const isDeep = holdBackMs(next.event_depth ?? 0) > 0;
    const holdMs = isDeep ? holdBackMs(this.#eventOf(next.id)?.depth ?? 0, this.#loopWatch.handlingMs) : 0;
    if (holdMs > 0) this.#loopWatch.noteHold(next.tenant, now + holdMs);
    this.backlog.makeDue(next.id, now + holdMs);
    this.lanes.open(next.lane);
  }

  #eventOf(id: string): Transaction["event"] {
    return (JSON.parse(this.backlog.line(id) as string) as Transaction).event;
  }

  #record(finished: Stored[]): void {
    this.#finished.journal.append(toBatch(finished.map(framedLine)));
    this.watchers.tell(
      this.#runtime,
      finished.map(({ entry }) => entry[0]),
    );
  }
}
