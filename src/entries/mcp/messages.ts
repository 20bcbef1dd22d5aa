// Reads a POST's JSON-RPC messages. The SDK would round the numbers in a call's arguments, so their text is kept here.
import { decodeRequestText, parseRequestJson, readRequestBytes } from "../../core/http/body.ts";
import { isObject } from "../../core/json/json.ts";
import { KIB, MAX_NESTING, MAX_PAYLOAD_BYTES } from "../../core/limits.ts";
import { Problem } from "../../core/problem.ts";
import { itemsOf, membersOf } from "./json-parts.ts";

const MAX_BODY_BYTES = MAX_PAYLOAD_BYTES + 256 * KIB;
const MAX_BATCH = 10;
/** A batch, a message, its `params` and its `arguments` can stand around a payload. */
const NESTING_AROUND_PAYLOAD = 4;

export interface Messages {
  body: unknown;
  /** By the id of each `tools/call` that has them. */
  argumentTexts: Map<unknown, string>;
}

export async function readMessages(request: Request): Promise<Messages> {
  const text = decodeRequestText(await readRequestBytes(request, MAX_BODY_BYTES));
  if (text.trim() === "") throw new Problem("malformed_request", "The body is empty. Send a JSON-RPC message.");
  parseRequestJson(text, MAX_NESTING + NESTING_AROUND_PAYLOAD);
  const body: unknown = JSON.parse(text);
  if (Array.isArray(body)) checkBatch(body, request.headers);
  const texts = Array.isArray(body) ? itemsOf(text) : [text];
  const argumentTexts = new Map<unknown, string>();
  for (const [index, message] of [body].flat().entries()) {
    if (!isObject(message) || message.method !== "tools/call" || !isObject(message.params)) continue;
    const given = membersOf(membersOf(texts[index] ?? "{}").get("params") ?? "{}").get("arguments");
    if (given !== undefined) argumentTexts.set(message.id, given);
  }
  return { body, argumentTexts };
}

function checkBatch(batch: unknown[], headers: Headers): void {
  const refusal = (why: string): Problem => new Problem("invalid_request", `A batch ${why}.`);
  if (batch.length === 0 || batch.length > MAX_BATCH) throw refusal(`holds 1 to ${MAX_BATCH} messages`);
  const messages = batch.filter(isObject);
  const ids = messages.map(({ id }) => id).filter((id) => id !== undefined);
  if (new Set(ids).size < ids.length) throw refusal("needs a different id for each request");
  // A canceled request gets no answer, and the batch's answer would wait for it for ever.
  if (ids.length > 0 && messages.some(({ method }) => method === "notifications/cancelled"))
    throw refusal("of requests cannot hold a cancellation");
  if (headers.has("idempotency-key") && messages.filter(({ method }) => method === "tools/call").length > 1)
    throw refusal("of calls cannot share one Idempotency-Key. Give each its own _ringback.idempotency_key");
}
