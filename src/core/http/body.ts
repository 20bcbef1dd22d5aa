import { concatBytes, decodeUtf8 } from "../bytes.ts";
import { MalformedJson } from "../json/faults.ts";
import { type ParsedJson, tryParseJson } from "../json/json.ts";
import { describeBytes } from "../limits.ts";
import { faultsProblem, Problem, placeAfter, quote } from "../problem.ts";

/** Reads a body up to a limit, whatever its headers claim. Gives nothing when it is longer. */
export function readLimited(message: Request | Response, limit: number): Promise<Uint8Array | undefined> {
  const { headers } = message;
  const declared = headers.get("content-length");
  // The runtime holds a body to its Content-Length, unless it decompresses it.
  if (declared !== null && Number(declared) <= limit && !headers.has("content-encoding")) return message.bytes();
  return readStream(message.body, limit);
}

/** Reads a stream up to a limit. Gives nothing when it is longer, and leaves the rest unread. */
export async function readStream(body: ReadableStream | null, limit: number): Promise<Uint8Array | undefined> {
  if (!body) return new Uint8Array();
  const reader = body.getReader();
  const chunks: Uint8Array[] = [];
  for (let length = 0; length <= limit; ) {
    const { done, value } = await reader.read();
    if (done) return concatBytes(chunks);
    chunks.push(value);
    length += value.byteLength;
  }
  reader.releaseLock();
  return undefined;
}

/** How much of a refused body is read and dropped, so that its sender gets our answer and not a reset connection. */
const MAX_DISCARDED_BYTES = 32 * 1024 * 1024;

export async function discardBody(request: Request): Promise<void> {
  if (!request.body || request.body.locked) return;
  let length = 0;
  for await (const chunk of request.body) {
    length += chunk.byteLength;
    if (length > MAX_DISCARDED_BYTES) return;
  }
}

export async function readRequestBytes(request: Request, limit: number): Promise<Uint8Array> {
  const encoding = request.headers.get("content-encoding");
  if (encoding !== null && encoding !== "identity") {
    throw new Problem("unsupported_media_type", `Content-Encoding ${quote(encoding)} is not supported in a request.`);
  }
  const bytes = await readLimited(request, limit).catch(() => {
    throw new Problem("malformed_request", "The body ended before it was complete.");
  });
  if (!bytes) throw new Problem("too_large", `The body is larger than ${describeBytes(limit)}.`);
  return bytes;
}

export function mediaTypeOf(headers: Headers): string {
  const type = headers.get("content-type") ?? "";
  return type === "application/json" ? type : (type.split(";", 1)[0]?.trim().toLowerCase() ?? "");
}

/** What `curl -d` and `fetch` send when nobody chose a type. */
export const UNCHOSEN_MEDIA_TYPES = ["", "application/x-www-form-urlencoded", "text/plain"];

export function requireJsonMediaType(headers: Headers): void {
  const type = mediaTypeOf(headers);
  if (type === "application/json" || type.endsWith("+json") || UNCHOSEN_MEDIA_TYPES.includes(type)) return;
  throw new Problem("unsupported_media_type", `Send application/json, not ${quote(type)}.`);
}

export function decodeRequestText(bytes: Uint8Array): string {
  const isUtf16 = bytes[0] === 0xff || bytes[0] === 0xfe || bytes[0] === 0 || bytes[1] === 0;
  const text = isUtf16 ? undefined : decodeUtf8(bytes);
  if (text !== undefined) return text;
  if (isUtf16) throw new Problem("malformed_request", "The body is UTF-16 or binary. Send it as UTF-8.");
  const place = placeAfter(new TextDecoder().decode(bytes).split("\ufffd", 1)[0] ?? "");
  throw new Problem("malformed_request", `The body is not UTF-8, at ${place}. Save it as UTF-8.`);
}

/** Parses a request's body. An empty body stands for `{}`. */
export function parseRequestJson(text: string, maxNesting?: number): ParsedJson {
  const document = tryParseJson(text.trim() === "" ? "{}" : text, maxNesting);
  if (document instanceof MalformedJson) {
    throw faultsProblem("malformed_request", "The body is not valid JSON", [document.fault]);
  }
  return document;
}
