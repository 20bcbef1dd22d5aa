import { createInterface } from "node:readline/promises";
import { Writable } from "node:stream";
import { text } from "node:stream/consumers";
import type { Command } from "commander";
import { Connection, originOf } from "../connection.ts";
import { UsageError } from "../errors.ts";
import { setting } from "../files.ts";
import { loginsFile, readLogins, writeLogins } from "../logins.ts";
import { print } from "../output.ts";
import { examples } from "./options.ts";

/** Typed without an echo, or piped in, so that it stays out of the shell's history. */
async function readKey(): Promise<string> {
  if (!process.stdin.isTTY) return text(process.stdin);
  process.stderr.write("Key: ");
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const prompt = createInterface({ input: process.stdin, output: nowhere, terminal: true });
  return prompt
    .question("")
    .catch(() => "")
    .finally(() => {
      prompt.close();
      process.stderr.write("\n");
    });
}

export function addLogin(program: Command): void {
  program
    .command("login")
    .description("check a key, and save it for a gateway")
    .argument("[url]", "the gateway")
    .option("--url <url>", "the same, as the other commands take it")
    .option("--key <key>", "else it is asked for, or read from the standard input")
    .addHelpText(
      "after",
      examples("ringback login https://gateway.example.com", "ringback login gateway.example.com < key.txt"),
    )
    .action(async (written: string | undefined, options: { url?: string; key?: string }) => {
      const named = written ?? options.url ?? setting("RINGBACK_URL");
      if (!named) throw new UsageError("Name the gateway, as in: ringback login https://gateway.example.com");
      const url = originOf(named);
      const key = (options.key ?? (await readKey())).trim();
      const { kind, id } = await new Connection(url, key).me();
      const logins = readLogins();
      writeLogins({ ...logins, current: url, keys: { ...logins.keys, [url]: key } });
      print(
        { url, kind, id },
        `Logged in to ${url} as the ${kind === id ? kind : `${kind} ${id}`}. The key is in ${loginsFile()}.`,
      );
    });

  program
    .command("logout")
    .description("forget a saved key")
    .argument("[url]", "the gateway; the latest login's by default")
    .addHelpText("after", examples("ringback logout"))
    .action((written: string | undefined) => {
      const logins = readLogins();
      const url = written === undefined ? logins.current : originOf(written);
      if (!url || !logins.keys[url]) throw new UsageError(`There is no saved key${url ? ` for ${url}` : ""}.`);
      delete logins.keys[url];
      writeLogins({ ...logins, current: logins.current === url ? undefined : logins.current });
      print({ url }, `Forgot the key for ${url}.`);
    });
}
