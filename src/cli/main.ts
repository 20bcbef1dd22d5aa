import { Command, InvalidArgumentError } from "commander";
import { secretsFile } from "./data-folder.ts";
import { UsageError } from "./errors.ts";
import { startGateway } from "./local-gateway.ts";

function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError("A port is a number up to 65535.");
  return Number(text);
}

const program = new Command("ringback").description("A declarative callback gateway on Cloudflare Workers");

program
  .command("dev")
  .description("run the gateway on 127.0.0.1, with its state on disk")
  .option("--port <number>", "the port to serve on", parsePort, 8787)
  .option("--data <folder>", "where the state and the generated secrets are kept", ".ringback/dev")
  .option("--mtls <name=cert,key[,ca]...>", "client certificates from PEM files, to grant to vendors")
  .option("--entry <file>", "a module of your own that wraps the Worker")
  .action(async (options: { port: number; data: string; entry?: string; mtls?: string[] }) => {
    const { url } = await startGateway(options);
    const source = process.env.RINGBACK_ADMIN_TOKEN ? "the environment" : secretsFile(options.data);
    console.log(`Ringback is ready at ${url}\nThe operator's key is RINGBACK_ADMIN_TOKEN in ${source}.`);
  });

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof UsageError ? `error: ${error.message}` : error);
  process.exit(1);
}
