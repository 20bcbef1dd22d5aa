import type { Failure } from "../core/problem.ts";
import type { Attempt, Outcome } from "../outbound/call.ts";

export const STATUSES = ["pending", "awaiting_approval", "succeeded", "failed", "rejected", "canceled"] as const;
export type Status = (typeof STATUSES)[number];

export const MODES = ["sync", "async", "event", "schedule"] as const;
export type Mode = (typeof MODES)[number];

/** A transaction as it is stored: one line of JSON, beginning with `v` and `id`. */
export interface Transaction {
  /** The version of this format. */
  v: 1;
  id: string;
  created_at: string;
  finished_at?: string;
  callback_id: string;
  tenant_id: string;
  caller: string;
  mode: Mode;
  status: Status;
  request_id: string;
  traceparent?: string;
  /** JSON text, kept as a string so that it is never parsed and written again. */
  request?: string;
  response?: string;
  response_type?: string;
  response_status?: number;
  response_id?: string;
  response_is_xml?: true;
  error?: Failure;
  attempts: Attempt[];
}

/** What the index keeps of a transaction, beside where its line is. */
export type IndexEntry = [
  id: string,
  status: Status,
  callback: string,
  tenant: string,
  caller: string,
  mode: Mode,
  size: number,
];

export function toLine(transaction: Transaction): { entry: IndexEntry; line: string } {
  const { v, id, ...rest } = transaction;
  const line = JSON.stringify({ v, id, ...rest });
  const { status, tenant_id, caller, mode } = transaction;
  return { line, entry: [id, status, shortCallbackId(transaction.callback_id), tenant_id, caller, mode, line.length] };
}

/** Finds a transaction's line without parsing the others. A retried one has several; the last is its present state. */
export function findLine(lines: string, id: string): string | undefined {
  const beginning = `{"v":1,"id":"${id}"`;
  const start = lines.lastIndexOf(`\n${beginning}`) + 1;
  return lines.startsWith(beginning, start) ? lines.slice(start, lines.indexOf("\n", start)) : undefined;
}

/** The part of a CTI after "~". */
export function shortCallbackId(id: string): string {
  return id.slice(id.indexOf("~") + 1);
}

/** Adds an attempt, and takes its reply and its error as the transaction's. */
export function withOutcome(transaction: Transaction, { attempt, reply }: Outcome): Transaction {
  return {
    ...transaction,
    status: attempt.error ? "failed" : "succeeded",
    response: reply?.payload?.text,
    response_type: reply?.type,
    response_status: reply?.status,
    response_id: reply?.responseId,
    response_is_xml: reply?.rule?.isXml || undefined,
    error: attempt.error ?? undefined,
    attempts: [...transaction.attempts, attempt],
  };
}
