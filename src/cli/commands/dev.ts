import type { Command } from "commander";
import { DEFAULT_DATA, markRunning, secretsFile } from "../local/data-folder.ts";
import { runProjectHandler } from "../local/handler/project-handler.ts";
import { print, withProgress } from "../output.ts";
import { ENTRY_OPTION, examples, MTLS_OPTION, parsePort } from "./options.ts";

interface Options {
  port: number;
  data: string;
  entry?: string;
  mtls?: string[];
  handler: boolean;
  share?: boolean;
}

export function addDev(program: Command): void {
  program
    .command("dev")
    .description("run the gateway on 127.0.0.1, with its state on disk")
    .option("--port <number>", "the port to serve on", parsePort, 8787)
    .option("--data <folder>", "where the state and the generated secrets are kept", DEFAULT_DATA)
    .addOption(MTLS_OPTION)
    .addOption(ENTRY_OPTION)
    .option("--share", "let Workers that `wrangler dev` runs bind to this gateway")
    .option("--no-handler", "do not also run the handler of a project that init made")
    .addHelpText(
      "after",
      examples("ringback dev", "RINGBACK_ADMIN_TOKEN=operator ringback dev --port 8790 --data state"),
    )
    .action(async (options: Options) => {
      const { startGateway } = await import("../local/gateway.ts");
      const { isHandlerPortFree } = await import("../local/handler-port.ts");
      const { url } = await withProgress("Starting the gateway", startGateway(options));
      markRunning(options.data, url);
      if (options.handler && (await isHandlerPortFree())) await runProjectHandler(url, options.data);
      const source = process.env.RINGBACK_ADMIN_TOKEN ? "the environment" : secretsFile(options.data);
      print({ url }, `Ringback is ready at ${url}\nThe operator's key is RINGBACK_ADMIN_TOKEN in ${source}.`);
    });
}
