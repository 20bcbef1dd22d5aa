import { type Command, InvalidArgumentError, Option } from "commander";

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}

export const FORMAT_OPTION: Option = new Option("--format <format>", "the handler's")
  .choices(["envelope", "raw", "form", "soap"])
  .default("envelope");

export const MTLS_OPTION: Option = new Option(
  "--mtls <certificate...>",
  "name=cert.pem,key.pem[,ca.pem]: a client certificate to grant to vendors; it can be repeated",
);

export const ENTRY_OPTION: Option = new Option("--entry <file>", "a module of your own that wraps ringback/worker");

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`It must be a number from ${min} to ${max}.`);
  };
}

/** Names joined by commas, in an option that can be repeated. An empty text is one empty name, and never "all". */
export function parseList(text: string, before: string[] | false = []): string[] {
  return [...(before || []), ...text.trim().split(/ *, */)];
}

export function withWaitOptions(command: Command): Command {
  return command
    .option("--wait", "wait until it has finished, and show how")
    .option("--timeout <seconds>", "how long --wait waits", wholeNumber(1, 86_400), 300);
}

export const parsePort: (text: string) => number = wholeNumber(0, 65_535);

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Reads a time option. An RFC 3339 time is passed on for the gateway to check. "15m" is that long ago. */
export function parseTime(text: string): string {
  const [, count, unit = ""] = /^(\d{1,5})([smhd])$/.exec(text) ?? [];
  return count ? new Date(Date.now() - Number(count) * (UNIT_MS[unit] as number)).toISOString() : text;
}
