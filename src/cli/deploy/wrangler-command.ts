import { spawnSync } from "node:child_process";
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
    .action(() => {
      // As they were written, since `--json` is an option of both programs.
      const args = process.argv.slice(process.argv.indexOf(NAME, 2) + 1);
      const { status } = spawnSync(process.execPath, [wranglerFile("bin/wrangler.js"), ...args], { stdio: "inherit" });
      process.exitCode = status ?? EXIT.failed;
    });
}
