import { readAllLines, writeLines } from "./blocks.ts";
import type { Journal } from "./journal.ts";
import { mayPerish } from "./perishables.ts";

const SEGMENTS_A_RUN = 20;
const STATE_KEY = "perishable_sweep";

interface Progress {
  /** Whatever was logged later has had its placeholders from the start. */
  startedAt: number;
  /** The number of the last segment that was looked at. */
  after: number;
  /** A file that has been replaced, and may still have to be deleted. */
  staleKey?: string;
}

type SegmentRow = { number: number; at: number; key: string };

/** Earlier releases archived perishable lines like any other. This walks a Ledger's files once, and takes them out. */
export class PerishableSweep {
  readonly #storage: DurableObjectStorage;
  readonly #journal: Journal;
  readonly #bucket: R2Bucket;

  constructor(storage: DurableObjectStorage, journal: Journal, bucket: R2Bucket) {
    [this.#storage, this.#journal, this.#bucket] = [storage, journal, bucket];
  }

  /** Does a bounded amount. True if more can be done at once. */
  async run(): Promise<boolean> {
    const { kv, sql } = this.#storage;
    let progress = kv.get<Progress | "done">(STATE_KEY) ?? { startedAt: Date.now(), after: 0 };
    if (progress === "done") return false;
    const callbacks = this.#journal.terms.select("callback", "", mayPerish);
    const next = "SELECT number, at, key FROM log_segments WHERE number > ? ORDER BY number LIMIT 1";
    if (progress.staleKey) await this.#bucket.delete(progress.staleKey);
    for (let count = 0; count < SEGMENTS_A_RUN; count++) {
      const segment: SegmentRow | undefined = sql.exec<SegmentRow>(next, progress.after).toArray()[0];
      if (!segment || callbacks.size === 0) {
        const awaitsBatches = callbacks.size > 0 && this.#journal.unarchivedBytes > 0;
        kv.put(STATE_KEY, awaitsBatches ? progress : "done");
        return false;
      }
      progress = { startedAt: progress.startedAt, after: segment.number };
      await this.#rewrite(segment, callbacks, progress);
      const isLast = segment.at > progress.startedAt;
      kv.put(STATE_KEY, isLast ? "done" : progress);
      if (isLast) return false;
    }
    return true;
  }

  /** Under a new key, so that the index never describes one file while R2 holds another. */
  async #rewrite({ number, key }: SegmentRow, callbacks: Set<number>, progress: Progress): Promise<void> {
    const { segments, perishables } = this.#journal;
    const places = new Set(segments.open(number)?.summary.columns.callback.indexesOf(callbacks));
    if (places.size === 0) return;
    const before = await readAllLines(this.#bucket, key);
    const lines = before.map((line, index) => (places.has(index) ? perishables.take(line) : line));
    if (lines.every((line, index) => line === before[index])) return;

    const newKey = key.replace(/\.ndjson\.gz$/, "-2$&");
    const blocks = await writeLines(this.#bucket, newKey, lines);
    const update = "UPDATE log_segments SET key = ?, blocks = ? WHERE number = ?";
    this.#storage.sql.exec(update, newKey, JSON.stringify(blocks), number);
    this.#storage.kv.put(STATE_KEY, { ...progress, staleKey: key });
    await this.#bucket.delete(key);
  }
}
