import { existsSync } from "node:fs";
import { type Command, InvalidArgumentError, Option } from "commander";
import { type ConnectionOptions, connect, withConnectionOptions } from "../connection.ts";
import {
  type Declaration,
  declarationsAt,
  declarationsIn,
  type EventType,
  eventTypesAt,
  eventTypesIn,
  withImplemented,
} from "../declarations.ts";
import { FileError, placed, UsageError } from "../errors.ts";
import { readText, writeText } from "../files.ts";
import { findManifest, openManifest } from "../manifest.ts";
import { note, print, printDocument, withProgress } from "../output.ts";
import type { SourceFile } from "../source-file.ts";
import { goPackageIn, isGoPackage } from "../types/go.ts";
import { LANGUAGES, type Language, languageOfFile, languageOfFolder } from "../types/languages.ts";
import { examples } from "./options.ts";

export interface SourceOptions extends ConnectionOptions {
  app?: string;
  remote?: boolean;
}

export function withSourceOptions(command: Command): Command {
  return withConnectionOptions(
    command
      .argument("[manifest]", "ringback.yaml by default")
      .option("--remote", "read the gateway's declarations in place of a manifest")
      .option("--app <code>", "read only this app's, from the gateway"),
  );
}

/** What becomes of a manifest with a schema that the gateway would refuse. */
type OnBadSchema = "refuse" | "warn";

async function checkedDeclarationsIn(manifest: SourceFile, onBadSchema: OnBadSchema): Promise<Declaration[]> {
  const callbacks = declarationsIn(manifest);
  const { checkSchemas } = await import("../schemas.ts");
  try {
    declarationsIn(manifest, checkSchemas);
  } catch (error) {
    if (onBadSchema === "refuse" || !(error instanceof FileError)) throw error;
    for (const fault of error.faults) note(`warning: ${placed(manifest.name, fault)}`);
  }
  return callbacks;
}

/** Nothing, where the gateway is to be read. */
function manifestFor(file: string | undefined, options: SourceOptions): SourceFile | undefined {
  const isRemote = options.remote || options.app !== undefined || options.url !== undefined;
  return file === undefined ? (isRemote ? undefined : findManifest()) : openManifest(file);
}

async function callbacksOf(
  manifest: SourceFile | undefined,
  options: SourceOptions,
  onBadSchema: OnBadSchema,
): Promise<Declaration[]> {
  return manifest
    ? withImplemented(manifest, await checkedDeclarationsIn(manifest, onBadSchema), () => connect(options))
    : withProgress("Reading the declarations", declarationsAt(connect(options), options.app));
}

function noCallbacks(manifest: SourceFile | undefined): UsageError {
  return new UsageError(`There are no callbacks ${manifest ? `in ${manifest.name}` : "for this key"}.`);
}

export async function readDeclarations(
  file: string | undefined,
  options: SourceOptions,
  onBadSchema: OnBadSchema,
): Promise<Declaration[]> {
  const manifest = manifestFor(file, options);
  const callbacks = await callbacksOf(manifest, options, onBadSchema);
  if (callbacks.length === 0) throw noCallbacks(manifest);
  return callbacks;
}

/** Event types are of no app, so `--app` leaves them out. */
async function eventTypesOf(manifest: SourceFile | undefined, options: SourceOptions): Promise<EventType[]> {
  if (manifest) return eventTypesIn(manifest);
  return options.app === undefined ? eventTypesAt(connect(options)) : [];
}

interface TypesOptions extends SourceOptions {
  language?: Language;
  package?: string;
  out?: string;
  check?: boolean;
}

function parseGoPackage(text: string): string {
  if (isGoPackage(text)) return text;
  throw new InvalidArgumentError("It must be a name that Go takes for a package, such as shop.");
}

function languageFor(options: TypesOptions): Language {
  const ofFile = languageOfFile(options.out ?? "");
  const language = options.language ?? ofFile ?? languageOfFolder();
  if (ofFile && ofFile !== language)
    throw new UsageError(`${options.out} is no name for a file in ${language}. Name another with --out.`);
  if (options.package !== undefined && language !== "go")
    throw new UsageError(`--package is for Go, and these types are in ${language}. Add --language go.`);
  return language;
}

export function addTypes(program: Command): void {
  withSourceOptions(program.command("types"))
    .description("write types for callbacks' requests and responses, and for events")
    .addOption(
      new Option("--language <name>", "by default that of --out or of the project, else typescript").choices(
        Object.keys(LANGUAGES),
      ),
    )
    .option("-o, --out <file>", 'callbacks.d.ts, callbacks.py or callbacks.go by default; "-" prints them')
    .option("--package <name>", "Go's package; by default the one that the file has, else main", parseGoPackage)
    .option("--check", "write nothing, and fail if the file is out of date")
    .addHelpText(
      "after",
      examples(
        "ringback types",
        "ringback types --language python",
        "ringback types --out shop/callbacks.go --package shop",
        "ringback types --remote --out src/callbacks.d.ts    # all that a client's key can call",
      ),
    )
    .action(async (file: string | undefined, options: TypesOptions) => {
      const generator = LANGUAGES[languageFor(options)];
      const manifest = manifestFor(file, options);
      const callbacks = await callbacksOf(manifest, options, "warn");
      const eventTypes = await eventTypesOf(manifest, options);
      if (callbacks.length + eventTypes.length === 0) throw noCallbacks(manifest);
      const { out = generator.file, check } = options;
      const present = out !== "-" && existsSync(out) ? readText(out).replaceAll("\r\n", "\n") : "";
      const goPackage = options.package ?? goPackageIn(present) ?? "main";
      const text = generator.write({ callbacks, eventTypes, goPackage });
      const versions = callbacks.map(({ version }) => version);
      const events = eventTypes.map(({ type }) => type);
      const listed = { callbacks: versions, ...(events.length > 0 && { event_types: events }) };
      if (out === "-") return printDocument({ ...listed, text }, text);
      if (check && present !== text) throw new UsageError(`${out} is out of date. Run \`ringback types\`.`);
      if (present !== "" && !present.startsWith(generator.mark))
        throw new UsageError(`${out} was not generated, and is left as it is. Name another file with --out.`);
      if (!check) writeText(out, text);
      print(
        { file: out, ...listed },
        check ? `${out} is up to date.` : `Wrote ${out}: ${[...versions, ...events].join(", ")}`,
      );
    });
}
