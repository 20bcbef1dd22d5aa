import { WEBHOOKS_CODE } from "../accounts/webhook-settings.ts";
import type { CallerKind } from "../core/caller.ts";
import { type CallbackReference, implementedBy, namesContract, parseCallbackReference } from "../core/cti.ts";
import type { Failure } from "../core/problem.ts";
import { isoTime } from "../core/runtime.ts";
import type { LogBodies } from "../database/columns.ts";
import type { Paging } from "../outbound/envelope-shapes.ts";
import type { Annotations, Attempt, Outcome } from "../outbound/model.ts";
import type { Target } from "../routing/target.ts";
import { homeLedger, newTransactionId } from "./address.ts";

export const STATUSES = ["pending", "awaiting_approval", "succeeded", "failed", "rejected", "canceled"] as const;
export type Status = (typeof STATUSES)[number];

export function isUnfinished(status: Status | undefined): boolean {
  return status === "pending" || status === "awaiting_approval";
}

export const MODES = ["sync", "async", "event", "schedule"] as const;
export type Mode = (typeof MODES)[number];

/** The `caller` of a notice, which needs no installation. */
export const GATEWAY_CALLER = "gateway";

/** Where an event stands in a chain of events that cause each other. */
export interface EventChain {
  /** How many events led to this one. */
  depth: number;
  /** The same with the guessed laps that do not count against this listener. */
  guessed_depth?: number;
  /** The apps that are guessed to have emitted the last of those, oldest first. */
  path?: string[];
}

/** What holds an unfinished transaction up at the moment. */
export type Wait =
  | { on: "approval" | "reply" | "turn" }
  | { on: "time"; until: number }
  | { on: "order"; head: string }
  /** `isError` is false for one that the first release stored, which keeps showing the error that it showed. */
  | { on: "obstacle"; obstacle: Failure; isError: boolean };

/** A transaction as it is stored: one line of JSON, beginning with `v` and `id`. */
export interface Transaction extends Annotations {
  /** The version of this format. */
  v: 1;
  id: string;
  created_at: string;
  finished_at?: string;
  /** For a tenant's endpoint it is `endpoint:` and that one's id. */
  callback_id: string;
  /** Where that is a platform contract: the app that was called. */
  app?: string;
  /** It named only a major version, so `callback_id` may still become another of its minor ones. */
  by_major?: true;
  tenant_id: string;
  caller: string;
  /** Where a limited key made the call: its `KeyLimit.lineage`. No such key reads a transaction that has none. */
  key_lineage?: string;
  mode: Mode;
  status: Status;
  request_id: string;
  /** Set where that is not `all`. A delivery takes it anew at each attempt. */
  log_bodies?: Exclude<LogBodies, "all">;
  /** That setting has kept its payload and its reply out of the log. */
  bodies_dropped?: true;
  traceparent?: string;
  tracestate?: string;
  /** `scope` is one that the app needs, beyond the event's own, to hear this one. */
  event?: { id: string; type: string; scope?: string; is_test?: true } & EventChain;
  /** Sealed: the event's own payload, where a callback's filter or transform has come between it and `request`. */
  source?: string;
  ordering_key?: string;
  paging?: Paging;
  /** Who must approve it, and then the evidence that they did, as JSON text. */
  approver?: string;
  approval?: string;
  /** For one of PowerAuth's callbacks: its only handler, and how long it is kept after its end. */
  handler_id?: string;
  retention_ms?: number;
  next_attempt_at?: string;
  /** Never stored: the Ledger adds it to an unfinished one that is read. */
  wait?: Wait;
  /** During a manual retry, which gets one attempt whatever the policy says: the status that it had. */
  retried_from?: Status;
  /** A peer passed it on, and that gateway does the retrying. */
  is_from_peer?: true;
  cancel_reason?: string;
  /** JSON text, kept as a string so that it is never parsed and written again. */
  request?: string;
  response?: string;
  response_paging?: string;
  response_type?: string;
  response_status?: number;
  response_id?: string;
  response_is_xml?: true;
  /** What the handler said of a declared error. */
  err_message?: string;
  error?: Failure;
  attempts: Attempt[];
  /** How many more were made before those, and are no longer kept. */
  earlier_attempts?: number;
  /** The real `request` and `response`, where those above are masked. */
  sealed?: string;
}

export function logBodiesOf({ app, callback }: Pick<Target, "app" | "callback">): Transaction["log_bodies"] {
  const setting = callback.settings.log_bodies ?? app.log_bodies;
  return setting === "all" ? undefined : setting;
}

type Opening = Pick<
  Transaction,
  "mode" | "caller" | "tenant_id" | "traceparent" | "tracestate" | "by_major" | "request"
>;

