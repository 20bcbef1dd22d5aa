import { MAX_FAULTS } from "../core/limits.ts";
import { clip, type Fault, pointerTo } from "../core/problem.ts";
import type { Pattern } from "./pattern/match.ts";
import type { NodeId, PlanNode } from "./plan.ts";

/** The keys or indexes that some keyword has looked at. Passed only under `unevaluatedProperties` or `unevaluatedItems`. */
export type Evaluated = Set<string | number>;

export type Check<Value = unknown> = (value: Value, run: Run, evaluated?: Evaluated) => boolean;

/** What a keyword needs from the validator that it is built into. */
export interface Builder {
  /** The slot is filled when it is first used, so read `check` only while validating. */
  slot(id: NodeId): Slot;
  node(id: NodeId): PlanNode;
  pattern(source: string): Pattern;
}

export interface Slot {
  check: Check;
}

export class OutOfSteps extends Error {}

/** Counts work, because clocks stand still in production while code runs. A step is some tens of nanoseconds. */
export class Budget {
  steps: number;

  constructor(steps: number) {
    this.steps = steps;
  }

  static forText(length: number): Budget {
    return new Budget(stepsFor(length));
  }

  spend(steps: number): void {
    this.steps -= steps;
    if (this.steps < 0) throw new OutOfSteps();
  }
}

function stepsFor(textLength: number): number {
  return 500_000 + 16 * textLength;
}

/** The steps that one message may take, however many schemas are tried on it. */
export class MessageBudget {
  readonly deciding: Run;
  readonly #textLength: number;
  #explaining: Budget | undefined;

  constructor(textLength: number) {
    this.#textLength = textLength;
    this.deciding = new Run(stepsFor(textLength));
  }

  /** The budget for a second pass. Saying why a message was refused has the same number of steps again. */
  get explaining(): Budget {
    this.#explaining ??= Budget.forText(this.#textLength);
    return this.#explaining;
  }

  get isSpent(): boolean {
    return this.deciding.steps < 0;
  }
}

/**
 * One pass over a value. The first pass only decides and stops at the first failure.
 * A second pass, with `faults` set, runs on a value that failed and says why.
 */
export class Run extends Budget {
  faults: Fault[] | undefined;
  readonly #path: (string | number)[] = [];

  /** Whether there is reason to go on after a failure. */
  get wantsMore(): boolean {
    return this.faults !== undefined && this.faults.length < MAX_FAULTS;
  }

  get pointer(): string {
    return clip(pointerTo(this.#path.map((key) => clip(String(key), 200))), 1000);
  }

  /**
   * Reports a failure. `message` says what was expected and never quotes the value, which may be a secret or a rejected
   * reply.
   */
  fail(rule: string, message: string, key?: string | number): false {
    if (!this.wantsMore) return false;
    this.spend(8 * (2 + this.#path.length));
    if (key !== undefined) this.#path.push(key);
    const { pointer } = this;
    if (key !== undefined) this.#path.pop();
    const isKnown = this.faults?.some((fault) => fault.pointer === pointer && fault.message === message);
    if (!isKnown) this.faults?.push({ pointer, message, rule });
    return false;
  }

  descend(key: string | number, slot: Slot, value: unknown): boolean {
    if (!this.faults) return slot.check(value, this);
    this.#path.push(key);
    const isValid = slot.check(value, this);
    this.#path.pop();
    return isValid;
  }

  /** Asks a question whose answer "no" is not itself a fault. What it evaluated counts only when it passes. */
  passes(slot: Slot, value: unknown, evaluated?: Evaluated): boolean {
    const { faults } = this;
    this.faults = undefined;
    const own: Evaluated | undefined = evaluated && new Set();
    const isValid = slot.check(value, this, own);
    this.faults = faults;
    if (isValid && evaluated && own) this.merge(own, evaluated);
    return isValid;
  }

  /** The faults of one alternative, kept apart from those found so far. */
  explain(slot: Slot, value: unknown): Fault[] {
    const outer = this.faults;
    const own: Fault[] = [];
    this.faults = own;
    slot.check(value, this);
    this.faults = outer;
    return own;
  }

  merge(from: Evaluated, into: Evaluated): void {
    this.spend(2 * from.size);
    for (const key of from) into.add(key);
  }
}

/** Joins the checks that a node has; those that it lacks are falsy. */
export function allChecks<Value>(candidates: (Check<Value> | false | undefined)[]): Check<Value> | undefined {
  const checks = candidates.filter((check) => typeof check === "function");
  if (checks.length <= 1) return checks[0];
  return (value, run, evaluated) => {
    let isValid = true;
    for (const check of checks) {
      if (check(value, run, evaluated)) continue;
      if (!run.wantsMore) return false;
      isValid = false;
    }
    return isValid;
  };
}

export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${count} ${count === 1 ? noun : nouns}`;
}
