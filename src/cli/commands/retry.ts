import type { Command } from "commander";
import { appPath, type Connection, connect, hasCode } from "../connection.ts";
import { EXIT, UsageError } from "../errors.ts";
import { chooseApp } from "../manifest.ts";
import { note, print, printError, withProgress } from "../output.ts";
import { waitAndPrint } from "../transactions.ts";
import { type FilterOptions, filterFor, hasFilter, withFilterOptions } from "./logs.ts";
import { examples, withWaitOptions } from "./options.ts";

interface Options extends FilterOptions {
  failed?: boolean;
  pending?: boolean;
  canceled?: boolean;
  dryRun?: boolean;
  wait?: boolean;
  timeout: number;
}

interface Group {
  group: string;
  mode: string;
  cause: string;
  declared_refusal: boolean;
  count: number;
}

interface Retried {
  matched: number;
  retried: number;
  groups: Group[];
  skipped: { detail: string; count: number }[];
}

const BULK_STATUSES = ["failed", "pending", "canceled"] as const;

function joinGroups(groups: Group[]): Group[] {
  return [...Map.groupBy(groups, ({ group }) => group).values()]
    .map((same) => ({ ...(same[0] as Group), count: same.reduce((sum, { count }) => sum + count, 0) }))
    .sort((a, b) => b.count - a.count);
}

function lineOf({ count, mode, cause }: Group): string {
  return `${String(count).padStart(7)}  ${mode.padEnd(8)}  ${cause}`;
}

async function retryEach(gateway: Connection, ids: string[], { wait, timeout }: Options): Promise<void> {
  const started: string[] = [];
  for (const id of ids) {
    try {
      const accepted = await gateway.json<object>("POST", `/v1/transactions/${encodeURIComponent(id)}/retry`);
      if (!wait) print(accepted, `${id}  pending`);
      started.push(id);
    } catch (error) {
      if (!hasCode(error, "conflict", "not_found", "invalid_payload", "not_installed", "forbidden")) throw error;
      error.problem.transaction_id = id;
      process.exitCode = printError(error);
    }
  }
  if (wait) await waitAndPrint(gateway, started, timeout);
}

async function retryAll(gateway: Connection, status: string, options: Options): Promise<void> {
  const app = await chooseApp(gateway, options.app);
  const filter = await filterFor(gateway, app, options);
  const total: Retried = { matched: 0, retried: 0, groups: [], skipped: [] };
  for (let cursor: string | null | undefined; cursor !== null; ) {
    const body = { ...filter, status, dry_run: options.dryRun, breakdown: true, cursor };
    const sending = gateway.json<Retried & { next_cursor: string | null }>(
      "POST",
      appPath(app, "/transactions/retry"),
      body,
    );
    const { matched, retried, groups, skipped, next_cursor } = await withProgress("Retrying", sending);
    total.matched += matched;
    total.retried += retried;
    total.groups = joinGroups([...total.groups, ...groups]);
    total.skipped.push(...skipped);
    cursor = next_cursor;
    if (cursor !== null) note(`${total.matched} so far…`);
  }
  const summary = options.dryRun
    ? `Dry run: ${total.matched} would be retried.`
    : `Retrying ${total.retried} of ${total.matched}.`;
  print(
    total,
    [
      summary,
      ...total.groups.map(lineOf),
      ...total.skipped.map(({ count, detail }) => `Skipped ${count}: ${detail}`),
    ].join("\n"),
  );
  if (total.groups.some(({ mode }) => mode === "sync"))
    note("The callers of synchronous calls have had an answer already. --mode async,event,schedule leaves those out.");
  if (total.groups.some(({ declared_refusal }) => declared_refusal))
    note("A declared refusal will probably come again. --no-refusals leaves those out.");
  if (total.skipped.length > 0) process.exitCode = EXIT.failed;
}

export function addRetry(program: Command): void {
  withWaitOptions(withFilterOptions(program.command("retry")))
    .description("send pending transactions now, or finished ones once more, under the same request id")
    .argument("[ids...]", "transactions that are pending, failed, succeeded or canceled")
    .option("--failed", "in place of ids: all of the app's failed ones that match the filters")
    .option("--pending", "likewise all that wait for their next attempt")
    .option("--canceled", "likewise all that were canceled")
    .option("--dry-run", "with one of those three: only count them, by mode and cause")
    .addHelpText(
      "after",
      examples(
        "ringback retry txn_… --wait",
        "ringback retry --failed --since 2h --dry-run",
        "ringback retry --failed --mode async,event --no-refusals",
      ),
    )
    .action((ids: string[], options: Options) => {
      const { dryRun, wait } = options;
      const [status, second] = BULK_STATUSES.filter((name) => options[name]);
      if (second || ids.length > 0 === Boolean(status))
        throw new UsageError("Give either transactions' ids or --failed, --pending or --canceled.");
      if (!status && (dryRun || hasFilter(options)))
        throw new UsageError("--dry-run and the filters go with --failed, --pending or --canceled, not with ids.");
      if (status && wait) throw new UsageError("--wait goes with ids. Watch many with `ringback logs --follow`.");
      return status ? retryAll(connect(options), status, options) : retryEach(connect(options), ids, options);
    });
}
