import { zValidator } from "@hono/zod-validator";
import type { Context, Hono } from "hono";
import * as z from "zod";
import { forgetSettings } from "../cache.ts";
import type { Caller } from "../caller.ts";
import { isObject, jsonResponse, type ParsedJson } from "../json/json.ts";
import { MAX_NESTING, MIB } from "../limits.ts";
import { DATABASE_AWAY, isDatabaseAway, presentOutage } from "../outage.ts";
import { faultsProblem, Problem } from "../problem.ts";
import { type Env, type Runtime, reportFault, runtimeOf } from "../runtime.ts";
import { checkShape, explainIssue, faultsOfIssues } from "../shape.ts";
import { decodeRequestText, parseRequestJson, readRequestBytes, requireJsonMediaType } from "./body.ts";
import { type AuditNote, type Route, type RouteContext, WithStatus } from "./route.ts";

export type App = Hono<{ Bindings: Env }>;

/** A request that has changed something through the portal API. */
export interface Change {
  route: Route;
  context: RouteContext;
  note: AuditNote;
  subject: unknown;
  body: unknown;
  response: Response;
}

export interface RouterHooks {
  audit?(change: Change): Promise<void>;
  authenticate(runtime: Runtime, request: Request): Promise<Caller>;
}

/** A body may carry a whole payload or schema a few levels down, with fields beside it. */
const MAX_BODY_BYTES = MIB + 64 * 1024;
const MAX_BODY_NESTING = MAX_NESTING + 4;

const NO_QUERY = z.strictObject({});

/** The shapes that are known to make `{}` of no query. Most calls have none, and are spared the work of reading one. */
const withoutDefaults = new WeakSet<object>();

export function mountRoute(app: App, route: Route, hooks: RouterHooks): void {
  const { explainError } = route;
  const serveExplaining = (c: Context): Promise<Response> =>
    serve(c, route, hooks).catch(
      (error) => explainError?.(isDatabaseAway(error) ? Problem.from(DATABASE_AWAY) : error) ?? Promise.reject(error),
    );
  app.on(route.method, route.path, explainError ? serveExplaining : (c) => serve(c, route, hooks));
}

async function serve(c: Context, route: Route, hooks: RouterHooks): Promise<Response> {
  const runtime = runtimeOf(c.env, c.executionCtx, c.req.raw);
  const caller = route.access === "public" ? undefined : await hooks.authenticate(runtime, c.req.raw);
  if (caller && !route.access.includes(caller.kind)) {
    throw new Problem("forbidden", `This route takes a key of one of these kinds: ${route.access}.`);
  }
  if (caller?.limit && !route.takesLimitedKeys)
    throw new Problem(
      "forbidden",
      "This key is limited: it can only call its callbacks and read its own transactions.",
    );
  const context = new RequestContext(c, runtime, caller);
  const subject = route.subject && (await route.subject(context));
  // A write must not pass over a parameter, least of all ?dry_run on a route that has none.
  const queryShape = route.query ?? (route.method !== "GET" && c.req.url.includes("?") ? NO_QUERY : undefined);
  const query =
    queryShape && (withoutDefaults.has(queryShape) && !c.req.url.includes("?") ? {} : await readQuery(c, queryShape));
  const document = route.body && (await readDocument(c.req.raw));
  const body = route.body && checkShape(route.body, document?.value, route.bodyCode);
  const changesSettings = route.method !== "GET" && !route.isTraffic;
  try {
    const response = respond(
      route,
      await route.handle(context, { subject, query, body, document: document as ParsedJson }),
    );
    const isAudited = route.isAudited === "for_operator" ? caller?.kind === "operator" : route.isAudited;
    if ((changesSettings || isAudited) && !isDryRun(query) && !isDryRun(body)) {
      // The change has been made, and its answer may hold a secret that is shown only once.
      await hooks
        .audit?.({ route, context, note: context.note, subject, body: document?.value, response })
        .catch(reportFault);
    }
    return response;
  } finally {
    // In an outage the copies cannot be read again, so a request that changed nothing leaves them.
    if (changesSettings && (runtime.hasWritten || !presentOutage())) forgetSettings();
  }
}

function isDryRun(input: unknown): boolean {
  return isObject(input) && input.dry_run === true;
}

class RequestContext implements RouteContext {
  readonly runtime: Runtime;
  readonly request: Request;
  readonly param: (name: string) => string;
  note: AuditNote = {};
  readonly #caller: Caller | undefined;

  constructor(hono: Context, runtime: Runtime, caller: Caller | undefined) {
    this.runtime = runtime;
    this.request = hono.req.raw;
    this.param = (name) => hono.req.param(name) ?? "";
    this.#caller = caller;
  }

  noteForAudit(note: AuditNote): void {
    this.note = { ...this.note, ...note };
  }

  get caller(): Caller {
    if (!this.#caller) throw new Error("A public route has no caller.");
    return this.#caller;
  }
}

async function readQuery(c: Context, schema: NonNullable<Route["query"]>): Promise<unknown> {
  let query = c.req.url.includes("?") ? undefined : schema.safeParse({}).data;
  if (isObject(query) && Object.keys(query).length === 0) withoutDefaults.add(schema);
  if (query) return query;
  const validate = zValidator(
    "query",
    schema,
    (result) => {
      if (result.success) query = result.data;
      else throw faultsProblem("invalid_request", "The query is not valid", faultsOfIssues(result.error.issues));
    },
    { validationFunction: (shape, value) => shape.safeParse(value, { error: explainIssue }) },
  );
  await validate(c, async () => {});
  return query;
}

async function readDocument(request: Request): Promise<ParsedJson> {
  requireJsonMediaType(request.headers);
  return parseRequestJson(decodeRequestText(await readRequestBytes(request, MAX_BODY_BYTES)), MAX_BODY_NESTING);
}

function respond(route: Route, result: unknown): Response {
  if (result instanceof Response) return result;
  if (!route.answer) return new Response(null, { status: 204 });
  const { status, answer } = result instanceof WithStatus ? result : { status: route.statuses?.[0], answer: result };
  return jsonResponse(JSON.stringify(route.answer.parse(answer)), status, { "cache-control": "no-store" });
}
