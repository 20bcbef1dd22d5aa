import { type Command, Option } from "commander";
import type { Accepted, Delivery } from "../../../sdk/src/index.ts";
import { tenantPath } from "../../../sdk/src/webhooks/paths.ts";
import { examples, parseTime, wholeNumber, withWaitOptions } from "../commands/options.ts";
import { withQuery } from "../connection.ts";
import { EXIT } from "../errors.ts";
import { note, print, withProgress } from "../output.ts";
import { clientOf, detailsOf, itemTexts, summaryOf } from "../transactions.ts";
import { connectFor, type TenantOptions, withTenantOptions } from "./tenant-option.ts";
import { waitForDelivery } from "./wait.ts";

interface FilterOptions extends TenantOptions {
  endpoint?: string;
  event?: string;
  until?: string;
}

const MAX_PAGE = 100;

function sinceOption(): Option {
  return new Option("--since <time>", "an RFC 3339 time, or how long ago, as in 15m, 2h or 7d").argParser(parseTime);
}

function withFilterOptions(command: Command, since: Option): Command {
  return withTenantOptions(command)
    .option("--endpoint <id>", "only this endpoint's")
    .option("--event <type>", "only those of this event")
    .addOption(since)
    .option("--until <time>", "likewise", parseTime);
}

async function list(
  options: FilterOptions & { since?: string; status?: string; requestId?: string; limit: number },
): Promise<void> {
  const { gateway, tenant } = await connectFor(options);
  const { endpoint, event, since, until, status, requestId: request_id } = options;
  const texts: string[] = [];
  for (let cursor: string | null | undefined; cursor !== null && texts.length < options.limit; ) {
    const limit = Math.min(MAX_PAGE, options.limit - texts.length);
    const query = { endpoint, event, since, until, status, request_id, limit, cursor };
    const page: string = await gateway.text("GET", withQuery(tenantPath(tenant, "deliveries"), query));
    texts.push(...itemTexts(page));
    cursor = JSON.parse(page).next_cursor;
  }
  for (const text of texts.reverse()) print(text, summaryOf(JSON.parse(text) as Delivery));
  if (texts.length === 0) note("No delivery matches.");
}

async function recover(options: FilterOptions & { since: string; dryRun?: boolean }): Promise<void> {
  const { gateway, tenant } = await connectFor(options);
  const { endpoint, event, since, until, dryRun: dry_run } = options;
  const recovering = clientOf(gateway).deliveries.recover(tenant, { endpoint, event, since, until, dry_run });
  const total = await withProgress("Recovering", recovering);
  const { matched, retried, skipped } = total;
  const summary = dry_run ? `Dry run: ${matched} would be retried.` : `Retrying ${retried} of ${matched}.`;
  print(total, [summary, ...skipped.map(({ count, detail }) => `Skipped ${count}: ${detail}`)].join("\n"));
  if (skipped.length > 0) process.exitCode = EXIT.failed;
}

export function addDeliveries(program: Command): void {
  const deliveries = program
    .command("deliveries")
    .description("read the log of a tenant's endpoints, and send again what failed")
    .addHelpText(
      "after",
      examples(
        "ringback deliveries list --tenant cus_42 --status failed",
        "ringback deliveries recover --tenant cus_42 --since 2h",
      ),
    );

  withFilterOptions(deliveries.command("list"), sinceOption())
    .description("show the newest deliveries, oldest first")
    .option("--status <statuses>", "only those with one of these, joined by commas, such as pending,failed")
    .option("--request-id <id>", "only the one that was sent with this webhook-id")
    .option("-n, --limit <count>", "how many to show", wholeNumber(1, 100_000), 20)
    .action(list);

  withTenantOptions(deliveries.command("show"))
    .description("show one with its payload and all its attempts")
    .argument("<id>", "the delivery's")
    .action(async (id: string, options: TenantOptions) => {
      const { gateway, tenant } = await connectFor(options);
      const text = await gateway.text("GET", tenantPath(tenant, "deliveries", id));
      print(text, detailsOf(text));
    });

  withWaitOptions(withTenantOptions(deliveries.command("retry")))
    .description("send a pending one now, or a finished one once more, under the same webhook-id")
    .argument("<id>", "the delivery's")
    .action(async (id: string, options: TenantOptions & { wait?: boolean; timeout: number }) => {
      const { gateway, tenant } = await connectFor(options);
      const accepted = await gateway.json<Accepted>("POST", tenantPath(tenant, "deliveries", id, "retry"));
      if (options.wait) await waitForDelivery(gateway, tenant, accepted.id, options.timeout);
      else print(accepted, `${accepted.id}  ${accepted.status}`);
    });

  withFilterOptions(deliveries.command("recover"), sinceOption().makeOptionMandatory())
    .description("send all that have failed since a time once more")
    .option("--dry-run", "only count them")
    .action(recover);
}
