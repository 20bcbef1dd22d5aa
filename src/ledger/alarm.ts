import { SECOND } from "../core/limits.ts";
import { isBeingRestored } from "../core/object-storage.ts";
import { type Runtime, reportFault, sleep } from "../core/runtime.ts";
import { type Lanes, REQUEUE_AFTER_MS } from "../delivery/backlog/lanes.ts";
import { queueDeliveries } from "../delivery/queue.ts";
import { archiveDelayMs, type Upkeep } from "./upkeep.ts";

const NEVER = Number.POSITIVE_INFINITY;
const UPKEEP_RETRY_MS = 30 * SECOND;

/** Deliveries that become due this close together share queue messages. */
const GATHER_MS = 2;

/** Asked for at each use, since a restore gives the Ledger new ones. */
type Work = () => { upkeep: Upkeep; lanes: Lanes };

/** A Durable Object has one alarm. A Ledger's is shared by its deliveries and its upkeep, and set for the earlier. */
export class Alarm {
  readonly #runtime: Runtime;
  readonly #storage: DurableObjectStorage;
  readonly #work: Work;
  #alarmAt = NEVER;
  #upkeepAt = NEVER;
  #upkeepRestsUntil = 0;
  #running: Promise<void> | undefined;
  #isPumping = false;

  constructor(runtime: Runtime, storage: DurableObjectStorage, work: Work) {
    [this.#runtime, this.#storage, this.#work] = [runtime, storage, work];
  }

  async readAlarmTime(): Promise<void> {
    this.#alarmAt = (await this.#storage.getAlarm()) ?? NEVER;
  }

  readUpkeepTime(): void {
    this.#upkeepAt = this.#storage.kv.get<number>("upkeep_at") ?? NEVER;
  }

  /** After a restore, when anything may be due. */
  restart(): void {
    this.#alarmAt = NEVER;
    this.planUpkeep();
    this.wakeBy(Date.now());
  }

  async ring(): Promise<void> {
    this.#alarmAt = NEVER;
    if (isBeingRestored(this.#storage)) return;
    if (this.#upkeepAt <= Date.now()) this.#startUpkeep();
    this.wakeBy(this.#upkeepAt);
    await this.#pump();
  }

  wakeBy(time: number): void {
    if (time >= this.#alarmAt) return;
    this.#alarmAt = time;
    this.#runtime.defer(this.#storage.setAlarm(Math.max(time, Date.now() + 1)));
  }

  /** Queues the deliveries that are due, in a moment. */
  pumpSoon(): void {
    if (this.#isPumping) return;
    this.#isPumping = true;
    // Written together with the change that asked for the pump, in case the object dies before the timer fires.
    this.wakeBy(Date.now() + REQUEUE_AFTER_MS);
    this.#runtime.defer(sleep(GATHER_MS).then(() => this.#pump()));
  }

  async #pump(): Promise<void> {
    this.#isPumping = false;
    const { ids, wakeAt } = this.#work().lanes.takeDue(Date.now());
    this.wakeBy(wakeAt);
    // A failed send is a lost message like any other.
    await queueDeliveries(this.#runtime.env, ids).catch(reportFault);
  }

  /** Call it when something is stored that the upkeep must later archive or delete. */
  planUpkeep(): void {
    const { upkeep } = this.#work();
    const delay = upkeep.isUrgent ? 0 : Math.min(archiveDelayMs(this.#runtime.env), upkeep.untilPerishing(Date.now()));
    const time = Math.max(Date.now() + delay, this.#upkeepRestsUntil);
    if (time < this.#upkeepAt) this.#setUpkeep(time);
  }

  #setUpkeep(time: number): void {
    this.#upkeepAt = time;
    this.#storage.kv.put("upkeep_at", time);
    this.wakeBy(time);
  }

  /** In the background, so that a slow R2 holds up no delivery. The next try is booked first, in case this one dies. */
  #startUpkeep(): void {
    this.#upkeepRestsUntil = Date.now() + Math.min(UPKEEP_RETRY_MS, archiveDelayMs(this.#runtime.env));
    this.#setUpkeep(this.#upkeepRestsUntil);
    this.#running ??= this.#work()
      .upkeep.run()
      .then((delay) => {
        this.#upkeepRestsUntil = 0;
        this.#setUpkeep(Date.now() + (delay ?? NEVER));
      }, reportFault)
      .finally(() => {
        this.#running = undefined;
      });
    this.#runtime.defer(this.#running);
  }
}
