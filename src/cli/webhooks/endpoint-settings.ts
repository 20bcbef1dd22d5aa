// An endpoint's settings, as options of the command line.

import { type Command, InvalidArgumentError } from "commander";
import { parseList, wholeNumber } from "../commands/options.ts";
import { readPayload, requireJson } from "../commands/payload.ts";

/** Each is false where its --no- option takes the setting away. */
export interface SettingOptions {
  description?: string | false;
  events?: string[] | false;
  filter?: string | false;
  transform?: string | false;
  maxConcurrency?: number | false;
  ratePerSecond?: number | false;
  header?: Record<string, string>;
  auth?: string;
}

function parseHeader(text: string, before: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ""] = /^([^:]+):(.*)$/s.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('It must be written as "Name: value".');
  return { ...before, [name.trim()]: value.trim() };
}

function parseRate(text: string): number {
  if (Number.isFinite(Number(text)) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError("It must be a number above 0.");
}

export function withExpressionOptions(command: Command): Command {
  return command
    .option("--filter <cel>", "send only events for which this is true; its text or @file")
    .option("--transform <cel>", "the body to send, likewise; or slack, discord or teams");
}

export function withSettingOptions(command: Command): Command {
  return withExpressionOptions(command)
    .option("--events <types>", "only these, joined by commas, such as order.*,invoice.paid", parseList)
    .option("--description <text>", "what it is for")
    .option("--header <header>", '"Name: value" to send along; it can be repeated', parseHeader)
    .option("--auth <json>", 'such as {"type": "bearer", "token": "…"}: its text, @file or "-"')
    .option("--max-concurrency <count>", "the most requests at once", wholeNumber(1, 1_000_000))
    .option("--rate-per-second <count>", "the most requests a second", parseRate);
}

export function withRemovalOptions(command: Command): Command {
  for (const name of ["filter", "transform", "events", "description", "max-concurrency", "rate-per-second"])
    command.option(`--no-${name}`, "take that setting away");
  return command;
}

export function expressionsOf({ filter, transform }: SettingOptions): object {
  const read = (given?: string | false): string | null | undefined =>
    given === false ? null : readPayload(given).text;
  return { filter: read(filter), transform: read(transform) };
}

/** The fields of the request. Those that no option names are undefined. */
export function settingsOf(options: SettingOptions): object {
  const orNull = <Value>(value: Value | false): Value | null => (value === false ? null : value);
  const auth = requireJson(readPayload(options.auth).text, "--auth");
  return {
    ...expressionsOf(options),
    description: orNull(options.description),
    events: orNull(options.events),
    max_concurrency: orNull(options.maxConcurrency),
    rate_per_second: orNull(options.ratePerSecond),
    headers: options.header,
    auth: auth && JSON.parse(auth),
  };
}
