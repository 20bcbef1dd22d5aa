// Puts what happened into a tool's result, in words that tell an agent what to do next.

import type { CallToolResult } from "@modelcontextprotocol/server";
import { type JsonObject, parseStored } from "../../core/json/json.ts";
import type { Failure, ProblemCode } from "../../core/problem.ts";
import type { Answer } from "../answers.ts";

/** `text` is a JSON object. Its numbers are written out as they came, in the text and in the structured content. */
export function success(text: string, meta: JsonObject, remark?: string): CallToolResult {
  const content = [text, ...(remark ? [remark] : [])].map((part) => ({ type: "text" as const, text: part }));
  return { content, structuredContent: parseStored<JsonObject>(text), _meta: metaOf(meta) };
}

/** It has no structured content, which older clients would hold to the schema of a success. */
export function failure(lines: (string | false | undefined)[], meta: JsonObject): CallToolResult {
  return { isError: true, content: [{ type: "text", text: lines.filter(Boolean).join("\n") }], _meta: metaOf(meta) };
}

function metaOf(fields: JsonObject): JsonObject {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given.map(([name, value]) => [`ringback/${name}`, value]));
}

export interface Circumstances {
  transactionId?: string;
  /** Where the payload stands in the arguments. */
  payloadPointer?: string;
  /** The callback is idempotent, or the tool only reads. */
  isRepeatable?: boolean;
  /** In place of the usual advice, if the call is refused as `invalid_request`. */
  whenInvalid?: string;
}

const MEND = "Nothing was done. Mend the arguments and call again.";
const NOT_YOURS = "Nothing was done, and calling again will not help. Tell the user.";

const ADVICE: Partial<Record<ProblemCode, string>> = {
  invalid_payload: MEND,
  invalid_request: MEND,
  malformed_request: MEND,
  too_large: "Nothing was done. Send less.",
  idempotency_key_reused: "Nothing was done. Use a new idempotency key for a new action.",
  unauthorized: NOT_YOURS,
  forbidden: NOT_YOURS,
  not_installed: NOT_YOURS,
  loop_detected: NOT_YOURS,
  not_found: "The same call will fail again.",
  conflict: "The same call will fail again.",
};

const PASSING: ProblemCode[] = ["rate_limited", "in_progress", "no_handler"];

function adviceOn({ code, retry_after_seconds: seconds, handler_status = 0 }: Failure, isRepeatable = false): string {
  const when = seconds === undefined ? "later" : `in ${seconds} s`;
  if (PASSING.includes(code)) return `Call again ${when}, with the same arguments.`;
  if (code === "handler_error" && [400, 404, 409, 422].includes(handler_status))
    return "The app refused the call. The same arguments will probably fail again.";
  const afterFault = isRepeatable
    ? `It is safe to call again ${when}.`
    : "The action may have been carried out. Find out whether it was before you call again.";
  return ADVICE[code] ?? `The arguments are not at fault. ${afterFault}`;
}

export function faultLines({ code, errors = [] }: Failure, payloadPointer = ""): string[] {
  const root = code === "invalid_payload" ? payloadPointer : "";
  return errors.map(({ pointer, message }) => `- ${root + pointer || "as a whole"}: ${message}`);
}

export function refusal(
  problem: Failure,
  { transactionId, payloadPointer, isRepeatable, whenInvalid }: Circumstances = {},
): CallToolResult {
  const { code, detail, errors, retry_after_seconds } = problem;
  return failure(
    [
      `${code}: ${detail}`,
      ...faultLines(problem, payloadPointer),
      (code === "invalid_request" && whenInvalid) || adviceOn(problem, isRepeatable),
      transactionId && `Transaction: ${transactionId}`,
    ],
    { code, errors, retry_after_seconds, transaction_id: transactionId },
  );
}

/** For an answer of the HTTP entry that is a problem. */
export function refusalOf({ text, transactionId }: Answer, circumstances: Circumstances): CallToolResult {
  return refusal(JSON.parse(text), { ...circumstances, transactionId });
}

export interface Reply {
  status: number;
  type?: string;
  /** The declaration's name for it. */
  name?: string;
  message?: string;
  /** JSON text. */
  payload?: string;
  transactionId?: string;
}

export function metaOfReply({ status, type, transactionId }: Reply): JsonObject {
  return { status, type, transaction_id: transactionId };
}

export function declaredError(reply: Reply): CallToolResult {
  const { status, name, message, payload, transactionId } = reply;
  const mayPass = status >= 500 || status === 408 || status === 429;
  return failure(
    [
      `The app answered with its error ${status}${name ? ` (${name})` : ""}${message ? `: ${message}` : "."}`,
      payload,
      mayPass ? "It may work later." : "The same arguments will probably fail again.",
      transactionId && `Transaction: ${transactionId}`,
    ],
    metaOfReply(reply),
  );
}
