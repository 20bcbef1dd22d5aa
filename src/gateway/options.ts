import * as z from "zod";
import { utf8 } from "../core/bytes.ts";
import type { Caller } from "../core/caller.ts";
import { MalformedJson } from "../core/json/faults.ts";
import { isObject, tryParseJson } from "../core/json/json.ts";
import { describeBytes, KIB } from "../core/limits.ts";
import { Problem } from "../core/problem.ts";
import type { Annotations } from "../outbound/model.ts";
import { PAGING_PARAMETERS } from "./paging.ts";

/** What a call's headers ask for. */
export interface CallOptions extends Annotations {
  isAsync: boolean;
  idempotencyKey?: string;
  orderingKey?: string;
}

const MAX_KEY_LENGTH = 255;
const MAX_METADATA_BYTES = 4 * KIB;
const MAX_METADATA_NESTING = 16;

export const ANNOTATION_HEADERS = {
  "Ringback-User":
    "On whose behalf this is: in the log, and the handler's `context.user`. A call with `approval` waits for this user.",
  "Ringback-Metadata": `A JSON object of your own, up to ${describeBytes(MAX_METADATA_BYTES)}: in the log, and the handler's \`context.metadata\`.`,
};

export const IDEMPOTENCY_HEADER = {
  "Idempotency-Key": "For 24 h, the same key and request get the first outcome again.",
};

export const CALL_HEADERS = {
  "Ringback-Tenant": "Calls for this tenant, which must have installed the app.",
  ...IDEMPOTENCY_HEADER,
  Prefer: "`respond-async` stores the call, answers 202, and retries until it arrives.",
  "Ringback-Ordering-Key": "Asynchronous calls with one key reach the handler in the order accepted.",
  ...ANNOTATION_HEADERS,
  traceparent: "Passed on to the handler.",
  tracestate: "Passed on with a valid `traceparent`.",
};

export const appCode = z
  .string()
  .regex(/^[a-z][a-z0-9_]*\.[a-z][a-z0-9_]*$/, "must be an app's code, such as pg.jump")
  .max(200);

export const callQuery = z.strictObject({
  app: appCode
    .optional()
    .describe("For a platform contract: the app to call. By default, the tenant's only one that implements it."),
  ...PAGING_PARAMETERS,
});

export type CallQuery = z.output<typeof callQuery>;

export function callOptionsOf(caller: Caller, headers: Headers): CallOptions {
  const isAsync = prefersAsync(headers.get("prefer"));
  const orderingKey = keyHeader(headers, "Ringback-Ordering-Key");
  if (orderingKey !== undefined && !isAsync) {
    throw new Problem("invalid_request", "Ringback-Ordering-Key orders asynchronous calls. Add Prefer: respond-async.");
  }
  return {
    isAsync,
    orderingKey,
    user: exactHeader(headers, "Ringback-User"),
    metadata: metadataOf(caller, headers),
    idempotencyKey: exactHeader(headers, "Idempotency-Key"),
  };
}

export function annotationsOf(caller: Caller, headers: Headers): Annotations {
  return { user: exactHeader(headers, "Ringback-User"), metadata: metadataOf(caller, headers) };
}

function metadataOf(caller: Caller, headers: Headers): string | undefined {
  const text = headers.get("ringback-metadata");
  if (text === null || caller.hasUnsignedMetadata) return undefined;
  const refusal = (why: string): Problem => new Problem("invalid_request", `Ringback-Metadata ${why}.`);
  if (text.includes("\ufffd")) throw refusal("must be sent as UTF-8, or with \\u escapes");
  if (utf8(text).length > MAX_METADATA_BYTES) throw refusal(`is larger than ${describeBytes(MAX_METADATA_BYTES)}`);
  const document = tryParseJson(text, MAX_METADATA_NESTING);
  if (document instanceof MalformedJson) throw refusal(`is not valid JSON (${document.message})`);
  if (!isObject(document.value)) throw refusal('must be a JSON object, such as {"order": "A-17"}');
  return text;
}

/** Tells a caller whose signature left its metadata out that this went nowhere. */
export function noteIgnoredHeaders(caller: Caller, answer: Response): Response {
  if (caller.hasUnsignedMetadata)
    answer.headers.set("ringback-warning", "Ringback-Metadata was dropped, since the signature does not cover it.");
  return answer;
}

/** One element of a list, which a comma inside a quoted string does not end. */
const LIST_ELEMENT = /(?:"(?:[^"\\]|\\.)*"?|[^,"])+/g;

/** By RFC 7240, only a preference's first mention counts, an empty value is no value, and parameters follow a ";". */
export function prefersAsync(header: string | null): boolean {
  const first = header?.match(LIST_ELEMENT)?.find((element) => /^\s*respond-async\s*($|[=;])/i.test(element));
  return first !== undefined && /^[^=;]*(=\s*(""\s*)?)?($|;)/.test(first);
}

/**
 * Reads a header that must arrive exactly, and throws unless it is UTF-8. Some clients send a header in Latin-1. Its
 * letters beyond ASCII all read as one, so two keys or users would be confused.
 */
export function exactHeader(headers: Headers, name: string): string | undefined {
  const value = keyHeader(headers, name);
  if (value?.includes("\ufffd")) throw new Problem("invalid_request", `${name} must be sent as UTF-8.`);
  return value;
}

function keyHeader(headers: Headers, name: string): string | undefined {
  const key = headers.get(name) ?? undefined;
  if (key === undefined || (key.length > 0 && key.length <= MAX_KEY_LENGTH)) return key;
  throw new Problem("invalid_request", `${name} must have 1 to ${MAX_KEY_LENGTH} characters.`);
}
