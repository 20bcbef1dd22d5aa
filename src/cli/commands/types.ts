import { existsSync } from "node:fs";
import { type Command, InvalidArgumentError, Option } from "commander";
import { UsageError } from "../errors.ts";
import { readText, writeText } from "../files.ts";
import { print, printDocument } from "../output.ts";
import { goPackageIn, isGoPackage } from "../types/go.ts";
import { LANGUAGES, type Language, languageOfFile, languageOfFolder } from "../types/languages.ts";
import {
  callbacksOf,
  eventTypesOf,
  manifestFor,
  noCallbacks,
  type SourceOptions,
  withSourceOptions,
} from "./declaration-source.ts";
import { examples } from "./options.ts";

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
