import { type Command, InvalidArgumentError, Option } from "commander";
import type { AppOutcome, CallOptions, Metadata, Paging, Reply } from "../../../sdk/src/index.ts";
import { namesContract } from "../../core/cti.ts";
import { MalformedJson } from "../../core/json/faults.ts";
import { isObject, stringifyWith, tryParseJson } from "../../core/json/json.ts";
import { MAX_TIMEOUT_MS } from "../../core/limits.ts";
import { fullName } from "../callback-name.ts";
import { type Connection, type ConnectionOptions, connect, withConnectionOptions } from "../connection.ts";
import { EXIT, UsageError } from "../errors.ts";
import { note, print, printDocument, withProgress } from "../output.ts";
import { clientOf, indented, itemTexts, memberText, waitAndPrint } from "../transactions.ts";
import { examples, wholeNumber, withWaitOptions } from "./options.ts";
import { readPayload } from "./payload.ts";

export interface SendOptions extends ConnectionOptions {
  app?: string;
  tenant?: string;
  idempotencyKey?: string;
  orderingKey?: string;
  user?: string;
  metadata?: Metadata;
  async?: boolean;
  wait?: boolean;
  timeout: number;
}

interface Options extends SendOptions, Partial<Paging> {
  sync?: boolean;
  all?: boolean;
  apps?: string[];
  deadline?: number;
}

/** It stays text, as a payload does: the command line's client sends both as the user wrote them. */
function parseMetadata(text: string): string {
  const document = tryParseJson(text);
  if (document instanceof MalformedJson) throw new InvalidArgumentError(`It is not valid JSON (${document.message}).`);
  if (!isObject(document.value)) throw new InvalidArgumentError("It must be a JSON object.");
  return text;
}

export function withSendOptions(command: Command): Command {
  return withWaitOptions(withConnectionOptions(command))
    .argument("[payload]", 'its text, @file, or "-" for the standard input')
    .option("--tenant <id>", "the tenant to act for")
    .option("--idempotency-key <key>", "a repeat with the same one has no further effect")
    .option("--ordering-key <key>", "stored calls, or events, with one key arrive in order; a call with it is stored")
    .option("--user <name>", "on whose behalf it is; a callback with approval waits for this user's passkey")
    .option("--metadata <json>", "a JSON object of your own, for the log and the handler", parseMetadata);
}

function pagingOf({ limit, after, before, offset }: Options): Paging | undefined {
  if (limit !== undefined) return { limit, after, before, offset };
  if ((after ?? before ?? offset) !== undefined)
    throw new UsageError("--after, --before and --offset go with --limit.");
  return undefined;
}

/** `text` is the 202's body. */
async function showAccepted(gateway: Connection, text: string, { wait, timeout }: Options): Promise<void> {
  const accepted = JSON.parse(text);
  const line = [accepted.id, accepted.status, accepted.approval_url].filter(Boolean).join("  ");
  if (!wait) return print(accepted, line);
  note(line);
  return waitAndPrint(gateway, [accepted.id], timeout);
}

function showReply(reply: Reply): void {
  const { status, type, transaction_id, request_id, response_id, err_message } = reply;
  const isXml = !reply.text.startsWith("{");
  const payload = isXml ? JSON.stringify(reply.text) : memberText(reply.text, "payload");
  const paging = isXml ? JSON.stringify(reply.paging) : memberText(reply.text, "paging");
  note(
    [`${status} ${type.split("~")[1]}`, transaction_id, err_message, paging && `paging: ${paging}`]
      .filter(Boolean)
      .join("  "),
  );
  printDocument(
    stringifyWith({ status, type, transaction_id, request_id, response_id, err_message }, { payload, paging }),
    isXml ? reply.text : (payload ?? ""),
    isXml ? reply.text : indented(payload ?? ""),
  );
  if (status >= 300) process.exitCode = EXIT.unsuccessfulCall;
}

