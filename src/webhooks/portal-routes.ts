// A tenant's own portal: its links, and the operator's settings for it and for all endpoints.
import { sql } from "drizzle-orm";
import * as z from "zod";
import { issuePortalLink } from "../accounts/sessions/portal-links.ts";
import { readWebhookSettings, webhookSettings } from "../accounts/webhook-settings.ts";
import { retryPolicy } from "../callbacks/declaration.ts";
import { defineRoute, type Route } from "../core/http/route.ts";
import { MAX_RETENTION_DAYS, MAX_TIMEOUT_MS, SECOND } from "../core/limits.ts";
import { Problem } from "../core/problem.ts";
import { isoTime, publicUrl } from "../core/runtime.ts";
import { label, logBodies, time } from "../core/shape.ts";
import { database } from "../database/database.ts";
import { settings } from "../database/tables.ts";
import { PRESETS } from "../schema/expressions/presets.ts";
import { findTenant } from "../tenants/tenants.ts";
import { spokenFor } from "./access.ts";

/** It goes into a Content-Security-Policy, so it holds nothing but what an origin can. */
const origin = z
  .string()
  .trim()
  .toLowerCase()
  .overwrite((text) => text.replace(/\/$/, ""))
  .regex(
    /^https?:\/\/(\*\.)?[a-z\d-]+(\.[a-z\d-]+)*(:\d{1,5})?$/,
    "must be an origin, such as https://app.example.com or https://*.example.com",
  )
  .max(200);

const settingsShape = z
  .strictObject({
    platform_name: label.nullable().describe("Shown in a tenant's portal."),
    color: z
      .string()
      .regex(/^#[\da-f]{6}$/i, "must be a colour such as #3451d1")
      .nullable()
      .describe("Of its buttons."),
    embed_origins: z.array(origin).max(30).describe("The sites that may show it, and apps' pages, in a frame."),
    retry: retryPolicy,
    timeout_ms: z.int().min(1).max(MAX_TIMEOUT_MS),
    disable_after_seconds: z
      .int()
      .min(1)
      .max(365 * 86_400)
      .describe("An endpoint that has failed every attempt for this long is disabled."),
    retention_days: z.int().min(1).max(MAX_RETENTION_DAYS),
    log_bodies: logBodies,
  })
  .meta({ id: "WebhookSettings" });

export const tenantPortalRoutes: Route[] = [
  defineRoute({
    id: "createPortalLink",
    method: "POST",
    path: "/v1/tenants/:tenant_id/portal-links",
    summary: "Make a short-lived link to a portal for this tenant's endpoints",
    access: ["operator", "client"],
    subject: spokenFor,
    body: z.strictObject({ expires_in_seconds: z.int().min(1).max(86_400).default(3600) }),
    answer: z.object({ url: z.string(), expires_at: time }),
    statuses: [201],
    isTraffic: true,
    async handle({ runtime, caller }, { subject, body }) {
      const lifetimeMs = body.expires_in_seconds * SECOND;
      const secret = await issuePortalLink(runtime, caller, subject.id, lifetimeMs);
      return {
        url: `${publicUrl(runtime.env)}/embed/#/webhooks/${secret}`,
        expires_at: isoTime(Date.now() + lifetimeMs),
      };
    },
  }),
  defineRoute({
    id: "openPortalLink",
    method: "GET",
    path: "/v1/portal-link",
    summary: "Whom a portal link is for, and how its portal looks",
    access: ["link"],
    answer: z.object({
      tenant: z.object({ id: z.string(), name: z.string() }),
      platform_name: z.string().nullable(),
      color: z.string().nullable(),
    }),
    async handle({ runtime, caller }) {
      const tenant = await findTenant(runtime, caller.id);
      if (!tenant) throw new Problem("unauthorized", "This link's tenant has been deleted.");
      return { ...(await webhookSettings(runtime)), tenant };
    },
  }),
  defineRoute({
    id: "listTransforms",
    method: "GET",
    path: "/v1/expressions/transforms",
    summary: "The ready-made transforms, by name, to use as they are or to start from",
    access: "public",
    answer: z.record(z.string(), z.string()),
    handle: async () => PRESETS,
  }),
  defineRoute({
    id: "getWebhookSettings",
    method: "GET",
    path: "/v1/webhook-settings",
    summary: "Read the settings of all tenants' endpoints and portals",
    access: ["operator"],
    answer: settingsShape,
    handle: ({ runtime }) => readWebhookSettings(runtime),
  }),
  defineRoute({
    id: "updateWebhookSettings",
    method: "PATCH",
    path: "/v1/webhook-settings",
    summary: "Change some of them",
    access: ["operator"],
    body: settingsShape.partial(),
    answer: settingsShape,
    async handle({ runtime }, { body }) {
      const first = { ...(await readWebhookSettings(runtime)), ...body };
      // Field by field, so that a request does not undo what another has changed meanwhile.
      const changes = Object.entries(body).map(
        ([field, value]) => sql`${`$.${field}`}, json(${JSON.stringify(value)})`,
      );
      const value = sql`json_set(${sql.join([settings.value, ...changes], sql`, `)})`;
      await database(runtime)
        .insert(settings)
        .values({ name: "webhooks", value: first })
        .onConflictDoUpdate({ target: settings.name, set: { value } });
      return readWebhookSettings(runtime);
    },
  }),
];
