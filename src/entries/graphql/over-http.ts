// The GraphQL-over-HTTP specification. graphql-http's handler is not used, since it rounds large numbers as it parses.
import { decodeRequestText, mediaTypeOf, parseRequestJson, readRequestBytes } from "../../core/http/body.ts";
import { reportedFailure } from "../../core/http/error-response.ts";
import { MalformedJson } from "../../core/json/faults.ts";
import { isObject, type JsonObject, type ParsedJson, tryParseJson } from "../../core/json/json.ts";
import { KIB, MAX_NESTING, MAX_PAYLOAD_BYTES } from "../../core/limits.ts";
import { type Failure, Problem, problemResponse, quote, STATUS_OF } from "../../core/problem.ts";

export interface Parameters {
  query: string;
  operationName?: string;
  /** An object. */
  variables: ParsedJson;
}

/** Without `data`, the request was refused as a whole and no call was made. */
export interface Result {
  data?: unknown;
  errors?: readonly unknown[];
  extensions?: { calls: Record<string, { transaction_id?: string }> };
}

const JSON_TYPE = "application/json";
const GRAPHQL_TYPE = "application/graphql-response+json";
type MediaType = typeof JSON_TYPE | typeof GRAPHQL_TYPE;

/** A whole payload, with a document beside it. */
const MAX_BODY_BYTES = MAX_PAYLOAD_BYTES + 128 * KIB;

/** The type in which to answer, if the client accepts one. */
export function mediaTypeFor(headers: Headers): MediaType | undefined {
  const ranges = (headers.get("accept") || "*/*").toLowerCase().split(",");
  const offers = ranges.flatMap((range): { type: MediaType; weight: number }[] => {
    const name = range.split(";", 1)[0]?.trim() ?? "";
    const weight = Number(/;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1);
    if (name === GRAPHQL_TYPE || name === JSON_TYPE) return [{ type: name, weight }];
    return name === "*/*" || name === "application/*" ? [{ type: JSON_TYPE, weight }] : [];
  });
  return offers.filter(({ weight }) => weight > 0).sort((a, b) => b.weight - a.weight)[0]?.type;
}

const malformed = (detail: string): Problem => new Problem("malformed_request", detail);

export async function readParameters(request: Request): Promise<Parameters> {
  const { query, operationName, variables, extensions } = await (request.method === "POST" ? ofBody : ofUrl)(request);
  if (typeof query !== "string") throw malformed('Send the document as text in "query", such as "{ __typename }".');
  if (operationName != null && typeof operationName !== "string") throw malformed('"operationName" must be text.');
  objectIn("extensions", extensions);
  return { query, operationName: operationName || undefined, variables: objectIn("variables", variables) };
}

/** `variables` and `extensions` are JSON text. */
type Given = { query?: unknown; operationName?: unknown; variables?: string; extensions?: string };

function ofUrl(request: Request): Given {
  return Object.fromEntries(new URL(request.url).searchParams);
}

async function ofBody(request: Request): Promise<Given> {
  const type = mediaTypeOf(request.headers);
  if (type !== JSON_TYPE)
    throw new Problem("unsupported_media_type", `Send Content-Type: ${JSON_TYPE}, not ${quote(type)}.`);
  const text = decodeRequestText(await readRequestBytes(request, MAX_BODY_BYTES));
  const { value, member } = parseRequestJson(text, MAX_NESTING + 2);
  if (!isObject(value)) throw malformed('The body must be one JSON object with a "query". There are no batches.');
  return { ...value, variables: member("variables")?.text, extensions: member("extensions")?.text };
}

function objectIn(name: string, text: string | undefined): ParsedJson {
  const document = tryParseJson(!text || text === "null" ? "{}" : text, MAX_NESTING + 1);
  if (document instanceof MalformedJson) throw malformed(`"${name}" is not valid JSON (${document.message}).`);
  if (!isObject(document.value)) throw malformed(`"${name}" must be a JSON object.`);
  return document;
}

/** A problem as one of a result's `errors`. */
export function errorOf({ detail, ...rest }: Failure): { message: string; extensions: JsonObject } {
  return { message: detail, extensions: { status: STATUS_OF[rest.code], ...rest } };
}

function respond(result: Result, status: number, mediaType: MediaType, headers = new Headers()): Response {
  headers.set("content-type", `${mediaType}; charset=utf-8`);
  headers.set("cache-control", "no-store");
  return new Response(JSON.stringify(result), { status, headers });
}

export function answerOf(result: Result, mediaType: MediaType): Response {
  // Clients of the older type cannot tell a 400 of ours from a proxy's, so they get 200.
  const response = respond(result, "data" in result || mediaType === JSON_TYPE ? 200 : 400, mediaType);
  const [only, other] = Object.values(result.extensions?.calls ?? {});
  if (only?.transaction_id && !other) response.headers.set("ringback-transaction", only.transaction_id);
  return response;
}

/** For what is wrong with the request, or its key, rather than with its document. It keeps the problem's status. */
export function refusalOf(error: unknown, mediaType: MediaType = JSON_TYPE): Response {
  const failure = reportedFailure(error);
  const { status, headers } = problemResponse(failure);
  if (failure.code === "method_not_allowed") headers.set("allow", "POST");
  return respond({ errors: [errorOf(failure)] }, status, mediaType, headers);
}

export function notAcceptable(): Response {
  const message = `Accept must allow ${GRAPHQL_TYPE} or ${JSON_TYPE}.`;
  return respond(
    { errors: [{ message, extensions: { code: "unsupported_media_type", status: 406 } }] },
    406,
    JSON_TYPE,
  );
}
