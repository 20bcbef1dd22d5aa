import { jsonResponse, stringifyWith } from "../core/json.ts";
import { problemResponse } from "../core/problem.ts";
import type { Transaction } from "../ledger/transaction.ts";
import type { Callback } from "../registry/callbacks/store.ts";

/** These statuses cannot carry the body that every answer has. */
const BODILESS_STATUSES = [204, 205];

/** What the client gets for a finished transaction: the validated reply, or the problem. */
export function answerOf(transaction: Transaction): Response {
  const { id, request_id, response_id, response_type: type, response_status: status, error } = transaction;
  if (status === undefined) return problemResponse(error ?? { code: "conflict", detail: "The call was canceled." }, id);
  const body = stringifyWith({ type, request_id, response_id }, { payload: transaction.response });
  return jsonResponse(body, BODILESS_STATUSES.includes(status) ? 200 : status, { "ringback-transaction": id });
}

export function withCallHeaders(
  response: Response,
  callback: Callback,
  transaction: Transaction,
  startedAt: number,
): Response {
  const handlerMs = transaction.attempts.reduce((sum, attempt) => sum + attempt.duration_ms, 0);
  const gatewayMs = Math.max(0, Date.now() - startedAt - handlerMs);
  response.headers.set("server-timing", `gateway;dur=${gatewayMs}, handler;dur=${handlerMs}`);
  const { deprecated_at } = callback.settings;
  // RFC 9745 wants the date, in seconds.
  if (deprecated_at) response.headers.set("deprecation", `@${Math.floor(Date.parse(deprecated_at) / 1000)}`);
  return response;
}
