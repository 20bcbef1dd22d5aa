/** What became of the numbered messages that went one way. */
export class Tally {
  /** Those that the broker confirmed, or that the gateway answered with 202. */
  readonly accepted = new Set<number>();
  /** The ids of the calls that each arrived as. */
  readonly #arrivals = new Map<number, Set<unknown>>();
  #duplicates = 0;

  arrive(number: number, call?: unknown): void {
    const calls = this.#arrivals.get(number);
    if (calls) this.#duplicates++;
    this.#arrivals.set(number, (calls ?? new Set()).add(call));
  }

  get arrived(): number {
    return this.#arrivals.size;
  }

  get missing(): number[] {
    return [...this.accepted].filter((number) => !this.#arrivals.has(number));
  }

  get secondCalls(): number {
    return [...this.#arrivals.values()].filter((calls) => calls.size > 1).length;
  }

  figures(way: string): Record<string, number> {
    return {
      [`${way}, accepted`]: this.accepted.size,
      [`${way}, lost`]: this.missing.length,
      [`${way}, duplicates`]: this.#duplicates,
    };
  }
}
