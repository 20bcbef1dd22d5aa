import { spawn } from "node:child_process";
import { once } from "node:events";
import type { Command } from "commander";
import { examples } from "../commands/options.ts";
import { EXIT } from "../errors.ts";
import { wranglerFile } from "./wrangler.ts";

const NAME = "wrangler";

/** `npx wrangler` would download a second copy, which does not run on Node 20. */
export function addWrangler(program: Command): void {
  program
    .command(NAME)
    .description("run the copy of Wrangler, Cloudflare's command line, that deploy uses")
    .argument("[arguments...]", "Wrangler's own")
    .helpOption(false)
    .allowUnknownOption()
    .addHelpText("after", examples("ringback wrangler login", "ringback wrangler tail ringback"))
    .action(async () => {
      const args = process.argv.slice(process.argv.indexOf(NAME, 2) + 1);
      const child = spawn(process.execPath, [wranglerFile("bin/wrangler.js"), ...args], { stdio: "inherit" });
      for (const signal of ["SIGINT", "SIGTERM"] as const) process.on(signal, () => child.kill(signal));
      const [status] = await once(child, "exit");
      process.exitCode = status ?? EXIT.failed;
    });
}

/** The arguments that are ours to parse. `--json` and `--version` are options of both programs. */
export function withoutWranglers(argv: string[]): string[] {
  return argv[2] === NAME ? argv.slice(0, 3) : argv;
}
