// What the API answers, as far as the portal reads it.
import type { Cause } from "../core/cause.ts";
import type { Enablement, RetryPolicy } from "../database/columns.ts";
import type { Failure } from "./api.ts";
import { shortId, withoutMinor } from "./format.ts";

export type Schema = Record<string, unknown>;

export interface Message {
  name?: string;
  /** A number, a range such as "4XX", or "default". */
  status?: number | string;
  type?: string;
  schema?: unknown;
  examples?: unknown[];
  xsd?: string;
  xsd_files?: Record<string, string>;
}

/** An event that a callback hears through a filter or a transform. */
export interface Conversion {
  type: string;
  filter?: string;
  transform?: string;
}

export interface Callback {
  id: string;
  name: string;
  description?: string;
  state: string;
  events: (string | Conversion)[];
  request?: Message;
  responses?: Message[];
  idempotent: boolean;
  timeout_ms: number;
  retry: RetryPolicy;
  log_bodies?: string;
  approval?: object;
  updated_at?: string;
}

export interface Contract extends Callback {
  built_in: boolean;
  implemented_by: string[];
}

/** What an app says of platform contracts. */
export interface Implementing {
  implements: string[];
  enablement: Enablement;
}

export interface Attempt {
  handler_id: string | null;
  started_at: string;
  duration_ms: number;
  status_code: number | null;
  error: Failure | null;
  rejected_reply?: string;
  sent_headers?: Record<string, string>;
  received_headers?: Record<string, string>;
}

export interface Transaction {
  id: string;
  request_id: string;
  created_at: string;
  callback_id: string;
  tenant_id: string;
  caller: string;
  mode: string;
  status: string;
  event?: { id: string; type: string; is_test?: true };
  ordering_key?: string;
  /** For a platform contract: the app that was called. */
  app?: string;
  user?: string;
  metadata?: object;
  paging?: Record<string, string | number>;
  response_paging?: object;
  request: unknown;
  response: unknown;
  response_status?: number;
  bodies_dropped?: true;
  error: Failure | null;
  next_attempt_at?: string;
  waiting_for?: { reason: string; detail: string; transaction_id?: string };
  approver?: string;
  cancel_reason?: string;
  attempts: Attempt[];
}

export interface HandlerHealth {
  id: string;
  name: string | null;
  url: string | null;
  kind: string;
  state: string;
  condition: string;
  recent_attempts: number;
  recent_failures: number;
  in_flight: number;
  latency_ms: number | null;
}

export interface AppHealth {
  code: string;
  name: string;
  condition: string;
  recent_attempts: number;
  recent_failures: number;
  backlog: {
    count: number;
    oldest_at: string | null;
    next_retries: { transaction_id: string; callback: string; at: string }[];
  };
}

export type CountedCause = Cause & { cause: string; count: number };

export interface Installation {
  tenant_id: string;
  app_code: string;
  scopes: string[];
  missing_scopes: string[];
  vendor_tenant_id: string | null;
  /** The partner whose credentials it uses. */
  partner_id: string | null;
  created_at: string;
}

/** What the screens of one app are given. */
export interface AppProps {
  code: string;
  callbacks: Callback[];
}

export const MODE_NAMES: Record<string, string> = {
  sync: "Synchronous",
  async: "Asynchronous",
  event: "Event",
  schedule: "Schedule",
};

export const LOG_BODIES: Record<string, string> = { all: "All", failures: "Only of failures", none: "None" };

export const WAITING = "pending,awaiting_approval";

/** Each live callback by its major version, which follows new minor ones, with the newest of those. */
export function majorVersions(callbacks: Callback[]): Map<string, Callback> {
  const live = callbacks.filter(({ state }) => state === "published" || state === "deprecated");
  const oldestFirst = live.sort((a, b) => a.id.localeCompare(b.id, "en", { numeric: true }));
  return new Map(oldestFirst.map((callback) => [withoutMinor(shortId(callback.id)), callback]));
}

/** The same as the options of a choice. */
export function callbackOptions(callbacks: Callback[]): Record<string, string> {
  return Object.fromEntries(
    [...majorVersions(callbacks)].map(([id, { name }]) => [id, `${name} (${id.split(".").slice(2).join(".")})`]),
  );
}

/** The log's filter for the calls that failed attempts have left behind. A declared refusal is no failed attempt. */
export const FAILING = { status: "pending,failed", declared_refusal: "false" };

export function eventsHeard({ events }: Pick<Callback, "events">): string[] {
  return events.map((heard) => (typeof heard === "string" ? heard : heard.type));
}

export function responseTitle({ status }: Pick<Message, "status">): string {
  return status === "default" ? "Any other response" : `Response ${status || ""}`;
}
