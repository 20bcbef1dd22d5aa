// Moves batches to R2 as segments, and deletes segments whose time is over.

import { DAY, MIB } from "../../core/limits.ts";
import { isoTime } from "../../core/runtime.ts";
import { framesOf, lineOfFrame } from "../record.ts";
import { type Blocks, writeLines } from "./blocks.ts";
import { type Journal, timesOf } from "./journal.ts";
import type { Indexed } from "./shelf.ts";
import { type Entry, summarize } from "./summary.ts";

/** A segment is compressed in one go, while the Ledger serves nobody, so segments are small. */
export const SEGMENT_BYTES = MIB;

const MAX_SEGMENTS_A_RUN = 50;

/** Of the 10 GB that a Durable Object can hold. Beyond it the oldest transactions go early. Nothing else counts against it. */
const MAX_INDEX_BYTES = 8e9;

/** What a segment's row takes beside its summary and its blocks. */
const ROW_BYTES = 150;

export interface Segment {
  number: number;
  /** When its newest batch was written. */
  at: number;
  key: string;
  blocks: Blocks | null;
  entries: Entry[];
  outdated: number[];
}

type Totals = { files: number; indexBytes: number };
type BatchRow = { number: number; at: number; bytes: number };

export class Archive {
  readonly #storage: DurableObjectStorage;
  readonly #sql: SqlStorage;
  readonly #journal: Journal;
  readonly #bucket: R2Bucket;
  readonly #totals: Totals;
  #termsSweptAt = 0;

  /** `firstFile` keeps the names of new files after those that the first release wrote. */
  constructor(storage: DurableObjectStorage, journal: Journal, bucket: R2Bucket, firstFile: number) {
    [this.#storage, this.#sql, this.#journal, this.#bucket] = [storage, storage.sql, journal, bucket];
    this.#totals = storage.kv.get<Totals>("archive") ?? { files: firstFile, indexBytes: 0 };
  }

  get isEmpty(): boolean {
    return this.#totals.indexBytes === 0;
  }

  /** Moves every full segment to R2 as gzipped NDJSON, and a last short one if it began before `olderThan`. */
  async takeBatches(olderThan: number): Promise<void> {
    for (let count = 0; count < MAX_SEGMENTS_A_RUN; count++) {
      const { batches, bytes } = this.#oldestBatches();
      const [first] = batches;
      if (!first || (bytes < SEGMENT_BYTES && first.at > olderThan)) return;
      // The key depends only on where the segment begins, so a put whose success was lost is overwritten, not orphaned.
      const name = String(this.#totals.files + 1).padStart(12, "0");
      const key = `transactions/v1/${this.#journal.name}/${isoTime(first.at).slice(0, 10)}/${name}.ndjson.gz`;
      const blocks = await writeLines(
        this.#bucket,
        key,
        batches.flatMap(({ number }) => framesOf(this.#journal.dataOf(number)).map(lineOfFrame)),
      );
      this.#replace(batches, key, blocks);
      this.#journal.unarchivedBytes -= bytes;
    }
  }

  add({ number, at, key, blocks, entries, outdated }: Segment): void {
    const [summary, blocksText] = [summarize(entries), JSON.stringify(blocks)];
    const bytes = ROW_BYTES + summary.length + blocksText.length;
    let free = number;
    while (this.#sql.exec("SELECT 1 FROM log_segments WHERE number = ?", free).toArray().length > 0) free++;
    this.#sql.exec(
      "INSERT INTO log_segments VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
      ...[free, timesOf(entries).first, at, bytes, key, blocksText, JSON.stringify(outdated), summary],
    );
    this.#journal.takeNumber(free);
    this.#count(bytes);
  }

  /** Deletes the segments that ended before `cutoff`. True if more may be left. */
  async expire(cutoff: number): Promise<boolean> {
    const limit = this.#totals.indexBytes > MAX_INDEX_BYTES ? Number.POSITIVE_INFINITY : cutoff;
    const query = `SELECT number, at, bytes, key FROM log_segments ORDER BY number LIMIT ${MAX_SEGMENTS_A_RUN}`;
    const expired = this.#sql
      .exec<BatchRow & { key: string }>(query)
      .toArray()
      .filter(({ at }) => at < limit);
    if (expired.length === 0) return false;
    await this.#bucket.delete(expired.map(({ key }) => key));
    for (const { number } of expired) this.#sql.exec("DELETE FROM log_segments WHERE number = ?", number);
    this.#count(-expired.reduce((sum, { bytes }) => sum + bytes, 0));
    if (this.isEmpty || Date.now() - this.#termsSweptAt > DAY) this.#sweepTerms();
    return true;
  }

  #oldestBatches(): { batches: BatchRow[]; bytes: number } {
    const batches: BatchRow[] = [];
    let bytes = 0;
    for (const row of this.#sql.exec<BatchRow>("SELECT number, at, bytes FROM log_batches ORDER BY number")) {
      if (bytes >= SEGMENT_BYTES) break;
      batches.push(row);
      bytes += row.bytes;
    }
    return { batches, bytes };
  }

  /** The summaries are read only now, since a retry may have outdated a line while R2 was written. */
  #replace(batches: BatchRow[], key: string, blocks: Blocks): void {
    const entries: Entry[] = [];
    const outdated: number[] = [];
    for (const { number } of batches) {
      const indexed = this.#journal.batches.open(number) as Indexed;
      outdated.push(...indexed.outdated.map((line) => entries.length + line));
      entries.push(...indexed.summary.entries());
    }
    const { number } = batches.at(-1) as BatchRow;
    this.#totals.files++;
    this.add({ number, at: Math.max(...batches.map(({ at }) => at)), key, blocks, entries, outdated });
    this.#sql.exec("DELETE FROM log_batches WHERE number <= ?", number);
    this.#sql.exec("DELETE FROM log_parts WHERE number <= ?", number);
  }

  #count(bytes: number): void {
    this.#totals.indexBytes += bytes;
    this.#storage.kv.put("archive", this.#totals);
  }

  #sweepTerms(): void {
    const oldest =
      "SELECT min(first_time) AS time FROM (SELECT first_time FROM log_segments UNION ALL SELECT first_time FROM log_batches)";
    this.#journal.terms.forgetUnusedSince(
      this.#sql.exec<{ time: number | null }>(oldest).one().time ?? Number.MAX_SAFE_INTEGER,
    );
    this.#termsSweptAt = Date.now();
  }
}
