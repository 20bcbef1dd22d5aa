import * as z from "zod";
import { ownApp } from "../../accounts/apps.ts";
import { nameOfTenant, requireSpeaksFor, withTenantId } from "../../accounts/tenant-names.ts";
import { NOTICE_PREFIX } from "../../callbacks/event-types/patterns.ts";
import { requireValidEvent, ruleOfType } from "../../callbacks/event-types/store.ts";
import type { Caller } from "../../core/caller.ts";
import { CALLER_KINDS } from "../../core/caller.ts";
import { type Page, pageOf, pageQuery } from "../../core/http/page.ts";
import { payloadField } from "../../core/http/payload-field.ts";
import { defineRoute, type Route, type RouteContext } from "../../core/http/route.ts";
import { jsonResponse, type ParsedJson } from "../../core/json/json.ts";
import { MAX_PAYLOAD_BYTES } from "../../core/limits.ts";
import { invalidField, notFound, Problem } from "../../core/problem.ts";
import { eventType } from "../../core/shape.ts";
import { PLATFORM_TENANT, tenantIdOf } from "../../core/tenant-id.ts";
import { markReplayed } from "../../delivery/idempotency/keys.ts";
import { ANNOTATION_HEADERS, exactHeader, IDEMPOTENCY_HEADER, noteIgnoredHeaders } from "../../gateway/options.ts";
import { placeOfEvent } from "../../log/events/record.ts";
import { findEvent, searchEvents } from "../../log/events/store.ts";
import { EVENTS_KEPT_DAYS } from "../../log/events/table.ts";
import { STATUSES } from "../../log/transaction.ts";
import { readAudience } from "../../routing/audience.ts";
import { requireInstalled } from "../../tenants/installations.ts";
import { ownerOfEvent } from "../../tenants/shares.ts";
import { emitFrom } from "../reach.ts";
import { EVENT_HEADERS, noteIgnoredDepth } from "./chain.ts";
import { eventSummary, eventView, explainEvent, summarize, visiblePart } from "./explain.ts";

const emittedView = z.object({
  id: z.string(),
  transactions: z
    .array(z.object({ id: z.string(), callback_id: z.string(), status: z.enum(STATUSES) }))
    .describe("To apps' callbacks."),
  deliveries: z
    .array(z.object({ id: z.string(), endpoint: z.string(), status: z.enum(STATUSES) }))
    .describe("To the tenant's endpoints."),
});

function requireMayEmit(caller: Caller, type: string): void {
  if (type.startsWith(NOTICE_PREFIX))
    throw new Problem("forbidden", `Only the gateway emits events named ${NOTICE_PREFIX}….`);
  if (/^(alert\.(created|resolved)|tenant_data\.(updated|deleted))$/.test(type)) {
    throw new Problem("forbidden", `${type} comes only from the change that it tells of.`);
  }
  if (caller.kind === "app" && !type.startsWith(`app.${caller.id}.`)) {
    throw new Problem("forbidden", `An app emits only its own events, named app.${caller.id}.<name>.`);
  }
  if (caller.kind === "client" && ownerOfEvent(type)) {
    throw new Problem("forbidden", "A client emits the platform's events, and this one is an app's.");
  }
}

const emitShape = z.strictObject({ type: eventType, tenant_id: z.string().nullish(), payload: z.unknown().optional() });

async function emit(
  context: RouteContext,
  { type, tenant_id }: z.output<typeof emitShape>,
  document: ParsedJson,
): Promise<Response> {
  const { runtime, caller, request } = context;
  requireMayEmit(caller, type);
  const tenant =
    nameOfTenant(tenant_id ?? request.headers.get("ringback-tenant")) ?? caller.tenantId ?? PLATFORM_TENANT;
  const audience = await readAudience(runtime, tenant, type);
  const tenantId = await requireSpeaksFor(runtime, caller, audience?.tenantId ?? tenantIdOf(tenant), tenant);
  if (caller.kind === "app") await requireInstalled(runtime, tenantId, caller.id);
  if (!audience) throw invalidField("/tenant_id", "names no tenant");
  const payload = payloadField(document, MAX_PAYLOAD_BYTES);
  await requireValidEvent(type, audience.declared && (await ruleOfType(runtime, audience.declared)), payload);
  const idempotencyKey = exactHeader(request.headers, "Idempotency-Key");
  const emitted = await emitFrom(context, { type, tenantId, payload, idempotencyKey }, audience);
  const answer = noteIgnoredHeaders(caller, jsonResponse(JSON.stringify(emittedView.parse(emitted)), 202));
  noteIgnoredDepth(request, answer);
  return emitted.isRepeat ? markReplayed(answer) : answer;
}

