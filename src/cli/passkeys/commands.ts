import { type Command, InvalidArgumentError, Option } from "commander";
import { examples } from "../commands/options.ts";
import { type ConnectionOptions, connect, withConnectionOptions } from "../connection.ts";
import { checkRenameTarget } from "../files.ts";
import { APP_OPTION, chooseApp } from "../manifest.ts";
import type { ImportOptions } from "./import.ts";
import { DATE_ORDERS, isTimeZone } from "./times.ts";

type Options = ConnectionOptions & { app?: string };

function checked(isValid: (text: string) => boolean, example: string): (text: string) => string {
  return (text) => {
    if (isValid(text)) return text;
    throw new InvalidArgumentError(`It must be ${example}.`);
  };
}

function isEncoding(name: string): boolean {
  try {
    return Boolean(new TextDecoder(name));
  } catch {
    return false;
  }
}

const parseRpId = checked(
  (text) => URL.parse(`https://${text}`)?.hostname === text,
  "a domain in lower case, such as example.com",
);
const parseOrigin = checked((text) => URL.canParse(text), "an origin, such as https://example.com");
const parseZone = checked(isTimeZone, "a time zone, such as Europe/Prague");
const parseEncoding = checked(isEncoding, "an encoding, such as windows-1252");

export function addImportPasskeys(program: Command): void {
  withConnectionOptions(program.command("import-passkeys"))
    .description("add or update passkeys from an export of PowerAuth's pa_activation")
    .argument("<file>", "CSV or JSON, or - for the standard input")
    .option(...APP_OPTION)
    .option("--dry-run", "say what would happen, and change nothing")
    .option("--application <id>", "the application_id to take, if the file has several")
    .option("--rp-id <domain>", "for rows whose extras have no relyingPartyId", parseRpId)
    .option("--origin <origin>", "for rows whose extras have no origin", parseOrigin)
    .option("--time-zone <zone>", "of times that name none; else UTC", parseZone)
    .addOption(new Option("--date-order <order>", "for dates such as 01/02/2024").choices(DATE_ORDERS))
    .option("--encoding <name>", "if it is neither UTF-8 nor UTF-16", parseEncoding)
    .addHelpText("after", examples("ringback import-passkeys passkeys.csv --app acme.bank --dry-run"))
    .action(async (file: string, options: Options & ImportOptions) => {
      const gateway = connect(options);
      const { importPasskeys } = await import("./import.ts");
      await importPasskeys(gateway, await chooseApp(gateway, options.app), file, options);
    });
}

export function addExportPasskeys(program: Command): void {
  withConnectionOptions(program.command("export-passkeys"))
    .description("print an app's passkeys in the form that import-passkeys reads")
    .option(...APP_OPTION)
    .addOption(
      new Option("--format <format>", "else JSON for --json or a .json file, and CSV").choices(["csv", "json"]),
    )
    .option("-o, --out <file>", "write them to a file")
    .option("--force", "replace that file")
    .addHelpText("after", examples("ringback export-passkeys --app acme.bank --out passkeys.csv"))
    .action(async ({ out, ...options }: Options & { format?: string; out?: string; force?: boolean }) => {
      if (out !== undefined) checkRenameTarget(out, options);
      const gateway = connect(options);
      const format = options.format ?? ((out ? /\.json$/i.test(out) : program.opts().json) ? "json" : "csv");
      const { exportPasskeys } = await import("./export.ts");
      await exportPasskeys(gateway, await chooseApp(gateway, options.app), format, out);
    });
}
