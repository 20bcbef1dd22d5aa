import { applyEdits, findNodeAtLocation, format, type Node, parseTree } from "jsonc-parser";
import { Ringback, type Transaction } from "../../sdk/src/index.ts";
import type { Connection } from "./connection.ts";
import { EXIT } from "./errors.ts";
import { print, withProgress } from "./output.ts";

/** Indents JSON text without parsing it, which would round its numbers. */
export function indented(json: string): string {
  return applyEdits(json, format(json, undefined, { insertSpaces: true, tabSize: 2, eol: "\n" }));
}

function nodeAt(json: string, member: string): Node | undefined {
  return findNodeAtLocation(parseTree(json) as Node, [member]);
}

function textOf(json: string, { offset, length }: Node): string {
  return json.slice(offset, offset + length);
}

/** The text of a member as it was sent. */
export function memberText(json: string, member: string): string | undefined {
  const node = nodeAt(json, member);
  return node && textOf(json, node);
}

/** The text of each item of a page, as it was sent. */
export function itemTexts(page: string, list = "items"): string[] {
  return nodeAt(page, list)?.children?.map((node) => textOf(page, node)) ?? [];
}

/** A client that sends a payload's text as the user wrote it. It shows each failure at once, and repeats nothing. */
export function clientOf({ url, key, fetch }: Connection, retries = 0): Ringback {
  return new Ringback({ url, key, fetch, retries, json: { parse: JSON.parse, stringify: String } });
}

export function summaryOf(transaction: Transaction): string {
  const { created_at, status, callback_id, id, attempts, error, waiting_for, cancel_reason } = transaction;
  const last = attempts.at(-1);
  const tries = attempts.length > 1 ? ` (attempt ${attempts.length})` : "";
  const answer = last ? `${last.status_code ?? "no answer"} in ${last.duration_ms} ms${tries}` : undefined;
  const why = error && `${error.code}: ${error.detail.replace(/\s+/g, " ")}`;
  const standing = waiting_for?.detail === error?.detail ? cancel_reason : (waiting_for?.detail ?? cancel_reason);
  const what = transaction.endpoint
    ? `${transaction.event?.type} to ${transaction.endpoint}`
    : callback_id.split("~")[1];
  return [created_at, status.padEnd(9), what, id, answer, why, standing].filter(Boolean).join("  ");
}

/** All that the log has of one transaction, from its JSON text. */
export function detailsOf(json: string): string {
  const transaction: Transaction = JSON.parse(json);
  const { id, status, callback_id, mode, event, tenant_id, request_id, created_at, error, attempts } = transaction;
  const block = (title: string, lines?: string): string[] => (lines ? [`${title}:`, lines.replace(/^/gm, "  ")] : []);
  const listed = (fields: object = {}): string =>
    Object.entries(fields)
      .flatMap(([name, value]) => (value ? `${name}: ${value}` : []))
      .join("\n");
  const body = (member: string): string | undefined =>
    memberText(json, member) === "null" ? undefined : indented(memberText(json, member) ?? "");
  const facts = {
    status,
    callback: callback_id.split("~")[1],
    app: transaction.app,
    endpoint: transaction.endpoint,
    mode,
    event: event && `${event.type} ${event.id}`,
    tenant: tenant_id,
    user: transaction.user,
    metadata: memberText(json, "metadata"),
    paging: memberText(json, "paging"),
    "reply's paging": memberText(json, "response_paging"),
    "request id": request_id,
    created: created_at,
    error: error && `${error.code}: ${error.detail}`,
    waiting: transaction.waiting_for?.detail,
    canceled: transaction.cancel_reason,
    payloads: transaction.bodies_dropped && "not kept, as log_bodies asks",
  };
  const tries = attempts.flatMap((attempt, index) =>
    block(
      `attempt ${index + 1}, ${attempt.started_at}, ${attempt.status_code ?? "no answer"} in ${attempt.duration_ms} ms`,
      [
        attempt.error?.detail ?? "It succeeded.",
        ...block("headers sent", listed(attempt.sent_headers)),
        ...block("headers received", listed(attempt.received_headers)),
        ...block("reply", attempt.rejected_reply),
      ].join("\n"),
    ),
  );
  return [
    ...block(id, listed(facts)),
    ...block("request", body("request")),
    ...tries,
    ...block("response", body("response")),
  ].join("\n");
}

const RETRIES_WHILE_WAITING = 5;

/** Prints each transaction as it finishes, and sets the exit code unless all succeed. */
export async function waitAndPrint(gateway: Connection, ids: string[], timeoutSeconds: number): Promise<void> {
  const client = clientOf(gateway, RETRIES_WHILE_WAITING);
  for (const id of ids) {
    const transaction = await withProgress(
      `Waiting for ${id}`,
      client.waitFor(id, { timeoutMs: timeoutSeconds * 1000 }),
    );
    const text = await gateway.text("GET", `/v1/transactions/${id}`);
    const response = memberText(text, "response") ?? "null";
    print(text, summaryOf(transaction) + (response === "null" ? "" : `\n${indented(response)}`));
    if (transaction.status !== "succeeded") process.exitCode = EXIT.unsuccessfulCall;
  }
}
