// D1's tables.

import { sql } from "drizzle-orm";
import { index, integer, primaryKey, real, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core";
import type { KeyLimit } from "../core/caller.ts";
import type {
  Block,
  CallbackSettings,
  CallbackState,
  Enablement,
  EndpointSettings,
  HandlerFormat,
  KeyCertificate,
  LogBodies,
  PeerRoute,
  PublicAuth,
  PublicJwk,
  Subscription,
} from "./columns.ts";

// Vendors, apps and published callbacks are marked as deleted and never removed, so that no name is used twice.

export const vendors = sqliteTable("vendors", {
  slug: text().primaryKey(),
  id: text().notNull().unique(),
  name: text().notNull(),
  created_at: text().notNull(),
  deleted_at: text(),
});

export const apps = sqliteTable(
  "apps",
  {
    code: text().primaryKey(),
    id: text().notNull(),
    vendor: text().notNull(),
    vendor_id: text().notNull(),
    slug: text().notNull(),
    name: text().notNull(),
    description: text(),
    /** What the app asks of a tenant, besides the events of its callbacks. */
    scopes: text({ mode: "json" }).$type<string[]>().notNull(),
    /** JSON text: the schema of an installation's `{identity, secrets, extra}`. */
    settings_schema: text(),
    retention_days: integer().notNull(),
    max_backlog: integer().notNull(),
    /** Names the app's Ledgers, and is part of each transaction's id. */
    ledger_key: text().notNull().unique(),
    /** How many Ledgers it has. */
    ledgers: integer().notNull().default(4),
    /** After it was given more: how many it had, and until when idempotency keys may still be in those. */
    fewer_ledgers: text({ mode: "json" }).$type<{ count: number; until: number }>(),
    log_bodies: text().$type<LogBodies>().notNull().default("all"),
    created_at: text().notNull(),
    deleted_at: text(),
    /** The `RULES_VERSION` by which `settings_schema` is read. */
    settings_rules: integer().notNull().default(1),
    /** The platform contracts that it serves, such as `a.p.rate.v1`. */
    implements: text({ mode: "json" }).$type<string[]>().notNull().default([]),
    /** Null where both levels are explicit. */
    enablement: text({ mode: "json" }).$type<Enablement>(),
    /** What PowerAuth's routes call it. Null where they use its code. */
    powerauth_application_id: text(),
  },
  (table) => [
    index("apps_by_vendor").on(table.vendor),
    uniqueIndex("apps_by_powerauth_id").on(table.powerauth_application_id, table.vendor).where(sql`deleted_at IS NULL`),
  ],
);

export const clients = sqliteTable("clients", {
  id: text().primaryKey(),
  name: text().notNull(),
  tenant_id: text(),
  peer: integer({ mode: "boolean" }).notNull(),
  created_at: text().notNull(),
});

export const keys = sqliteTable(
  "keys",
  {
    id: text().primaryKey(),
    hash: text().notNull().unique(),
    kind: text().$type<"vendor" | "app" | "client">().notNull(),
    /** A vendor's slug, an app's code or a client's id. */
    owner: text().notNull(),
    tenant_id: text(),
    name: text(),
    peer: integer({ mode: "boolean" }).notNull(),
    /** Sealed. Set on a key that signs requests. */
    signing_secret: text(),
    hint: text().notNull(),
    rate_per_second: integer(),
    created_at: text().notNull(),
    expires_at: text(),
    revoked_at: text(),
    /** Set on a limited key: all that it may call. */
    callbacks: text({ mode: "json" }).$type<KeyLimit>(),
    /** Set on a key that is a certificate, and copied to those bound to it, so that a call reads one row. */
    certificate: text({ mode: "json" }).$type<KeyCertificate>(),
    /** Set on a bearer key that works only together with a certificate: the id of that certificate's key. */
    certificate_id: text(),
  },
  (table) => [index("keys_by_owner").on(table.kind, table.owner)],
);

export const callbacks = sqliteTable(
  "callbacks",
  {
    app_code: text().notNull(),
    /** The name inside the CTI, such as `read_users`. */
    slug: text().notNull(),
    major: integer().notNull(),
    minor: integer().notNull(),
    id: text().notNull(),
    state: text().$type<CallbackState>().notNull(),
    settings: text({ mode: "json" }).$type<CallbackSettings>().notNull(),
    /** Of `contract` without its examples, regardless of key order. */
    digest: text().notNull(),
    /** Goes up with every change, so that a write can tell that what it was checked against still stands. */
    revision: integer().notNull(),
    created_at: text().notNull(),
    updated_at: text().notNull(),
    deleted_at: text(),
    /** The request and responses as JSON text. */
    contract: text().notNull(),
    /** The `RULES_VERSION` by which `contract` is read. */
    rules: integer().notNull().default(1),
    /** Of the examples in `contract`, and null without any. */
    examples_digest: text(),
    /** Set where it began as a draft. Aliases go to callbacks in the order of their publishing. */
    published_at: text(),
  },
  (table) => [primaryKey({ columns: [table.app_code, table.slug, table.major, table.minor] })],
);

export const handlers = sqliteTable(
  "handlers",
  {
    id: text().primaryKey(),
    app_code: text().notNull(),
    name: text(),
    url: text().notNull(),
    serves: text({ mode: "json" }).$type<string[]>(),
    format: text().$type<HandlerFormat>().notNull(),
    auth: text({ mode: "json" }).$type<PublicAuth>().notNull(),
    certificate: text(),
    encryption_key: text({ mode: "json" }).$type<PublicJwk>(),
    /** Set when requests are signed with Ed25519 too. */
    public_key: text(),
    header_names: text({ mode: "json" }).$type<string[]>().notNull(),
    weight: real().notNull(),
    max_concurrency: integer(),
    rate_per_second: real(),
    enabled: integer({ mode: "boolean" }).notNull(),
    disabled_reason: text(),
    subscription: text({ mode: "json" }).$type<Subscription>(),
    /** Makes it a tenant's endpoint. Its `app_code` is then `tenant:` and that tenant's id. */
    endpoint: text({ mode: "json" }).$type<EndpointSettings>(),
    /** For an endpoint: when its present run of failures began. */
    failing_since: text(),
    /** `HandlerSecrets`, sealed. */
    secrets: text().notNull(),
    revision: integer().notNull(),
    created_at: text().notNull(),
    updated_at: text().notNull(),
  },
  (table) => [
    index("handlers_by_app").on(table.app_code),
    uniqueIndex("handlers_by_name").on(table.app_code, table.name).where(sql`name IS NOT NULL`),
  ],
);

export const signingKeys = sqliteTable("signing_keys", {
  /** Counts up, so that isolates racing to add the next key agree on one. */
  generation: integer().primaryKey(),
  kid: text().notNull(),
  public_jwk: text({ mode: "json" }).$type<Record<string, unknown>>().notNull(),
  /** Sealed. */
  private_jwk: text().notNull(),
  /** Epoch milliseconds. The key is published from the start, and signs from this time on. */
  signs_from: integer().notNull(),
});

export const tenants = sqliteTable(
  "tenants",
  {
    id: text().primaryKey(),
    name: text().notNull(),
    /** The platform's own id for it. */
    external_id: text().unique(),
    created_at: text().notNull(),
    /** The partner whose customer it is. */
    parent_id: text(),
  },
  (table) => [index("tenants_by_parent").on(table.parent_id)],
);

export const installations = sqliteTable(
  "installations",
  {
    tenant_id: text().notNull(),
    app_code: text().notNull(),
    scopes: text({ mode: "json" }).$type<string[]>().notNull(),
    /** `TenantCredentials`, sealed. Empty where there is a `partner_id`. */
    credentials: text().notNull(),
    created_at: text().notNull(),
    updated_at: text().notNull(),
    /** The partner that enabled this customer. Calls take that one's credentials, and `scopes` change with its own. */
    partner_id: text(),
    /** How the app's handler was told of it. The app may have chosen another way since. */
    enabled_by: text().$type<Enablement["partner"]>().notNull().default("explicit"),
    /** Its account at the vendor. */
    vendor_tenant_id: text(),
    /** JSON text: what the partner has set for this customer. */
    settings: text(),
  },
  (table) => [
    primaryKey({ columns: [table.tenant_id, table.app_code] }),
    index("installations_by_app").on(table.app_code),
    index("installations_by_partner").on(table.partner_id, table.app_code),
  ],
);

/** Who is changing an installation with its handler just now. */
export const enablementTurns = sqliteTable("enablement_turns", {
  name: text().primaryKey(),
  holder: text().notNull(),
  /** Epoch milliseconds. */
  expires_at: integer().notNull(),
});

export const certificateGrants = sqliteTable(
  "certificate_grants",
  { vendor: text().notNull(), name: text().notNull() },
  (table) => [primaryKey({ columns: [table.vendor, table.name] })],
);

export const peers = sqliteTable("peers", {
  id: text().primaryKey(),
  name: text().notNull(),
  url: text().notNull(),
  /** Sealed. */
  api_key: text().notNull(),
  routes: text({ mode: "json" }).$type<PeerRoute[]>().notNull(),
  weight: real().notNull(),
  enabled: integer({ mode: "boolean" }).notNull(),
  revision: integer().notNull(),
  created_at: text().notNull(),
  updated_at: text().notNull(),
});

/** The `ringback listen` commands that are connected. Their sockets are in the app's `Tunnels` object. */
export const tunnels = sqliteTable(
  "tunnels",
  {
    app_code: text().notNull(),
    /** Chosen by the command, which keeps it when it reconnects. */
    id: text().notNull(),
    /** A caller, as the log names it. */
    opened_by: text().notNull(),
    live: integer({ mode: "boolean" }).notNull(),
    serves: text({ mode: "json" }).$type<string[]>(),
    format: text().$type<HandlerFormat>().notNull(),
    created_at: text().notNull(),
  },
  (table) => [primaryKey({ columns: [table.app_code, table.id] })],
);

export const shares = sqliteTable(
  "shares",
  {
    id: text().primaryKey(),
    app_code: text().notNull(),
    slug: text().notNull(),
    /** Both null for a share of only the event; `minor` null for a whole major version. */
    major: integer(),
    minor: integer(),
    callback: text(),
    event: text().notNull(),
    /** The callback, or else the event. A platform contract comes after the code of the app that shares it. */
    what: text().notNull(),
    with: text().notNull(),
    created_at: text().notNull(),
  },
  (table) => [
    index("shares_by_name").on(table.app_code, table.slug),
    uniqueIndex("shares_once").on(table.what, table.with),
  ],
);

export const auditEntries = sqliteTable(
  "audit_entries",
  {
    id: integer().primaryKey(),
    at: text().notNull(),
    caller: text().notNull(),
    key_id: text().notNull(),
    action: text().notNull(),
    method: text().notNull(),
    path: text().notNull(),
    resource_id: text(),
    about: text(),
    fields: text({ mode: "json" }).$type<string[]>().notNull(),
    vendor: text(),
    app: text(),
  },
  (table) => [index("audit_by_vendor").on(table.vendor)],
);

export const tickets = sqliteTable(
  "tickets",
  {
    hash: text().primaryKey(),
    kind: text().$type<"session" | "sign_in" | "invitation" | "page" | "portal_link">().notNull(),
    /** The key that it stands for. */
    key: text().notNull(),
    grant: text({ mode: "json" }).$type<{ tenant_id: string; app?: string; page?: string; user?: string }>(),
    expires_at: integer().notNull(),
  },
  (table) => [index("tickets_by_expiry").on(table.expires_at)],
);

export const SEVERITIES = ["info", "warning", "critical"] as const;

export const alerts = sqliteTable(
  "alerts",
  {
    id: text().primaryKey(),
    tenant_id: text().notNull(),
    app: text().notNull(),
    title: text().notNull(),
    severity: text({ enum: SEVERITIES }).notNull(),
    status: text({ enum: ["open", "resolved"] }).notNull(),
    created_at: text().notNull(),
    resolved_at: text(),
    /** JSON text, as it was written. */
    details: text().notNull(),
  },
  (table) => [index("alerts_by_tenant").on(table.tenant_id)],
);

export const tenantData = sqliteTable(
  "tenant_data",
  {
    tenant_id: text().notNull(),
    key: text().notNull(),
    updated_at: text().notNull(),
    /** JSON text, as it was written. */
    value: text().notNull(),
  },
  (table) => [primaryKey({ columns: [table.tenant_id, table.key] })],
);

/** The operator's switches. One that is on has a row. */
export const switches = sqliteTable("switches", { name: text().$type<"open_sign_up">().primaryKey() });

export const appPages = sqliteTable(
  "app_pages",
  {
    app_code: text().notNull(),
    slug: text().notNull(),
    title: text().notNull(),
    blocks: text({ mode: "json" }).$type<Block[]>().notNull(),
  },
  (table) => [primaryKey({ columns: [table.app_code, table.slug] })],
);

export const eventTypes = sqliteTable("event_types", {
  type: text().primaryKey(),
  description: text(),
  /** Of `schema`, and null without one. */
  digest: text(),
  revision: integer().notNull(),
  created_at: text().notNull(),
  updated_at: text().notNull(),
  /** JSON text, as is `schema`. */
  examples: text().notNull(),
  schema: text(),
  /** The `RULES_VERSION` by which `schema` is read. */
  rules: integer().notNull().default(1),
});

/** The operator's settings for one subject, as JSON. One that is left at its defaults has no row. */
export const settings = sqliteTable("settings", {
  name: text().$type<"webhooks">().primaryKey(),
  value: text({ mode: "json" }).notNull(),
});

/** The operator's authenticator models, which come before the built-in names. */
export const authenticatorModels = sqliteTable("authenticator_models", {
  aaguid: text().primaryKey(),
  description: text().notNull(),
  factor: text().notNull(),
  transports: text({ mode: "json" }).$type<string[]>().notNull(),
});
