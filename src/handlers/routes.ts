import * as z from "zod";
import { findApp, ownApp } from "../accounts/apps.ts";
import { contractNeeds, storedNeeds, unfitCallbacks } from "../callbacks/format-fit.ts";
import { pageOf, pageQuery } from "../core/http/page.ts";
import { defineRoute, type Route, type RouteContext } from "../core/http/route.ts";
import { type Fault, notFound, Problem, quote } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { checkShape, fault, overlapShape } from "../core/shape.ts";
import { commit, database, listRows, retryOnRace } from "../database/database.ts";
import { handlers } from "../database/tables.ts";
import { authAfterMove, inputOf, MAX_HANDLERS, nextHandler, writeHandler } from "./change.ts";
import { rotated } from "./signing.ts";
import { handlerShape, handlerView } from "./spec.ts";
import { type Handler, type HandlerRow, ofApp, openHandler, readHandlers, thisHandler } from "./store.ts";
import { declaredVersions, sharesCalls, unknownServes } from "./warnings.ts";

const path = "/v1/apps/:code/handlers/:handler_id";
const access = ["operator", "vendor"] as const;

async function ownHandler(context: RouteContext): Promise<HandlerRow> {
  const app = await ownApp(context);
  const where = thisHandler({ app_code: app.code, id: context.param("handler_id") });
  const row = await database(context.runtime).select().from(handlers).where(where).get();
  if (!row || row.subscription) throw notFound("handler");
  return row;
}

/** Saves what `change` makes of the app's present handlers. */
function save(runtime: Runtime, appCode: string, change: (all: Handler[]) => Promise<Handler>): Promise<Handler> {
  return retryOnRace(async () => {
    const db = database(runtime);
    const all = await readHandlers(runtime, appCode);
    const handler = await change(all);
    const others = all.filter(({ id }) => id !== handler.id);
    if (others.length >= MAX_HANDLERS) throw new Problem("conflict", `An app has at most ${MAX_HANDLERS} handlers.`);
    if (handler.name !== null && others.some(({ name }) => name === handler.name)) {
      throw new Problem("conflict", `This app already has a handler named ${quote(handler.name)}.`);
    }
    await commit(db, await writeHandler(runtime.env, db, handler));
    return handler;
  });
}

function update(runtime: Runtime, row: HandlerRow, change: (previous: Handler) => Promise<Handler>): Promise<Handler> {
  return save(runtime, row.app_code, (all) => {
    const previous = all.find(({ id }) => id === row.id);
    if (!previous) throw notFound("handler");
    return change(previous);
  });
}

const savedView = handlerView.extend({
  warnings: z.array(fault).optional().describe("What is allowed but probably not meant."),
});

async function withWarnings(
  runtime: Runtime,
  handler: Handler,
  isNew = false,
): Promise<Handler & { warnings?: Fault[] }> {
  const { serves, app_code } = handler;
  const warnings = unknownServes(serves, app_code, serves ? await declaredVersions(database(runtime), app_code) : []);
  const app = await findApp(runtime, app_code, true);
  const implemented = app ? await contractNeeds(database(runtime), app) : [];
  warnings.push(...unfitCallbacks(handler, [...(await storedNeeds(database(runtime), app_code)), ...implemented]));
  if (isNew) warnings.push(...sharesCalls(handler, await readHandlers(runtime, app_code)));
  return { ...handler, warnings: warnings.length > 0 ? warnings : undefined };
}

export const handlerRoutes: Route[] = [
  defineRoute({
    id: "addHandler",
    method: "POST",
    path: "/v1/apps/:code/handlers",
    summary: "Add a handler; its signing secret is shown once",
    access,
    subject: ownApp,
    body: handlerShape,
    answer: savedView.extend({ signing_secret: z.string().optional() }),
    statuses: [201],
    async handle({ runtime }, { subject, body }) {
      const handler = await save(runtime, subject.code, () => nextHandler(runtime, subject.code, body));
      return { ...(await withWarnings(runtime, handler, true)), signing_secret: handler.secrets.signing[0]?.secret };
    },
  }),
  defineRoute({
    id: "listHandlers",
    method: "GET",
    path: "/v1/apps/:code/handlers",
    summary: "List an app's handlers",
    access,
    subject: ownApp,
    query: pageQuery,
    answer: pageOf(handlerView),
    async handle({ runtime }, { subject, query }) {
      const page = await listRows(database(runtime), handlers, ofApp(subject.code), query);
      return { ...page, items: await Promise.all(page.items.map((row) => openHandler(runtime.env, row))) };
    },
  }),
  defineRoute({
    id: "getHandler",
    method: "GET",
    path,
    summary: "Read a handler",
    access,
    subject: ownHandler,
    answer: handlerView,
    handle: ({ runtime }, { subject }) => openHandler(runtime.env, subject),
  }),
  defineRoute({
    id: "updateHandler",
    method: "PATCH",
    path,
    summary: "Change a handler; a new host drops its stored credentials",
    access,
    subject: ownHandler,
    body: z.record(z.string(), z.unknown()).describe("Any fields of HandlerSettings."),
    answer: savedView,
    handle: ({ runtime }, { subject, body }) =>
      update(runtime, subject, (previous) => {
        const input = checkShape(handlerShape, { ...inputOf(previous), ...body });
        if (body.auth === undefined) input.auth = authAfterMove(previous, input);
        return nextHandler(runtime, previous.app_code, input, previous);
      }).then((handler) => withWarnings(runtime, handler)),
  }),
  defineRoute({
    id: "rotateHandlerSecret",
    method: "POST",
    path: `${path}/rotate`,
    summary: "Replace the signing secret; requests carry both signatures until the overlap ends",
    access,
    subject: ownHandler,
    body: overlapShape,
    answer: z.object({ signing_secret: z.string().optional(), public_key: z.string().nullable() }),
    async handle({ runtime }, { subject, body }) {
      const { secrets, public_key } = await update(runtime, subject, (previous) => {
        const signing = rotated(previous.secrets.signing, body.overlap_seconds * 1000, Date.now());
        return nextHandler(runtime, previous.app_code, inputOf(previous), {
          ...previous,
          secrets: { ...previous.secrets, signing },
        });
      });
      return { signing_secret: secrets.signing[0]?.secret, public_key };
    },
  }),
  defineRoute({
    id: "deleteHandler",
    method: "DELETE",
    path,
    summary: "Delete a handler",
    access,
    subject: ownHandler,
    async handle({ runtime }, { subject }) {
      await database(runtime).delete(handlers).where(thisHandler(subject));
    },
  }),
];
