import { findNodeAtLocation, parseTree } from "jsonc-parser";
import {
  decodeRequestText,
  mediaTypeOf,
  parseRequestJson,
  readRequestBytes,
  UNCHOSEN_MEDIA_TYPES,
} from "../../core/body.ts";
import { describeBytes, MAX_NESTING, MIB } from "../../core/limits.ts";
import { Problem, quote } from "../../core/problem.ts";

export interface SourceDocument {
  value: unknown;
  lineOf(pointer: string): number | undefined;
}

const MAX_JSON_BYTES = 4 * MIB;

/** A syntax tree takes some fifty times the room of its text. */
const MAX_TREE_CHARS = MIB;

/** Reads a file that a person keeps: JSON or YAML, in UTF-8 or, as Windows tools save it, UTF-16. */
export async function readSourceDocument(request: Request): Promise<SourceDocument> {
  const type = mediaTypeOf(request.headers);
  if (!/[/+-](json|ya?ml)$|openapi|octet-stream/.test(type) && !UNCHOSEN_MEDIA_TYPES.includes(type)) {
    throw new Problem("unsupported_media_type", `Send application/json or application/yaml, not ${quote(type)}.`);
  }
  const text = decodeFile(await readRequestBytes(request, MAX_JSON_BYTES));
  // A failed export leaves an empty file, which must not read as "this app has nothing".
  if (text.trim() === "") throw new Problem("malformed_request", "The body is empty.");
  const parse = (json: string): unknown => parseRequestJson(json, MAX_NESTING + 8).value;
  if (!/ya?ml$/.test(type) && /^\s*[{[]/.test(text)) {
    return {
      value: parse(text),
      lineOf: (pointer) => (text.length > MAX_TREE_CHARS ? undefined : jsonLine(text, pointer)),
    };
  }
  if (text.length > MAX_TREE_CHARS) {
    throw new Problem(
      "too_large",
      `YAML may have ${describeBytes(MAX_TREE_CHARS)}; as JSON, ${describeBytes(MAX_JSON_BYTES)}.`,
    );
  }
  const { json, lineOf } = (await import("./yaml.ts")).readYaml(text);
  return { value: parse(json), lineOf };
}

function decodeFile(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const isLittle = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBig = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  if (!isLittle && !isBig) return decodeRequestText(bytes);
  try {
    return new TextDecoder(isLittle ? "utf-16le" : "utf-16be", { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    throw new Problem("malformed_request", "The body begins like UTF-16 but is not. Save it as UTF-8.");
  }
}

function jsonLine(text: string, pointer: string): number | undefined {
  let node = parseTree(text);
  for (const token of pointer.split("/").slice(1)) {
    const key = node?.type === "array" ? Number(token) : token.replaceAll("~1", "/").replaceAll("~0", "~");
    const child = node && findNodeAtLocation(node, [key]);
    if (!child) break;
    node = child;
  }
  return node && text.slice(0, node.offset).split("\n").length;
}

/** Runs work on a document, and adds the line to each fault that it finds there. */
export async function withLines<Result>(source: SourceDocument, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof Problem) || !error.failure.errors) throw error;
    const errors = error.failure.errors.map((fault) => ({ ...fault, line: source.lineOf(fault.pointer) }));
    const line = errors[0]?.line;
    throw Problem.from({ ...error.failure, errors, detail: line ? `Line ${line}: ${error.message}` : error.message });
  }
}
