import type { Command } from "commander";
import type { Endpoint, StartedDelivery } from "../../../sdk/src/index.ts";
import { tenantPath } from "../../../sdk/src/webhooks/paths.ts";
import { stringifyWith } from "../../core/json/json.ts";
import { examples, wholeNumber } from "../commands/options.ts";
import { readPayload, requireJson } from "../commands/payload.ts";
import { type ConnectionOptions, connect, withConnectionOptions } from "../connection.ts";
import { EXIT, UsageError } from "../errors.ts";
import { note, print } from "../output.ts";
import { indented, memberText } from "../transactions.ts";
import {
  expressionsOf,
  type SettingOptions,
  settingsOf,
  withExpressionOptions,
  withRemovalOptions,
  withSettingOptions,
} from "./endpoint-settings.ts";
import { connectFor, type TenantOptions, withTenantOptions } from "./tenant-option.ts";
import { waitForDelivery } from "./wait.ts";

/** A test event has one attempt, which ends well before this. */
const TEST_WAIT_SECONDS = 60;

const PAYLOAD_ARGUMENT = ["[payload]", 'its text, @file or "-"; else the first example of its type'] as const;

function printEndpoint(endpoint: Endpoint & { signing_secret?: string }): void {
  const { id, status, url, events, description, filter, transform, signing_secret, warnings = [] } = endpoint;
  const { disabled_reason: disabled, failing_since, max_concurrency, rate_per_second } = endpoint;
  const limits = { "at most at once": max_concurrency, "at most a second": rate_per_second };
  const more = {
    description,
    filter,
    transform,
    ...limits,
    disabled,
    "failing since": failing_since,
    secret: signing_secret,
  };
  const lines = Object.entries(more).flatMap(([name, value]) => (value ? `  ${name}: ${value}` : []));
  print(endpoint, [`${id}  ${status.padEnd(8)}  ${url}  ${events?.join() ?? "all events"}`, ...lines].join("\n"));
  for (const { pointer, message } of warnings) note(`warning: ${pointer} ${message}`);
}

async function change(id: string, options: TenantOptions, changes: object): Promise<void> {
  if (Object.values(changes).every((value) => value === undefined))
    throw new UsageError("Say what to change, as with --to or --events.");
  const { gateway, tenant } = await connectFor(options);
  printEndpoint(await gateway.json("PATCH", tenantPath(tenant, "endpoints", id), changes));
}

async function printSecret(id: string, options: TenantOptions, rotation?: object): Promise<void> {
  const { gateway, tenant } = await connectFor(options);
  const path = tenantPath(tenant, "endpoints", id, rotation ? "rotate" : "secret");
  const answer = await gateway.json<{ signing_secret: string }>(rotation ? "POST" : "GET", path, rotation);
  print(answer, answer.signing_secret);
}

function withEvent(fields: object, written: string | undefined): string {
  return stringifyWith(fields, { payload: requireJson(readPayload(written).text, "The payload") });
}

async function dryRun(
  type: string,
  payload: string | undefined,
  options: ConnectionOptions & SettingOptions,
): Promise<void> {
  const body = withEvent({ type, ...expressionsOf(options) }, payload);
  const text = await connect(options).text("POST", "/v1/expressions/dry-run", body);
  const { passes, error }: { passes: boolean | null; error: string | null } = JSON.parse(text);
  print(text, passes && !error ? indented(memberText(text, "body") ?? "") : "");
  if (passes === false) note("The filter holds this event back.");
  if (!error) return;
  note(`error: ${error}`);
  process.exitCode = EXIT.failed;
}

export function addEndpoints(program: Command): void {
  const endpoints = program
    .command("endpoints")
    .description("manage the URLs at which a tenant gets its events")
    .addHelpText(
      "after",
      examples(
        "ringback endpoints add https://birch.example.com/hooks --tenant cus_42 --events 'order.*'",
        `ringback endpoints change "$ENDPOINT" --tenant cus_42 --filter 'data.total > 100'`,
        `ringback endpoints dry-run order.created '{"total": 250}' --transform slack`,
      ),
    );
  const ofOne = (name: string, description: string): Command =>
    withTenantOptions(endpoints.command(name)).description(description).argument("<id>", "the endpoint's");

  withSettingOptions(withTenantOptions(endpoints.command("add")))
    .description("add an endpoint, and show its signing secret")
    .argument("<url>", "where the events go")
    .action(async (url: string, options: TenantOptions & SettingOptions) => {
      const body = { url, ...settingsOf(options) };
      const { gateway, tenant } = await connectFor(options);
      printEndpoint(await gateway.json("POST", tenantPath(tenant, "endpoints"), body));
    });

  withTenantOptions(endpoints.command("list"))
    .description("list a tenant's endpoints")
    .action(async (options: TenantOptions) => {
      const { gateway, tenant } = await connectFor(options);
      const all = await gateway.all<Endpoint>(tenantPath(tenant, "endpoints"));
      all.forEach(printEndpoint);
      if (all.length === 0) note("The tenant has no endpoints.");
    });

  withRemovalOptions(withSettingOptions(ofOne("change", "change the settings that are named; --header replaces all")))
    .option("--to <url>", "its new URL")
    .action((id: string, options: TenantOptions & SettingOptions & { to?: string }) =>
      change(id, options, { url: options.to, ...settingsOf(options) }),
    );

  ofOne("pause", "have its deliveries wait").action((id, options) => change(id, options, { enabled: false }));
  ofOne("resume", "bring a paused or disabled one back").action((id, options) =>
    change(id, options, { enabled: true }),
  );

  ofOne("delete", "delete it, and cancel what waits for it").action(async (id: string, options: TenantOptions) => {
    const { gateway, tenant } = await connectFor(options);
    await gateway.text("DELETE", tenantPath(tenant, "endpoints", id));
    print({ id, deleted: true }, `Deleted ${id}.`);
  });

  ofOne("secret", "show its signing secret").action((id, options) => printSecret(id, options));

  ofOne("rotate", "replace its signing secret, and show the new one")
    .option("--overlap <seconds>", "how long the old one signs too; a day by default", wholeNumber(0, 30 * 86_400))
    .action((id, options) => printSecret(id, options, { overlap_seconds: options.overlap }));

  ofOne("test", "send it one event, whatever its events and its filter, and show how that went")
    .argument("[type]", "the event's type; else test.ping")
    .argument(...PAYLOAD_ARGUMENT)
    .action(async (id: string, type: string | undefined, payload: string | undefined, options: TenantOptions) => {
      const body = withEvent({ type: type ?? "test.ping" }, payload);
      const { gateway, tenant } = await connectFor(options);
      const started = await gateway.json<StartedDelivery>("POST", tenantPath(tenant, "endpoints", id, "test"), body);
      await waitForDelivery(gateway, tenant, started.id, TEST_WAIT_SECONDS);
    });

  withExpressionOptions(withConnectionOptions(endpoints.command("dry-run")))
    .description("show the body that a filter and a transform make of an event, and send nothing")
    .argument("<type>", "the event's type")
    .argument(...PAYLOAD_ARGUMENT)
    .action(dryRun);
}