/** `text` is the answer of all apps. */
function showOutcomes(text: string, contract: string, apps?: string[]): void {
  const outcomes = itemTexts(text, "results");
  if (outcomes.length === 0)
    note(`No app of this tenant's${apps ? " among --apps" : ""} was found that implements ${contract}.`);
  for (const json of outcomes) {
    const outcome: AppOutcome & { approval_url?: string } = JSON.parse(json);
    const [payload, paging] = [memberText(json, "payload"), memberText(json, "paging")];
    const remark = outcome.error ? `${outcome.error.code}: ${outcome.error.detail}` : outcome.err_message;
    const head = [
      outcome.app,
      outcome.status,
      outcome.transaction_id,
      remark,
      outcome.approval_url,
      paging && `paging: ${paging}`,
    ];
    print(json, head.filter(Boolean).join("  ") + (payload ? `\n${indented(payload).replace(/^/gm, "    ")}` : ""));
    if (outcome.error || outcome.status >= 300) process.exitCode = EXIT.unsuccessfulCall;
  }
}

async function call(written: string, payload: string | undefined, options: Options): Promise<void> {
  const { tenant, idempotencyKey, orderingKey, user, metadata, all, apps, deadline } = options;
  if (!all && (apps ?? deadline) !== undefined) throw new UsageError("--apps and --deadline go with --all.");
  const paging = pagingOf(options);
  const { text, explain } = readPayload(payload);
  const gateway = connect(options);
  const client = clientOf(gateway);
  const callback = await fullName(gateway, written, options.app);
  const app = namesContract(callback) ? options.app : undefined;
  const given: CallOptions = {
    tenant,
    idempotencyKey,
    user,
    metadata,
    paging,
    app,
    xml: text?.trimStart().startsWith("<"),
  };
  if (all) {
    const asking = client.callAll(callback, text, { ...given, apps, timeoutMs: deadline });
    return showOutcomes((await withProgress("Calling", asking).catch(explain)).text, callback, apps);
  }
  if (options.async || orderingKey !== undefined || (user !== undefined && !options.sync)) {
    const accepted = await client.enqueue(callback, text, { ...given, orderingKey }).catch(explain);
    return showAccepted(gateway, JSON.stringify(accepted), options);
  }
  const reply = await withProgress("Calling", client.call(callback, text, given)).catch(explain);
  // An answer without a type is of a call that is held for approval.
  return reply.type ? showReply(reply) : showAccepted(gateway, reply.text, options);
}

export function addCall(program: Command): void {
  withSendOptions(
    program
      .command("call")
      .argument("<callback>", "a CTI, only a name in this app, or a platform contract such as a.p.rate"),
  )
    .description("call a callback through the gateway")
    .option("--app <code>", "the app whose callback it is, or which is to answer a platform contract")
    .addOption(
      new Option("--sync", "call at once, although --user would have the call stored").conflicts([
        "async",
        "orderingKey",
      ]),
    )
    .option("--async", "have the gateway store the call, and retry until it arrives")
    .addOption(
      new Option("--all", "ask all of the tenant's apps that implement a platform contract").conflicts([
        "app",
        "async",
        "orderingKey",
        "wait",
      ]),
    )
    .option("--apps <codes>", "with --all: only these, joined by commas", (list) => list.split(/ *, */))
    .option("--deadline <ms>", "with --all: how long all of them may take", wholeNumber(1, MAX_TIMEOUT_MS))
    .option(
      "--limit <count>",
      "ask a callback under callback.v2.0 for a page of this many",
      wholeNumber(1, Number.MAX_SAFE_INTEGER),
    )
    .option("--after <cursor>", "with --limit: the page after this cursor of the handler's")
    .option("--before <cursor>", "with --limit: the page before it")
    .option(
      "--offset <count>",
      "with --limit, in place of a cursor: how many to skip",
      wholeNumber(0, Number.MAX_SAFE_INTEGER),
    )
    .addHelpText(
      "after",
      examples(
        `ringback call greet '{"name": "world"}'`,
        "ringback call acme.shop.greet.v1 @payload.json --async --wait",
        `ringback call a.p.rate '{"kilos": 2}' --tenant cus_42 --all`,
        `ringback call list_users --limit 50 --sync --user ann --metadata '{"ticket": 17}'`,
      ),
    )
    .action(call);
}