export function openTransaction(
  { app, callback }: Pick<Target, "app" | "callback">,
  { mode, caller, tenant_id, traceparent, tracestate, by_major, request }: Opening,
): Transaction {
  const now = Date.now();
  const request_id = crypto.randomUUID();
  const id = newTransactionId(homeLedger(app), now, request_id);
  // Every field that a plain call will fill in has its place from the start, so that copies of it keep one fast shape.
  return {
    v: 1,
    id,
    created_at: isoTime(now),
    finished_at: undefined,
    callback_id: callback.id,
    app: namesContract(callback.id) ? app.code : undefined,
    by_major,
    tenant_id,
    caller,
    mode,
    status: "pending",
    request_id,
    log_bodies: logBodiesOf({ app, callback }),
    traceparent,
    tracestate,
    request,
    response: undefined,
    response_paging: undefined,
    response_type: undefined,
    response_status: undefined,
    response_id: undefined,
    response_is_xml: undefined,
    err_message: undefined,
    error: undefined,
    attempts: [],
  };
}

/**
 * The transaction, ended before its delivery was done. Calling off a manual retry does not undo what happened before
 * it.
 */
export function stopped(transaction: Transaction, reason: string, status: Status = "canceled"): Transaction {
  return finished({ ...transaction, status: transaction.retried_from ?? status, cancel_reason: reason });
}

/** The `cancel_reason` of a transaction that a key of this kind canceled. It is stored, and tells who may revive it. */
export function canceledBy(kind: CallerKind): string {
  return `The ${kind} canceled it.`;
}

/** The transaction, marked as ended now. */
export function finished(transaction: Transaction): Transaction {
  return { ...transaction, finished_at: isoTime(), next_attempt_at: undefined, retried_from: undefined };
}

export const ENDPOINT_PREFIX = "endpoint:";

export function endpointIdOf({ callback_id }: Pick<Transaction, "callback_id">): string | undefined {
  return callback_id.startsWith(ENDPOINT_PREFIX) ? callback_id.slice(ENDPOINT_PREFIX.length) : undefined;
}

/** The version that a transaction names. */
export function referenceOf({ callback_id, app }: Pick<Transaction, "callback_id" | "app">): CallbackReference {
  const reference = parseCallbackReference(callback_id);
  return app === undefined ? reference : implementedBy(reference, app);
}

export function appOf({ callback_id, app }: Pick<Transaction, "callback_id" | "app">): string {
  if (app !== undefined) return app;
  if (callback_id.startsWith(ENDPOINT_PREFIX)) return WEBHOOKS_CODE;
  const start = callback_id.indexOf("~") + 1;
  return callback_id.slice(start, callback_id.indexOf(".", callback_id.indexOf(".", start) + 1));
}

/** The app that made this call, if it is another than the one called. */
export function callingAppOf(
  transaction: Pick<Transaction, "caller" | "callback_id" | "app" | "event">,
): string | undefined {
  const { caller, event } = transaction;
  return !event && caller.startsWith("app:") && caller !== `app:${appOf(transaction)}`
    ? caller.slice("app:".length)
    : undefined;
}

/** The part of a CTI after "~". */
export function shortCallbackId(id: string): string {
  return id.slice(id.indexOf("~") + 1);
}

/** Only manual retries and PowerAuth's callbacks can go beyond a policy's 100. */
const MAX_ATTEMPTS_KEPT = 200;

export function attemptsMade({ attempts, earlier_attempts = 0 }: Transaction): number {
  return earlier_attempts + attempts.length;
}

/** Adds attempts, and takes the last one's reply and error as the transaction's. */
export function withOutcomes(transaction: Transaction, outcomes: Outcome[]): Transaction {
  const { attempt, reply } = outcomes.at(-1) as Outcome;
  const earlier = attemptsMade(transaction) + outcomes.length - MAX_ATTEMPTS_KEPT;
  return {
    ...(earlier > 0 ? { ...transaction, earlier_attempts: earlier } : transaction),
    status: attempt.error ? "failed" : "succeeded",
    response: reply?.payload,
    response_paging: reply?.paging,
    response_type: reply?.type,
    response_status: reply?.status,
    response_id: reply?.responseId,
    response_is_xml: reply?.rule?.isXml || undefined,
    err_message: reply?.errMessage,
    error: attempt.error ?? undefined,
    attempts: transaction.attempts.concat(outcomes.map((outcome) => outcome.attempt)).slice(-MAX_ATTEMPTS_KEPT),
  };
}

/** Whether the handler answered, in a way that does not ask for the call again. */
export function wasDelivered({ attempts, response_status }: Transaction): boolean {
  const isDeclaredRefusal = response_status !== undefined && response_status < 500 && response_status !== 429;
  // Behind a peer, the handler's own status is in the error.
  return (
    isDeclaredRefusal || attempts.some(({ status_code, error }) => (error?.handler_status ?? status_code ?? 500) < 300)
  );
}
