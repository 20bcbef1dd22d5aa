import { resolve } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { nextSteps } from "../init/next-steps.ts";
import { installPackages } from "../init/npm-project.ts";
import { type Project, writeProject } from "../init/project.ts";
import { print } from "../output.ts";
import { LANGUAGES } from "../types/languages.ts";
import { examples, wholeNumber } from "./options.ts";

function parseAppCode(text: string): string {
  if (/^(?!a\.)[a-z][a-z0-9_]*\.[a-z][a-z0-9_]*$/.test(text) && !text.includes("__")) return text;
  throw new InvalidArgumentError("It must be a vendor and an app in lower case, such as acme.shop.");
}

export function addInit(program: Command): void {
  program
    .command("init")
    .description("start a project: a manifest, its types, and a handler that runs")
    .argument("[folder]", "where to make it", ".")
    .addOption(
      new Option("--language <name>", "the handler's language").choices(Object.keys(LANGUAGES)).default("typescript"),
    )
    .option("--app <code>", "your vendor and app", parseAppCode, "acme.shop")
    .option("--port <number>", "the handler's port", wholeNumber(1, 65_535), 9000)
    .option("--no-install", "do not run npm install")
    .addHelpText(
      "after",
      examples("ringback init", "ringback init shop --app acme.shop", "ringback init --language python"),
    )
    .action(async (written: string, { app, port, language, install }: Project & { install: boolean }) => {
      const folder = resolve(written);
      const files = await writeProject(written, { app, port, language });
      const hasPackages = language === "typescript";
      if (hasPackages && install) installPackages(folder);
      const steps = nextSteps(folder, hasPackages && !install);
      print({ folder, app, files }, `Made ${app}: ${files.join(", ")} and .env.\n${steps}`);
    });
}
