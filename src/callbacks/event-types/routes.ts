import { eq, sql } from "drizzle-orm";
import * as z from "zod";
import { CALLER_KINDS, type Caller } from "../../core/caller.ts";
import { mapPage, pageOf, pageQuery } from "../../core/http/page.ts";
import { defineRoute, type Route, type RouteContext, WithStatus } from "../../core/http/route.ts";
import { notFound, Problem } from "../../core/problem.ts";
import { checkShape } from "../../core/shape.ts";
import { commit, database, listRows, retryOnRace } from "../../database/database.ts";
import { eventTypes } from "../../database/tables.ts";
import { planEventType, writeEventType } from "./change.ts";
import { declarableType, eventTypeShape, eventTypeView, savingQuery } from "./shape.ts";
import { type EventTypeRow, readEventType } from "./store.ts";
import { viewOfEventType } from "./view.ts";

/** The catalogue is the whole platform's, so one tenant's client does not change it. */
async function requireWholePlatform({ tenantId }: Caller): Promise<void> {
  if (tenantId)
    throw new Problem("forbidden", "This needs the operator's key, or that of a client which is tied to no tenant.");
}

async function declared({ runtime, param }: RouteContext): Promise<EventTypeRow> {
  const row = await readEventType(runtime, param("event_type"));
  if (!row) throw notFound("event type");
  return row;
}

const path = "/v1/event-types/:event_type";
const readers = [...CALLER_KINDS, "link"] as const;

export const eventTypeRoutes: Route[] = [
  defineRoute({
    id: "declareEventType",
    method: "PUT",
    path,
    summary: "Declare a type of the platform's events, or replace its declaration",
    access: ["operator", "client"],
    subject: ({ caller }) => requireWholePlatform(caller),
    query: savingQuery,
    body: eventTypeShape,
    bodyCode: "invalid_declaration",
    answer: eventTypeView,
    statuses: [201, 200],
    async handle(context, { query, body }) {
      const { runtime, param } = context;
      const { type } = checkShape(
        z.object({ type: declarableType }),
        { type: param("event_type") },
        "invalid_declaration",
      );
      context.noteForAudit?.({ about: type });
      return retryOnRace(async () => {
        const db = database(runtime);
        const change = await planEventType(type, body, await readEventType(runtime, type), query.force);
        if (!query.dry_run) await commit(db, writeEventType(db, change));
        const warnings = change.warnings.length > 0 ? change.warnings : undefined;
        return new WithStatus(change.action === "create" && !query.dry_run ? 201 : 200, {
          ...viewOfEventType(change.row),
          warnings,
        });
      });
    },
  }),
  defineRoute({
    id: "listEventTypes",
    method: "GET",
    path: "/v1/event-types",
    summary: "The catalogue of the platform's events",
    access: readers,
    query: pageQuery,
    answer: pageOf(eventTypeView),
    async handle({ runtime }, { query }) {
      const weight = sql`length(examples) + coalesce(length(schema), 0)`;
      return mapPage(await listRows(database(runtime), eventTypes, undefined, query, weight), viewOfEventType);
    },
  }),
  defineRoute({
    id: "getEventType",
    method: "GET",
    path,
    summary: "Read an event type",
    access: readers,
    subject: declared,
    answer: eventTypeView,
    handle: async (_context, { subject }) => viewOfEventType(subject),
  }),
  defineRoute({
    id: "deleteEventType",
    method: "DELETE",
    path,
    summary: "Take a type out of the catalogue; its events are then no longer validated",
    access: ["operator", "client"],
    subject: (context) => requireWholePlatform(context.caller).then(() => declared(context)),
    async handle(context, { subject: { type } }) {
      context.noteForAudit?.({ about: type });
      await database(context.runtime).delete(eventTypes).where(eq(eventTypes.type, type));
    },
  }),
];
