import { type Command, InvalidArgumentError, Option } from "commander";
import { isObject } from "../../core/json/json.ts";
import { appPath, type Connection, type ConnectionOptions, connect, withConnectionOptions } from "../connection.ts";
import { implementedAt } from "../declarations.ts";
import { EXIT, UsageError } from "../errors.ts";
import { APP_OPTION, chooseApp } from "../manifest.ts";
import { print } from "../output.ts";
import type { Check } from "../verify/verification.ts";
import { examples } from "./options.ts";
import { readPayload, requireJson } from "./payload.ts";

interface Options extends ConnectionOptions {
  app?: string;
  handler?: string;
  tenantId?: string;
  identity?: string;
  secrets?: string;
  extra?: string;
  writes?: boolean;
  skip?: string[];
}

interface Handler {
  id: string;
  name: string | null;
  url: string;
  enabled: boolean;
}

const MARKS = { passed: "ok  ", failed: "FAIL", skipped: "skip", not_served: "FAIL" };

function linesOf({ verdict, contract, check, detail, errors = [] }: Check): string {
  const faults = errors.length > 1 ? errors.map(({ pointer, message }) => `\n         ${pointer} ${message}`) : [];
  return `  ${MARKS[verdict]} ${contract}, ${check}: ${detail}${faults.join("")}`;
}

async function chooseHandlers(gateway: Connection, app: string, named: string | undefined): Promise<Handler[]> {
  const { items } = await gateway.json<{ items: Handler[] }>("GET", appPath(app, "/handlers"));
  const chosen = items.filter(({ id, name, enabled }) =>
    named === undefined ? enabled : named === id || named === name,
  );
  if (chosen.length === 0)
    throw new UsageError(`${app} has no ${named === undefined ? "enabled handler" : `handler ${named}`}.`);
  return chosen;
}

function objectIn(options: Options, name: "secrets" | "extra"): unknown {
  const text = requireJson(readPayload(options[name]).text, `--${name}`);
  const value = text === undefined ? undefined : JSON.parse(text);
  if (value !== undefined && !isObject(value)) throw new UsageError(`--${name} must be a JSON object.`);
  return value;
}

async function verify(names: string[], options: Options): Promise<void> {
  const credentials = {
    identity: options.identity,
    secrets: objectIn(options, "secrets"),
    extra: objectIn(options, "extra"),
  };
  const gateway = connect(options);
  const app = await chooseApp(gateway, options.app);
  const { enablement } = await gateway.json<{ enablement?: { partner: string } }>("GET", appPath(app));
  const implemented = await implementedAt(gateway, app);
  const isNamed = (name: string, version: string): boolean => `${version}.`.startsWith(`${name}.`);
  const unknown = names.find((name) => !implemented.some(({ version }) => isNamed(name, version)));
  if (unknown !== undefined || implemented.length === 0)
    throw new UsageError(
      `${app} implements no platform contract${unknown ? ` ${unknown}` : ""}. List it in the manifest's "implements", and apply that.`,
    );
  const contracts = implemented.filter(
    ({ version }) => names.length === 0 || names.some((name) => isNamed(name, version)),
  );
  const { tenantId = crypto.randomUUID(), writes = false, skip = [] } = options;
  const settings = { tenantId, credentials, writes, skip, isMapping: enablement?.partner === "mapping" };

  const { Verification } = await import("../verify/verification.ts");
  const checks: Check[] = [];
  const report = (check: Check & { handler_id?: string }, heading = ""): void => {
    checks.push(check);
    print(check, heading + linesOf(check));
  };
  for (const handler of await chooseHandlers(gateway, app, options.handler)) {
    let heading = `${handler.name ?? handler.id} at ${handler.url}\n`;
    for await (const check of new Verification(gateway, app, handler.id, settings).checks(contracts)) {
      report({ handler_id: handler.id, ...check }, heading);
      heading = "";
    }
  }
  for (const [major, versions] of options.handler === undefined ? Map.groupBy(contracts, ({ major }) => major) : []) {
    if (!versions.some(({ version }) => checks.some(({ contract }) => contract === version)))
      report({ contract: major, check: "a handler", verdict: "failed", detail: "No enabled handler serves it." });
  }
  const [passed, failed, skipped] = ["passed", "failed", "skipped"].map(
    (wanted) => checks.filter(({ verdict }) => verdict === wanted).length,
  );
  const ok = failed === 0 && passed !== 0;
  print(
    { app, ok, passed, failed, skipped },
    `${app}: ${passed} passed, ${failed} failed, ${skipped} skipped.${failed === 0 && !ok ? " Nothing was verified." : ""}`,
  );
  if (!ok) process.exitCode = EXIT.failed;
}

function parseUuid(text: string): string {
  if (/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(text)) return text;
  throw new InvalidArgumentError("It must be a UUID.");
}

export function addVerify(program: Command): void {
  withConnectionOptions(program.command("verify"))
    .description(
      "call an app's handlers with its contracts' examples and with forged requests, and say what they get wrong",
    )
    .argument("[contract...]", "such as a.p.rate.v1; else all that the app implements")
    .option(...APP_OPTION)
    .option("--handler <name or id>", "only this one, even if it is disabled")
    .option("--tenant-id <uuid>", "what the handler gets as the tenant; else a new id", parseUuid)
    .option("--identity <name>", "who a test account is at the vendor")
    .option("--secrets <json>", 'its secrets: a JSON object, @file or "-"')
    .option("--extra <json>", "its other settings, likewise")
    .option("--writes", "enable that account, and disable it again, to try enablement's writes")
    .addOption(
      new Option("--skip <what...>", "for a handler that is not meant to check these").choices([
        "signature",
        "token",
        "credentials",
      ]),
    )
    .addHelpText(
      "after",
      examples(
        "ringback verify",
        "ringback verify a.p.rate.v1 --app acme.post --identity test --secrets @secrets.json",
      ),
    )
    .action(verify);
}
