import { type Command, Option } from "commander";
import { PLATFORM_CODE } from "../../core/cti.ts";
import type { SoapVersion } from "../../schema/soap/write.ts";
import { type ConnectionOptions, connect, withConnectionOptions } from "../connection.ts";
import { UsageError } from "../errors.ts";
import type { ImportOptions } from "../import/openapi.ts";
import { readWhole } from "../import/read.ts";
import { applyToApp } from "../import/register.ts";
import { noteFaults, report } from "../import/report.ts";
import { Sender, type SendOptions } from "../import/send.ts";
import { APP_OPTION, chooseApp, isOfPlatform, openManifest, withVariables } from "../manifest.ts";
import { isXmlFile } from "../wsdl/detect.ts";
import { examples } from "./options.ts";

interface Options extends ConnectionOptions, SendOptions {
  app?: string;
  create?: boolean;
  verbose?: boolean;
}

async function apply(file: string | undefined, options: Options): Promise<void> {
  const manifest = openManifest(file);
  if (!(await readWhole(manifest, options.verbose))) throw manifest.error([{ pointer: "", message: "it is empty" }]);
  const isOfApp = !isOfPlatform(manifest);
  if (!isOfApp && (options.app ?? PLATFORM_CODE) !== PLATFORM_CODE)
    throw new UsageError("Event types and contracts are the platform's, so leave out --app.");
  const value = withVariables(manifest);
  const gateway = connect(options);
  const app = isOfApp ? await chooseApp(gateway, options.app, manifest) : undefined;
  const sender = manifest.check(() => new Sender(gateway, app, value, options));
  const applying = app ? applyToApp(gateway, app, sender, options) : sender.apply();
  const applied = await applying.catch((error) => manifest.explain(error));
  const warnings = manifest.withLines(applied.warnings);
  noteFaults("warning", manifest.name, warnings, options.verbose);
  report(gateway, app, { ...applied, warnings }, JSON.stringify(value));
}

function withApplyOptions(command: Command): Command {
  return withConnectionOptions(command)
    .option(...APP_OPTION)
    .option("--dry-run", "show what would change, and change nothing")
    .option("--create", "register the app if it is new; a local gateway does so unasked")
    .option("--allow-unproven", "publish a minor version whose compatibility cannot be proven")
    .option("--force", "change an event type's schema even though it could break receivers")
    .option("--verbose", "list every warning, however many are alike");
}

export function addApply(program: Command): void {
  withApplyOptions(program.command("apply"))
    .description("make an app, or the platform's event types and contracts, agree with a manifest")
    .argument("[manifest]", "ringback.yaml by default")
    .option(
      "--prune",
      "delete the handlers and drafts that the manifest does not list; without an app, the event types and the contracts' drafts",
    )
    .addHelpText("after", examples("ringback apply --dry-run", "ringback apply shop.yaml --create"))
    .action(apply);

  withApplyOptions(program.command("import"))
    .description("declare the operations and webhooks of an OpenAPI document or a WSDL, as drafts")
    .argument("<file>", "OpenAPI 3 or Swagger 2.0, in JSON or YAML; or WSDL 1.1")
    .addOption(
      new Option("--event-types", "declare its webhooks as the platform's event types instead").conflicts([
        "publish",
        "asVersion",
        "create",
        "only",
        "allowUnproven",
      ]),
    )
    .addOption(
      new Option("--contracts", "declare them as platform contracts, which apps implement").conflicts([
        "eventTypes",
        "create",
      ]),
    )
    .option(
      "--only <kind, tag or name>",
      "take only these: webhooks, callbacks, paths, a tag or an operation's name; repeat it for more",
      (word: string, earlier: string[] = []) => [...earlier, word],
    )
    .option("--publish", "publish them at once")
    .option("--as-version <major.minor>", "the version to give them")
    .addOption(new Option("--soap <version>", "for a WSDL: the binding to take").choices(["1.1", "1.2"]))
    .addHelpText(
      "after",
      examples(
        "ringback import openapi.yaml --app acme.shop --dry-run",
        "ringback import openapi.yaml --only webhooks --publish",
        "ringback import openapi.yaml --event-types",
        "ringback import partner-api.yaml --contracts --publish",
        "ringback import openapi.yaml && ringback export --out imported.yaml",
      ),
    )
    .action(async (file: string, options: ImportOptions & { soap?: SoapVersion }) => {
      if (!/^\d{1,6}\.\d{1,6}$/.test(options.asVersion ?? "1.0"))
        throw new UsageError("--as-version must be major.minor, such as 1.0.");
      // Loaded here, so that the other commands start without the converters.
      if (isXmlFile(file)) return (await import("../wsdl/import.ts")).importWsdl(file, options);
      if (options.soap) throw new UsageError(`--soap is for a WSDL, and ${file} is none.`);
      const { importDocument } = await import("../import/openapi.ts");
      await importDocument(file, options);
    });
}
