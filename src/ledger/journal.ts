import { concatBytes, utf8 } from "../core/bytes.ts";
import { MIB } from "../core/limits.ts";
import { findLine, type IndexEntry } from "./transaction.ts";

/** A row holds at most 2 MB in production, and a transaction can be larger. */
const PART_BYTES = MIB;

/**
 * Finished transactions: their lines, appended in batches, and a small index row for each.
 * Rows written are what a Durable Object costs, so a batch is one row and an index row is never updated to move it.
 */
export class Journal {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  /** `lines` is NDJSON. A transaction that is already here is superseded. */
  append(entries: IndexEntry[], lines: string): number {
    const batch = this.#sql.exec<{ next: number }>("SELECT coalesce(max(part), 0) + 1 AS next FROM batches").one().next;
    const bytes = utf8(lines);
    for (let offset = 0, part = batch; offset < bytes.length; offset += PART_BYTES, part++) {
      this.#sql.exec("INSERT INTO batches VALUES (?, ?, ?)", part, batch, bytes.subarray(offset, offset + PART_BYTES));
    }
    this.#sql.exec(
      `INSERT OR REPLACE INTO transactions
       SELECT value->>0, value->>1, value->>2, value->>3, value->>4, value->>5, value->>6, ? FROM json_each(?)`,
      batch,
      JSON.stringify(entries),
    );
    return batch;
  }

  /** The lines of these transactions, in the same order. */
  async read(ids: string[]): Promise<(string | undefined)[]> {
    let open: { batch: number; lines: string } | undefined;
    return ids.map((id) => {
      const [row] = this.#sql.exec<{ batch: number }>("SELECT batch FROM transactions WHERE id = ?", id).toArray();
      if (!row) return undefined;
      if (open?.batch !== row.batch) open = { batch: row.batch, lines: this.#readBatch(row.batch) };
      return findLine(open.lines, id);
    });
  }

  #readBatch(batch: number): string {
    const parts: Uint8Array[] = [];
    const rows = this.#sql.exec<{ data: ArrayBuffer }>(
      "SELECT data FROM batches WHERE part BETWEEN ?1 AND ?1 + 32 AND batch = ?1 ORDER BY part",
      batch,
    );
    for (const { data } of rows) parts.push(new Uint8Array(data));
    return new TextDecoder().decode(concatBytes(parts));
  }
}
