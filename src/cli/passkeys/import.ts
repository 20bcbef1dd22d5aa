import { KIB, SECOND } from "../../core/limits.ts";
import { appPath, type Connection } from "../connection.ts";
import { EXIT } from "../errors.ts";
import { note, print, withProgress } from "../output.ts";
import { type CellSettings, isMobileToken, toApiRow, valueIn } from "./cells.ts";
import { type FileRow, RowFault } from "./columns.ts";
import { openLines } from "./lines.ts";
import { readRows } from "./read-rows.ts";
import { survey } from "./survey.ts";
import { Tally } from "./tally.ts";

export interface ImportOptions extends Omit<CellSettings, "onAssumedUtc"> {
  application?: string;
  encoding?: string;
  dryRun?: boolean;
}

interface Result {
  outcome: "added" | "updated" | "unchanged" | "skipped";
  reason?: string;
}

/** The object answers no sign-in while it writes a batch, so a batch is kept short. */
const BATCH_ROWS = 500;
const BATCH_BYTES = 900 * KIB;
const PROGRESS_MS = 2 * SECOND;

export async function importPasskeys(
  gateway: Connection,
  app: string,
  file: string,
  options: ImportOptions,
): Promise<void> {
  const { application, dryRun = false } = options;
  // A wrong app or key is told before a long file is read.
  await gateway.text("GET", appPath(app));
  const lines = await openLines(file, options.encoding);
  const { rows, dateOrder, absent } = await withProgress(
    `Reading ${file}`,
    survey(file, readRows(file, lines), options),
  );
  if (absent.length > 0) note(`The file has no ${absent.join(", ")}.`);
  let isUtcAssumed = false;
  const onAssumedUtc = (): void => {
    if (!isUtcAssumed) note("Times without a zone are read as UTC. If the server ran in another, give --time-zone.");
    isUtcAssumed = true;
  };
  const settings: CellSettings = { ...options, dateOrder, onAssumedUtc };
  const tally = new Tally(file);

  let batch: { row: FileRow; json: string }[] = [];
  let batchBytes = 0;
  async function send(): Promise<void> {
    if (batch.length === 0) return;
    const body = `{"dry_run":${dryRun},"rows":[${batch.map(({ json }) => json)}]}`;
    const { results } = await gateway
      .json<{ results: Result[] }>("POST", appPath(app, "/passkeys/import"), body)
      .catch((error) => {
        note(`Stopped at line ${batch[0]?.row.line}. It is safe to run the import again.`);
        throw error;
      });
    for (const [index, { row }] of batch.entries()) {
      const { outcome, reason } = results[index] as Result;
      tally.record(row, outcome, reason);
    }
    [batch, batchBytes] = [[], 0];
  }

  const firstLines = new Map<string, number>();
  let [done, shownAt] = [0, Date.now()];
  for await (const row of readRows(file, lines)) {
    if (Date.now() - shownAt > PROGRESS_MS) {
      note(`${done} of ${rows} rows…`);
      shownAt = Date.now();
    }
    done++;
    if (!row.fault && isMobileToken(row.cells)) tally.record(row, "mobile_tokens");
    else if (!row.fault && application !== undefined && valueIn(row.cells, "application_id") !== application)
      tally.record(row, "other_applications");
    else {
      let json: string | undefined;
      try {
        json = prepare(row, settings, firstLines);
        if (!json) tally.record(row, "unfinished", "its registration was never finished");
      } catch (error) {
        if (!(error instanceof RowFault)) throw error;
        tally.record(row, "skipped", error.message);
      }
      if (!json) continue;
      batch.push({ row, json });
      batchBytes += Buffer.byteLength(json);
      if (batch.length === BATCH_ROWS || batchBytes > BATCH_BYTES) await send();
    }
  }
  await send();

  print({ app, dry_run: dryRun, rows, ...tally.counts }, tally.summary(app, dryRun));
  if (tally.counts.skipped > 0) process.exitCode = EXIT.skippedRows;
}

/**
 * A row as the JSON to send. `firstLines` has the line of each id so far: it spans the batches, so that a dry run finds
 * the doubles too.
 */
function prepare(row: FileRow, settings: CellSettings, firstLines: Map<string, number>): string | undefined {
  if (row.fault) throw new RowFault(row.fault);
  const apiRow = toApiRow(row.cells, settings);
  if (!apiRow) return undefined;
  const json = JSON.stringify(apiRow);
  if (json.length > 64 * KIB) throw new RowFault("it is larger than 64 KiB");
  for (const column of ["activation_id", "external_id"] as const) {
    if (!apiRow[column]) continue;
    const earlier = firstLines.get(`${column}${apiRow[column]}`);
    if (earlier) throw new RowFault(`a row on line ${earlier} has the same ${column}`);
    firstLines.set(`${column}${apiRow[column]}`, row.line);
  }
  return json;
}
