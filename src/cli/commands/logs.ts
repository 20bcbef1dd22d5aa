import { setTimeout as sleep } from "node:timers/promises";
import { type Command, InvalidArgumentError, Option } from "commander";
import {
  appPath,
  type Connection,
  type ConnectionOptions,
  connect,
  mayPass,
  type Query,
  withConnectionOptions,
} from "../connection.ts";
import { UsageError } from "../errors.ts";
import { type Entry, Follower, newest, stateOf } from "../follower.ts";
import { APP_OPTION, chooseApp } from "../manifest.ts";
import { note, print } from "../output.ts";
import { detailsOf, indented, memberText, summaryOf } from "../transactions.ts";
import { examples, parseTime, wholeNumber } from "./options.ts";

export interface FilterOptions extends ConnectionOptions {
  app?: string;
  callback?: string;
  tenant?: string;
  requestId?: string;
  handler?: string;
  statusCode?: string;
  errorCode?: string;
  event?: string;
  mode?: string[];
  refusals?: boolean;
  since?: string;
  until?: string;
}

const UUID = /^[\da-f-]{36}$/i;
const STATUSES = ["pending", "awaiting_approval", "succeeded", "failed", "rejected", "canceled"];
const MODES = ["sync", "async", "event", "schedule"];

function listOf(allowed: string[]): (text: string) => string[] {
  return (text) => {
    const values = text.split(/ *, */);
    if (values.every((value) => allowed.includes(value))) return values;
    throw new InvalidArgumentError(`Allowed choices are ${allowed.join(", ")}.`);
  };
}

export function hasFilter(options: FilterOptions): boolean {
  return Object.values(filterOf(options)).some((value) => value !== undefined);
}

export function withFilterOptions(command: Command): Command {
  return withConnectionOptions(command)
    .option(...APP_OPTION)
    .option("--callback <cti>", "only this callback's, such as greet.v1 or a.p.rate.v1")
    .option("--tenant <id>", "only this tenant's")
    .option("--request-id <id>", "only the one that a handler saw under this id")
    .option("--handler <name or id>", "only those that this handler was sent")
    .option("--status-code <code>", "only those whose last attempt got this HTTP status")
    .option("--error-code <code>", "only those with this error, such as handler_timeout")
    .option("--event <type>", "only those that this event caused")
    .option(
      "--mode <modes>",
      `only those made in one of these ways, joined by commas: ${MODES.join(", ")}`,
      listOf(MODES),
    )
    .option("--refusals", "only those that a handler refused with a declared 4xx")
    .option("--no-refusals", "all but those")
    .option("--since <time>", "an RFC 3339 time, or how long ago, as in 15m, 2h or 7d", parseTime)
    .option("--until <time>", "likewise", parseTime);
}

/** The options as the log's filters. */
function filterOf(options: FilterOptions): Query {
  const { callback, tenant, requestId, handler, statusCode, errorCode, event, mode, refusals, since, until } = options;
  return {
    callback_id: callback,
    tenant_id: tenant,
    request_id: requestId,
    handler_id: handler,
    status_code: statusCode,
    error_code: errorCode,
    event,
    mode: mode?.join(),
    declared_refusal: refusals,
    since,
    until,
  };
}

/** The log's filters, in which a handler goes by its id. An id is not looked up, since the log outlives its handler. */
export async function filterFor(gateway: Connection, app: string, options: FilterOptions): Promise<Query> {
  const { handler: named } = options;
  if (named === undefined || UUID.test(named.replace(/^tunnel_/, ""))) return filterOf(options);
  const handlers = await gateway.all<{ id: string; name: string | null }>(appPath(app, "/handlers"));
  const id = handlers.find(({ name }) => name === named)?.id;
  if (id === undefined) note(`warning: ${app} has no handler named ${named}.`);
  return filterOf({ ...options, handler: id ?? named });
}

const POLL_MS = 1000;

interface Options extends FilterOptions {
  status?: string[];
  limit: number;
  follow?: boolean;
  payloads?: boolean;
}

async function showOne(gateway: Connection, id: string, app?: string): Promise<void> {
  const isRequestId = UUID.test(id);
  if (!isRequestId && !id.startsWith("txn_"))
    throw new UsageError(`"${id}" is neither a transaction's id, which begins with txn_, nor a request id.`);
  const text = isRequestId
    ? (await newest(gateway, await chooseApp(gateway, app), { request_id: id }, 1))[0]?.text
    : await gateway.text("GET", `/v1/transactions/${encodeURIComponent(id)}`);
  if (text === undefined) throw new UsageError("No transaction has this request id.");
  print(text, detailsOf(text));
}

export function addLogs(program: Command): void {
  withFilterOptions(program.command("logs"))
    .description("show an app's transactions, oldest first, or one with all its attempts")
    .argument("[id]", "a transaction's id, or a request id")
    .option(
      "--status <statuses>",
      `only those with one of these, joined by commas: ${STATUSES.join(", ")}`,
      listOf(STATUSES),
    )
    .option("-n, --limit <count>", "how many of the newest to show", wholeNumber(0, 100_000), 20)
    .addOption(new Option("-f, --follow", "go on to show each new one, and each further attempt").conflicts("until"))
    .option("--payloads", "show the request and the response too")
    .addHelpText(
      "after",
      examples("ringback logs txn_…", "ringback logs --follow", "ringback logs --status failed --since 2h --json"),
    )
    .action(async (id: string | undefined, { status, ...options }: Options) => {
      if (id !== undefined && (status || options.follow || hasFilter(options)))
        throw new UsageError("An id names one transaction, so it takes no filter and no --follow.");
      const gateway = connect(options);
      if (id !== undefined) return showOne(gateway, id.trim(), options.app);
      const app = await chooseApp(gateway, options.app);
      const filter = await filterFor(gateway, app, options);
      const show = ({ transaction, text }: Entry): void => {
        const members = options.payloads
          ? ["metadata", "paging", "request", "response", "response_paging"].filter((member) => member in transaction)
          : [];
        const payloads = members.map((member) =>
          `${member}: ${indented(memberText(text, member) ?? "")}`.replace(/^/gm, "    "),
        );
        print(text, [summaryOf(transaction), ...payloads].join("\n"));
      };
      // It is not told the status, since a delivery can reach that long after it began.
      const follower = options.follow ? new Follower(gateway, app, filter) : undefined;
      await follower?.start();
      const first = await newest(gateway, app, { ...filter, status: status?.join() }, options.limit);
      first.forEach(show);
      if (!follower) return first.length === 0 ? note("No transaction matches.") : undefined;

      note(`Following ${app} at ${gateway.url}.`);
      const keyOf = ({ transaction }: Entry): string => `${transaction.id} ${stateOf(transaction)}`;
      const shown = new Set(first.map(keyOf));
      for (let isDown = false; ; await sleep(POLL_MS)) {
        try {
          for (const entry of await follower.poll())
            if ((status?.includes(entry.transaction.status) ?? true) && !shown.has(keyOf(entry))) show(entry);
          isDown = false;
        } catch (error) {
          if (!mayPass(error)) throw error;
          if (!isDown) note(`${error.message} Trying again.`);
          isDown = true;
        }
      }
    });
}
