import type { z } from "zod";
import type { Caller, CallerKind } from "../caller.ts";
import type { ParsedJson } from "../json/json.ts";
import type { ProblemCode } from "../problem.ts";
import type { Runtime } from "../runtime.ts";

/** What a route has found out for the audit trail, which its path and its key do not say. */
export interface AuditNote {
  /** Who acted on a public route. Without one, such a request has changed nothing and leaves no entry. */
  actor?: { name: string; keyId: string };
  /** Whose things were changed. */
  vendor?: string;
  app?: string;
  resourceId?: string;
  /** What was changed, as a person would name it. */
  about?: string;
}

export interface RouteContext {
  runtime: Runtime;
  request: Request;
  /** Reading it throws on a public route. */
  readonly caller: Caller;
  param: (name: string) => string;
  /** Adds to the request's entry in the audit trail, if it gets one. */
  noteForAudit?(note: AuditNote): void;
}

interface Input<Subject, Query, Body> {
  subject: Subject;
  query: Query;
  body: Body;
  /** The body as it was written, for payloads that pass through. */
  document: ParsedJson;
}

/** An answer whose status differs from the route's usual one. */
export class WithStatus<Answer> {
  readonly status: number;
  readonly answer: Answer;

  constructor(status: number, answer: Answer) {
    this.status = status;
    this.answer = answer;
  }
}

/** One route: its contract, who may use it, and what it does. The router and the OpenAPI document both read this. */
export interface Route<Subject = unknown, Query = unknown, Body = unknown, Answer = unknown> {
  /** The OpenAPI `operationId`. */
  id: string;
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  path: string;
  summary: string;
  access: readonly CallerKind[] | "public";
  /** Without it a limited key is refused. With it the route must keep to `caller.limit`. */
  takesLimitedKeys?: true;
  /** Loads what the path names, or throws 404 if it is not the caller's. Runs before the input is looked at. */
  subject?(context: RouteContext): Promise<Subject>;
  query?: z.ZodType<Query>;
  /** Request headers that the route reads, each with its meaning. */
  headers?: Record<string, string>;
  body?: z.ZodType<Body>;
  /** The code for a body that breaks its schema; `invalid_request` by default. */
  bodyCode?: ProblemCode;
  /** For a route that reads its own body: the media types that it takes. */
  consumes?: string[];
  /** What such a body must be, for the OpenAPI document. */
  consumesShape?: z.ZodType;
  /** The answer passes through this, which drops any field that is not named. Without it the answer is a 204. */
  answer?: z.ZodType<unknown, Answer>;
  /** For a route that builds its own `Response` in another media type than JSON. */
  produces?: string;
  /** The first is the usual one. */
  statuses?: number[];
  /** For a POST, PUT, PATCH or DELETE that is everyday traffic and changes no setting. */
  isTraffic?: boolean;
  /** For such a route that belongs in the audit trail all the same: always, or when the operator uses it. */
  isAudited?: boolean | "for_operator";
  /** Answers an error in the route's own way. What it gives nothing for becomes a problem as usual. */
  explainError?(error: unknown): Response | undefined;
  handle(
    context: RouteContext,
    input: Input<Subject, Query, Body>,
  ): Promise<NoInfer<Answer> | WithStatus<NoInfer<Answer>> | Response>;
}

export function defineRoute<Subject, Query, Body, Answer = void>(route: Route<Subject, Query, Body, Answer>): Route {
  return route as Route;
}
