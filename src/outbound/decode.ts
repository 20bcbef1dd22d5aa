// Reads a reply's bytes as servers really send them: compressed, in other charsets, and often under the wrong label.

import { decodeUtf8 } from "../core/bytes.ts";
import { readStream } from "../core/http/body.ts";

type Format = "gzip" | "deflate" | "deflate-raw" | "brotli";

/** Each costs up to the limit in work, and no server stacks more. */
const MAX_CODINGS = 3;

/** Undoes a `Content-Encoding`. Gives nothing beyond the limit, and throws for bytes that are damaged. */
export async function decompress(bytes: Uint8Array, codings: string, limit: number): Promise<Uint8Array | undefined> {
  let body: Uint8Array | undefined = bytes;
  for (const coding of codings.toLowerCase().split(",").slice(-MAX_CODINGS).reverse()) {
    const format: Format | undefined = body?.length ? formatOf(coding.trim(), body) : undefined;
    if (!body || !format) continue;
    // The types do not know of brotli yet.
    const stream: ReadableStream = new Blob([body]).stream().pipeThrough(new DecompressionStream(format as "gzip"));
    body = await readStream(stream, limit);
    if (!body) await stream.cancel();
  }
  return body;
}

function formatOf(coding: string, [first = 0, second = 0]: Uint8Array): Format | undefined {
  if (coding === "br") return "brotli";
  if (!["gzip", "x-gzip", "deflate"].includes(coding)) return undefined;
  if (first === 0x1f && second === 0x8b) return "gzip";
  // A proxy may unpack a body and leave its label.
  if (coding !== "deflate") return undefined;
  const hasZlibHeader = (first & 0x0f) === 8 && (256 * first + second) % 31 === 0;
  return hasZlibHeader ? "deflate" : "deflate-raw";
}

export function charsetOf(headers: Headers): string | undefined {
  return /;\s*charset\s*=\s*["']?([\w.:-]{1,40})/i.exec(headers.get("content-type") ?? "")?.[1];
}

/**
 * A reply's bytes as text. Gives nothing for bytes that are neither UTF-8, UTF-16 nor in the declared charset. Valid
 * UTF-8 is read as such, because many servers label it ISO-8859-1, and other charsets hardly ever pass for it.
 */
export function decodeText(bytes: Uint8Array, headers: Headers): string | undefined {
  const [first, second] = bytes;
  if (first === 0 || (first === 0xfe && second === 0xff)) return decodeAs("utf-16be", bytes);
  if (second === 0 || (first === 0xff && second === 0xfe)) return decodeAs("utf-16le", bytes);
  const asUtf8 = isIso2022(headers) ? undefined : decodeUtf8(bytes);
  if (asUtf8 !== undefined) return asUtf8;
  const charset = charsetOf(headers);
  return charset && decodeAs(charset, bytes);
}

/** It is made of ASCII bytes, so it always passes for UTF-8. The first test spares most replies the second. */
function isIso2022(headers: Headers): boolean {
  return Boolean(headers.get("content-type")?.includes("2022") && charsetOf(headers)?.includes("2022"));
}

/** As `decodeText`, but it always gives a text: for one whose ASCII part is of use even if the rest is misread. */
export function decodeAnyText(bytes: Uint8Array, headers: Headers): string {
  return decodeText(bytes, headers) ?? new TextDecoder("windows-1252").decode(bytes);
}

function decodeAs(charset: string, bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder(charset, { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    return undefined;
  }
}
