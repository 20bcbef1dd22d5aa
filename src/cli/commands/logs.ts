import { setTimeout as sleep } from "node:timers/promises";
import { type Command, Option } from "commander";
import { fullName } from "../callback-name.ts";
import {
  type Connection,
  type ConnectionOptions,
  connect,
  hasCode,
  type Query,
  withConnectionOptions,
} from "../connection.ts";
import { type Entry, Follower, newest, stateOf } from "../follower.ts";
import { APP_OPTION, chooseApp } from "../manifest.ts";
import { note, print } from "../output.ts";
import { indented, memberText, summaryOf } from "../transactions.ts";
import { examples, parseTime, wholeNumber } from "./options.ts";

export interface FilterOptions extends ConnectionOptions {
  app?: string;
  callback?: string;
  tenant?: string;
  since?: string;
  until?: string;
}

export function withFilterOptions(command: Command): Command {
  return withConnectionOptions(command)
    .option(...APP_OPTION)
    .option("--callback <cti>", "only this callback's, such as greet.v1")
    .option("--tenant <id>", "only this tenant's")
    .option("--since <time>", "an RFC 3339 time, or how long ago, as in 15m, 2h or 7d", parseTime)
    .option("--until <time>", "likewise", parseTime);
}

export async function filterOf(
  gateway: Connection,
  app: string,
  { callback, tenant, since, until }: FilterOptions,
): Promise<Query> {
  const callback_id = callback && (await fullName(gateway, callback, app));
  return { callback_id, tenant_id: tenant, since, until };
}

const POLL_MS = 1000;

interface Options extends FilterOptions {
  status?: string;
  limit: number;
  follow?: boolean;
  payloads?: boolean;
}

export function addLogs(program: Command): void {
  const statuses = ["pending", "awaiting_approval", "succeeded", "failed", "rejected", "canceled"];
  withFilterOptions(program.command("logs"))
    .description("show an app's transactions, oldest first")
    .addOption(new Option("--status <status>", "only those with this status").choices(statuses))
    .option("-n, --limit <count>", "how many of the newest to show", wholeNumber(0, 100_000), 20)
    .addOption(new Option("-f, --follow", "go on to show each new one, and each further attempt").conflicts("until"))
    .option("--payloads", "show the request and the response too")
    .addHelpText("after", examples("ringback logs --follow", "ringback logs --status failed --since 2h --json"))
    .action(async ({ status, ...options }: Options) => {
      const gateway = connect(options);
      const app = await chooseApp(gateway, options.app);
      const filter = await filterOf(gateway, app, options);
      const show = ({ transaction, text }: Entry): void => {
        const members = options.payloads ? ["request", "response"] : [];
        const payloads = members.map((member) =>
          `${member}: ${indented(memberText(text, member) ?? "")}`.replace(/^/gm, "    "),
        );
        print(text, [summaryOf(transaction), ...payloads].join("\n"));
      };
      // It is not told the status, since a delivery can reach that long after it began.
      const follower = options.follow ? new Follower(gateway, app, filter) : undefined;
      await follower?.start();
      const first = await newest(gateway, app, { ...filter, status }, options.limit);
      first.forEach(show);
      if (!follower) return first.length === 0 ? note("No transaction matches.") : undefined;

      note(`Following ${app} at ${gateway.url}.`);
      const keyOf = ({ transaction }: Entry): string => `${transaction.id} ${stateOf(transaction)}`;
      const shown = new Set(first.map(keyOf));
      for (let isDown = false; ; await sleep(POLL_MS)) {
        try {
          for (const entry of await follower.poll())
            if (entry.transaction.status === (status ?? entry.transaction.status) && !shown.has(keyOf(entry)))
              show(entry);
          isDown = false;
        } catch (error) {
          if (!hasCode(error, "gateway_unreachable", "unavailable", "rate_limited", "internal_error")) throw error;
          if (!isDown) note(`${error.message} Trying again.`);
          isDown = true;
        }
      }
    });
}
