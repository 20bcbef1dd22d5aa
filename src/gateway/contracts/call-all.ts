// Asks all of a tenant's apps that implement a platform contract, at once. Each gets an ordinary call.

import * as z from "zod";
import { CALLER_KINDS } from "../../core/caller.ts";
import { namesContract, parseCallbackReference } from "../../core/cti.ts";
import { mediaTypeOf, readRequestBytes } from "../../core/http/body.ts";
import { errorResponse } from "../../core/http/error-response.ts";
import { defineRoute, type Route, type RouteContext } from "../../core/http/route.ts";
import { type JsonObject, jsonResponse, parseJson, stringifyWith } from "../../core/json/json.ts";
import { describeBytes, MAX_NESTING, MAX_PAYLOAD_BYTES, MAX_TIMEOUT_MS, MIB } from "../../core/limits.ts";
import { type Failure, invalidField, Problem, type ProblemCode } from "../../core/problem.ts";
import { evenIfAbandoned } from "../../core/runtime.ts";
import { fault } from "../../core/shape.ts";
import { replyPaging } from "../../outbound/envelope-shapes.ts";
import { handleCall } from "../handle-call.ts";
import { appCode, CALL_HEADERS, callQuery, noteIgnoredHeaders } from "../options.ts";
import { tenantOfCall } from "../origin.ts";
import { callableImplementers } from "./choose-app.ts";

/** All their replies are in the isolate's memory together. */
const MAX_APPS = 25;
const MAX_ANSWER_CHARS = 8 * MIB;

const allQuery = callQuery.omit({ app: true }).extend({
  timeout_ms: z.coerce
    .number()
    .int()
    .min(1)
    .max(MAX_TIMEOUT_MS)
    .optional()
    .describe("One deadline for all, if it is to be sooner than the contract's own timeout."),
  apps: z
    .string()
    .transform((list) => list.split(/ *, */))
    .pipe(z.array(appCode))
    .optional()
    .describe("Only those among these codes, joined by commas."),
});

const outcomeView = z
  .looseObject({
    app: z.string(),
    status: z.int().describe("What a call to this app alone would have been answered."),
    transaction_id: z.string().nullable(),
    type: z.string().optional(),
    payload: z.unknown().optional().describe("XML comes as a string."),
    paging: replyPaging.optional(),
    err_message: z.string().optional(),
    approval_url: z.string().optional(),
    error: z
      .object({
        code: z.string(),
        detail: z.string(),
        errors: z.array(fault).optional(),
        handler_status: z.int().optional(),
      })
      .optional()
      .describe("Where there is no declared reply."),
  })
  .meta({ id: "AppOutcome" });

interface Outcome {
  fields: z.input<typeof outcomeView>;
  /** JSON text, as the handler wrote it. */
  payload?: string;
  paging?: string;
  /** The problem as it was answered. */
  refusal?: Response;
}

/** These are about the request itself. Where every app's call ends so, the request as a whole is refused. */
const FAULTS_OF_REQUEST: ProblemCode[] = [
  "invalid_payload",
  "invalid_request",
  "malformed_request",
  "unsupported_media_type",
];

async function outcomeOf(app: string, answer: Response): Promise<Outcome> {
  const { status, headers } = answer;
  const known = { app, status, transaction_id: headers.get("ringback-transaction") };
  const [mediaType, text] = [mediaTypeOf(headers), await answer.text()];
  if (mediaType === "application/problem+json") {
    const { code, detail, errors, handler_status, retry_after_seconds }: Failure = JSON.parse(text);
    const error = { code, detail, errors, handler_status, retry_after_seconds };
    const refusal = FAULTS_OF_REQUEST.includes(code) ? new Response(text, { status, headers }) : undefined;
    return { fields: { ...known, error }, refusal };
  }
  if (mediaType !== "application/json")
    return {
      fields: { ...known, type: headers.get("ringback-response-type") ?? "" },
      payload: JSON.stringify(text),
      paging: headers.get("ringback-paging") ?? undefined,
    };
  const document = parseJson(text, MAX_NESTING + 1);
  const { payload: _, paging: _paging, id: _id, ...rest } = document.value as JsonObject;
  return {
    fields: { ...rest, ...known },
    payload: document.member("payload")?.text,
    paging: document.member("paging")?.text,
  };
}

function answerText(outcomes: Outcome[]): string {
  let room = MAX_ANSWER_CHARS;
  const results = outcomes.map(({ fields, payload, paging }) => {
    if (payload !== undefined && payload.length > room) {
      const detail = `The replies pass ${describeBytes(MAX_ANSWER_CHARS)} in all. This one is in its transaction.`;
      return JSON.stringify({ ...fields, error: { code: "too_large", detail } });
    }
    room -= payload?.length ?? 0;
    return stringifyWith(fields, { payload, paging });
  });
  return `{"results":[${results}]}`;
}

async function callAll(
  context: RouteContext,
  { timeout_ms, apps, ...query }: z.output<typeof allQuery>,
): Promise<Response> {
  const { runtime, caller, request, param } = context;
  const deadline = timeout_ms === undefined ? undefined : Date.now() + timeout_ms;
  const cti = param("contract");
  const contract = parseCallbackReference(cti);
  if (!namesContract(cti))
    throw new Problem("invalid_request", "Only a platform contract, such as a.p.rate.v1, has several apps to ask.");
  const tenantId = await tenantOfCall(runtime, caller, request.headers);
  const implementers = await callableImplementers(runtime, caller, tenantId, contract);
  const codes = implementers.filter((code) => apps?.includes(code) ?? true);
  if (codes.length > MAX_APPS) throw invalidField("/apps", `must pick at most ${MAX_APPS} of ${codes.join(", ")}`);

  const body = await readRequestBytes(request, MAX_PAYLOAD_BYTES);
  const headers = new Headers(request.headers);
  // The body has been decoded, and no status of a handler's becomes this answer's own.
  for (const name of ["content-encoding", "content-length", "ringback-fetch-safe"]) headers.delete(name);
  const ask = async (app: string): Promise<Outcome> => {
    const own = {
      runtime,
      caller,
      param: () => cti,
      request: new Request(request.url, { method: "POST", headers, body }),
    };
    return outcomeOf(app, await handleCall(own, { ...query, app }, deadline).catch(errorResponse));
  };
  const outcomes = await Promise.all(codes.map(ask));
  const refusal = outcomes.every((outcome) => outcome.refusal) ? outcomes[0]?.refusal : undefined;
  return refusal ?? noteIgnoredHeaders(caller, jsonResponse(answerText(outcomes)));
}

export const callAllRoute: Route = defineRoute({
  id: "callAll",
  method: "POST",
  path: "/v1/callbacks/:contract/all",
  summary: "Call a platform contract in all of the tenant's apps that implement it, and get an outcome for each",
  access: CALLER_KINDS,
  takesLimitedKeys: true,
  query: allQuery,
  consumes: ["application/json", "application/xml"],
  headers: CALL_HEADERS,
  answer: z.object({ results: z.array(outcomeView) }),
  isTraffic: true,
  handle: (context, { query }) => evenIfAbandoned(context.runtime, callAll(context, query)),
});
