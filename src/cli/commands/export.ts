import { type Command, Option } from "commander";
import { PLATFORM_CODE } from "../../core/cti.ts";
import { appPath, type ConnectionOptions, connect, hasCode, withConnectionOptions, withQuery } from "../connection.ts";
import { refuseToReplace, writeText } from "../files.ts";
import { exportByPages, inLines } from "../import/large-export.ts";
import { APP_OPTION, chooseApp, withoutVariables } from "../manifest.ts";
import { print, printDocument, withProgress } from "../output.ts";
import { examples } from "./options.ts";

interface Options extends ConnectionOptions {
  app?: string;
  openapi?: boolean;
  eventTypes?: boolean;
  contracts?: boolean;
  format?: string;
  out?: string;
  force?: boolean;
}

export function addExport(program: Command): void {
  withConnectionOptions(program.command("export"))
    .description("print an app as a manifest, without its secrets, or as OpenAPI")
    .option(...APP_OPTION)
    .option("--openapi", "its published callbacks as OpenAPI 3.1")
    .addOption(
      new Option("--event-types", "the platform's event types, in place of an app").conflicts(["app", "openapi"]),
    )
    .addOption(
      new Option("--contracts", "the platform contracts; with --event-types, both").conflicts(["app", "openapi"]),
    )
    .addOption(
      new Option("--format <format>", "else JSON for --json or a .json file, and YAML").choices(["yaml", "json"]),
    )
    .option("-o, --out <file>", "write it to a file")
    .option("--force", "replace that file, with its comments and variables")
    .addHelpText(
      "after",
      examples("ringback export --app acme.shop --out ringback.yaml", "ringback export --openapi --format json"),
    )
    .action(async ({ out, ...options }: Options) => {
      if (out !== undefined && !options.force) refuseToReplace(out);
      const gateway = connect(options);
      const { eventTypes, contracts = options.app === PLATFORM_CODE && !options.openapi } = options;
      const app = eventTypes || contracts ? undefined : await chooseApp(gateway, options.app);
      const only = app || (eventTypes && contracts) ? undefined : contracts ? "contracts" : "event_types";
      const format = options.format ?? ((out ? out.endsWith(".json") : program.opts().json) ? "json" : "yaml");
      const path = withQuery(app ? appPath(app, options.openapi ? "/openapi" : "/manifest") : "/v1/manifest", {
        format,
        only,
      });
      const exporting = gateway.text("GET", path).then(
        (text) => (format === "yaml" && text.startsWith("{") ? inLines(text) : text),
        (error) =>
          !options.openapi && hasCode(error, "too_large")
            ? exportByPages(gateway, app, format, only)
            : Promise.reject(error),
      );
      const exported = (await withProgress("Exporting", exporting)).replace(/\n$/, "");
      const text = options.openapi || !app ? exported : withoutVariables(exported);
      if (out === undefined) return printDocument(format === "json" ? text : { text }, `${text}\n`);
      writeText(out, `${text}\n`);
      print(
        { app, file: out },
        `Wrote ${app ?? `the ${only?.replace("_", " ") ?? "event types and contracts"}`} to ${out}.`,
      );
    });
}
