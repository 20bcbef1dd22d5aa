export interface Settings {
  /** Tiny sizes, which show that the benchmark runs and measure nothing. */
  isShort: boolean;
  rounds: number;
  seconds: number;
}

export interface Result {
  name: string;
  unit: string;
  figures: Record<string, number>;
  /** The one that the target is about. */
  value: number;
  target: { at_least: number } | { at_most: number };
}

export function isMet({ value, target }: Result): boolean {
  return "at_least" in target ? value >= target.at_least : value <= target.at_most;
}

export function describe(result: Result): string {
  const { name, unit, figures, value, target } = result;
  const round = (figure: number): string =>
    Number(figure.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 6 });
  const bound = "at_least" in target ? `at least ${target.at_least}` : `at most ${target.at_most}`;
  const listed = Object.entries(figures).map(([label, figure]) => `${label} ${round(figure)}`);
  return `${isMet(result) ? "met   " : "MISSED"} ${name}: ${round(value)} (${bound})\n       ${unit}: ${listed.join(", ")}`;
}
