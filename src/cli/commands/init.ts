import { resolve } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { nextSteps } from "../init/next-steps.ts";
import { installPackages } from "../init/npm-project.ts";
import { writeProject } from "../init/project.ts";
import { print } from "../output.ts";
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
    .option("--app <code>", "your vendor and app", parseAppCode, "acme.shop")
    .option("--port <number>", "the handler's port", wholeNumber(1, 65_535), 9000)
    .option("--no-install", "do not run npm install")
    .addHelpText("after", examples("ringback init", "ringback init shop --app acme.shop"))
    .action(async (written: string, { app, port, install }: { app: string; port: number; install: boolean }) => {
      const folder = resolve(written);
      const files = await writeProject(written, { app, port });
      if (install) installPackages(folder);
      const steps = nextSteps(folder, !install);
      print({ folder, app, files }, `Made ${app}: ${files.join(", ")} and .env.\n${steps}`);
    });
}
