import { placed } from "../errors.ts";
import { print } from "../output.ts";
import { valueIn } from "./cells.ts";
import type { FileRow } from "./columns.ts";

type Outcome = "added" | "updated" | "unchanged" | "skipped" | "unfinished" | "mobile_tokens" | "other_applications";

/** Counts what becomes of an import's rows, and prints each that has a reason. */
export class Tally {
  readonly counts: Record<Outcome, number> = {
    added: 0,
    updated: 0,
    unchanged: 0,
    skipped: 0,
    unfinished: 0,
    mobile_tokens: 0,
    other_applications: 0,
  };
  readonly #file: string;

  constructor(file: string) {
    this.#file = file;
  }

  record({ line, cells }: FileRow, outcome: Outcome, reason?: string): void {
    this.counts[outcome]++;
    if (!reason) return;
    // In a row whose cells have slipped, this one could hold a secret.
    const id = /^[\w-]{1,37}$/.exec(valueIn(cells, "activation_id"))?.[0] ?? null;
    const verb = outcome === "skipped" || outcome === "unfinished" ? "skipped" : "kept";
    const message = `${verb} ${id ?? "a row"}: ${reason}`;
    print({ line, activation_id: id, outcome, reason }, placed(this.#file, { line, pointer: "", message }));
  }

  summary(app: string, isDryRun: boolean): string {
    const { added, updated, unchanged, skipped, unfinished, mobile_tokens, other_applications } = this.counts;
    const leftOut = [
      mobile_tokens && `mobile tokens: ${mobile_tokens}`,
      unfinished && `unfinished registrations: ${unfinished}`,
      other_applications && `passkeys of other applications: ${other_applications}`,
    ].filter(Boolean);
    const lines = [
      `${app}: ${added} added, ${updated} updated, ${unchanged} unchanged, ${skipped} skipped.`,
      leftOut.length > 0 && `Left out: ${leftOut.join(", ")}.`,
      isDryRun && "This was a dry run: nothing was changed.",
    ];
    return lines.filter(Boolean).join("\n");
  }
}
