// What the tables' JSON and text columns hold. These are stored formats: a field may be added, but none changed or dropped.

export type CallbackState = "draft" | "published" | "deprecated" | "retired";

/** Whose payloads and replies the log keeps. */
export type LogBodies = "all" | "failures" | "none";

export interface RetryPolicy {
  max_attempts: number;
  initial_backoff_ms: number;
  multiplier: number;
  max_backoff_ms: number;
}

/** The part of a declaration that may still change once it is published. */
export interface CallbackSettings {
  name: string;
  description?: string;
  events: string[];
  /** By type, for those of `events` that have a filter or a transform. */
  conversions?: Record<string, { filter?: string; transform?: string }>;
  idempotent: boolean;
  timeout_ms: number;
  retry: RetryPolicy;
  /** Left out, the app's. */
  log_bodies?: LogBodies;
  deprecated_at?: string;
  soap?: { action: string; version?: "1.1" | "1.2" };
  approval?: { expires_in_seconds: number };
}

export type HandlerFormat = "envelope" | "raw" | "form" | "soap";

/** How the gateway authenticates to a handler, without the secrets. */
export type PublicAuth =
  | { type: "jwt" | "none" | "basic" }
  | { type: "bearer"; scheme?: string }
  | {
      type: "oauth2";
      token_url: string;
      client_id: string;
      scope?: string;
      audience?: string;
      resource?: string;
      client_auth: "basic" | "body";
    };

export type PublicJwk = Record<string, unknown>;

/** Makes a handler one of PowerAuth's callback URLs, which gets passkey changes and none of the app's own callbacks. */
export interface Subscription {
  kind: "operation" | "activation";
  /** The kind, as its creator spelt it. */
  type: string;
  name: string;
  attributes: string[];
  maxAttempts: number;
  initialBackoffMs: number;
  retentionMs: number;
}

/** What a tenant's endpoint has beyond a handler. */
export interface EndpointSettings {
  description?: string;
  /** Names, and patterns such as `order.*`. Left out, all that the platform's clients emit. */
  events?: string[];
  filter?: string;
  transform?: string;
}

/** What a block of an app's page, or one of its buttons, calls. */
export interface PageCall {
  callback: string;
  /** For a platform contract: whose implementation. */
  app?: string;
  /** Fields of the payload that the visitor cannot change. */
  fixed?: Record<string, unknown>;
}

/** Without `position_field`, a table asks for its pages through the `paging` of callback.v2.0. */
export interface TablePaging {
  by: "cursor" | "offset";
  size: number;
  position_field?: string;
  size_field?: string;
  next_at?: string;
  total_at?: string;
}

/** One table or form of an app's page. */
export interface Block extends PageCall {
  kind: "table" | "form";
  title: string;
  inputs?: string[];
  rows_at?: string;
  columns?: string[];
  buttons?: (PageCall & { label: string; fields: string[] })[];
  paging?: TablePaging;
  refresh_on?: string[];
  refresh_after?: string[];
}

export const ENABLEMENT_MODES = ["mapping", "mirroring", "explicit"] as const;

/** How an app learns of a partner that installs it, and of that partner's customers. */
export type Enablement = Record<"partner" | "customer", (typeof ENABLEMENT_MODES)[number]>;

export const PEER_MODES = ["always", "overflow", "balanced"] as const;

/** Which calls a peer gateway takes, and when. Without `serves`, all of the app's. */
export interface PeerRoute {
  app: string;
  mode: (typeof PEER_MODES)[number];
  serves?: string[];
}

/** What is kept of a caller's certificate. */
export interface KeyCertificate {
  /** Of its DER, in lowercase hex. */
  sha256: string;
  subject: string;
  not_before: string;
  not_after: string;
}
