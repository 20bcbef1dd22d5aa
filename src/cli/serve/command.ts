import { type Command, InvalidArgumentError } from "commander";
import { isAddress, isNetwork } from "../../core/http/networks.ts";
import { ENTRY_OPTION, examples, MTLS_OPTION, parsePort } from "../commands/options.ts";
import { EXIT, messageOf } from "../errors.ts";
import { log } from "./log.ts";
import type { ServeOptions } from "./run.ts";

export function addServe(program: Command): void {
  program
    .command("serve")
    .description("run the gateway in production on this machine, with logs as lines of JSON")
    .requiredOption("--data <folder>", "where the state is kept")
    .option("--port <number>", "the port to serve on", parsePort, 8787)
    .option("--host <address>", "the address to listen on", parseHost, "127.0.0.1")
    .option(
      "--allow-network <cidr...>",
      "private ranges that handlers may be in, but never tenants' endpoints",
      addRange,
    )
    .option("--trust-proxy <cidr...>", "proxies whose X-Forwarded-For gives the caller's address", addRange)
    .option(
      "--certificate-header <name>",
      "the header in which those proxies give a caller's certificate; they must set it on every request",
      parseHeaderName,
    )
    .option("--stop-timeout <seconds>", "how long a stop waits for work under way", parseSeconds, 30)
    .addOption(MTLS_OPTION)
    .addOption(ENTRY_OPTION)
    .addHelpText(
      "after",
      `\nIt needs RINGBACK_ADMIN_TOKEN and RINGBACK_MASTER_KEY, or the name of a file in each NAME_FILE.${examples(
        "ringback serve --data /var/lib/ringback",
        "ringback serve --data state --trust-proxy 127.0.0.1 --allow-network 10.20.0.0/16",
      )}`,
    )
    .action(async (options: ServeOptions) => {
      process.removeAllListeners("warning").on("warning", ({ message }) => log("warn", "runtime", { message }));
      try {
        await (await import("./run.ts")).runServer(options);
      } catch (error) {
        log("error", "failed", { message: messageOf(error as Error) });
        process.exitCode = EXIT.failed;
      }
    });
}

function parseHost(text: string): string {
  if (text === "localhost") return "127.0.0.1";
  if (!isAddress(text)) throw new InvalidArgumentError("It must be an IP address, such as 127.0.0.1 or 0.0.0.0.");
  return text;
}

function addRange(text: string, before: string[] = []): string[] {
  const range = isAddress(text) ? `${text}/${text.includes(":") ? 128 : 32}` : text;
  if (!isNetwork(range)) throw new InvalidArgumentError("It must be an IP address, or a range such as 10.20.0.0/16.");
  return [...before, range];
}

function parseSeconds(text: string): number {
  if (!/^[1-9]\d{0,3}$/.test(text)) throw new InvalidArgumentError("It must be a whole number from 1 to 9999.");
  return Number(text);
}

function parseHeaderName(text: string): string {
  if (!/^[a-z][a-z0-9-]*$/i.test(text))
    throw new InvalidArgumentError("It must be a header's name, such as Ringback-Client-Certificate.");
  return text;
}