const emitting = {
  method: "POST" as const,
  headers: {
    ...IDEMPOTENCY_HEADER,
    ...EVENT_HEADERS,
    ...ANNOTATION_HEADERS,
    "Ringback-Tenant": "In place of `tenant_id`.",
  },
  body: emitShape,
  answer: emittedView,
  statuses: [202],
  isTraffic: true,
};

const listQuery = pageQuery.extend({
  cursor: z.string().refine(placeOfEvent, "must be the next_cursor of an earlier page").optional(),
  type: eventType.optional(),
  tenant_id: z.string().optional(),
});

async function listEvents(
  { runtime, caller }: RouteContext,
  { limit, cursor, type, tenant_id }: z.output<typeof listQuery>,
  appCode?: string,
): Promise<Page<z.input<typeof eventSummary>>> {
  const marks = [type && `"type":"${type}"`, tenant_id && `"tenant_id":${JSON.stringify(tenant_id)}`, appCode].filter(
    Boolean,
  ) as string[];
  const viewer: Caller = appCode ? { ...caller, kind: "app", id: appCode } : caller;
  const page = await searchEvents(runtime.env, { before: cursor, marks, appCode }, limit);
  return { ...page, items: page.items.flatMap((record) => visiblePart(viewer, record) ?? []).map(summarize) };
}

export const eventRoutes: Route[] = [
  defineRoute({
    id: "emitEvent",
    path: "/v1/events",
    summary: "Emit an event, which starts a delivery for each endpoint and each callback that hears it",
    access: ["operator", "app", "client"],
    ...emitting,
    handle: (context, { body, document }) => emit(context, body, document),
  }),
  defineRoute({
    id: "emitAppEvent",
    path: "/v1/apps/:code/events",
    summary: "Emit one of an app's own events, as its key would",
    access: ["operator", "vendor"],
    subject: ownApp,
    ...emitting,
    isAudited: true,
    handle: ({ runtime, request, param, caller }, { subject, body, document }) =>
      emit({ runtime, request, param, caller: { ...caller, kind: "app", id: subject.code } }, body, document),
  }),
  defineRoute({
    id: "getEvent",
    method: "GET",
    path: "/v1/events/:event_id",
    summary: `Who heard an event of the last ${EVENTS_KEPT_DAYS} days, and who did not and why`,
    access: CALLER_KINDS,
    async subject({ runtime, caller, param }) {
      const record = await findEvent(runtime.env, param("event_id").toLowerCase());
      const visible = record && visiblePart(caller, record);
      if (!visible) throw notFound(`event of the last ${EVENTS_KEPT_DAYS} days`);
      return visible;
    },
    answer: eventView,
    handle: ({ runtime, caller }, { subject }) => explainEvent(runtime, caller, subject),
  }),
  defineRoute({
    id: "listEvents",
    method: "GET",
    path: "/v1/events",
    summary: "List all events, newest first",
    access: ["operator"],
    query: listQuery,
    answer: pageOf(eventSummary),
    handle: async (context, { query }) => listEvents(context, await withTenantId(context.runtime, query)),
  }),
  defineRoute({
    id: "listAppEvents",
    method: "GET",
    path: "/v1/apps/:code/events",
    summary: "List the events that an app emitted, heard or was passed over for, newest first",
    access: ["operator", "vendor"],
    subject: ownApp,
    query: listQuery,
    answer: pageOf(eventSummary),
    handle: async (context, { subject, query }) =>
      listEvents(context, await withTenantId(context.runtime, query), subject.code),
  }),
];
