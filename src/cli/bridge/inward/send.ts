import { isObject, tryParseJson } from "../../../core/json/json.ts";
import { MAX_TIMEOUT_MS, SECOND } from "../../../core/limits.ts";
import { type Failure, problemResponse } from "../../../core/problem.ts";
import type { Connection } from "../../connection.ts";
import type { Message } from "../broker.ts";
import { noteSeldom, pause } from "../patience.ts";
import type { GatewayRequest } from "./request.ts";

export type StatedProblem = Failure & { transaction_id?: string };

/** The gateway's last word on a message. */
export interface Outcome {
  status: number;
  answer: Message;
  problem?: StatedProblem;
}

const ANSWER_HEADERS = [
  "ringback-transaction",
  "ringback-response-type",
  "ringback-paging",
  "idempotent-replayed",
  "deprecation",
  "retry-after",
];

/** None of these is a message's fault. */
const PASSING = ["unauthorized", "in_progress", "rate_limited", "internal_error", "no_handler", "unavailable"];

const ANSWER_TIMEOUT_MS = MAX_TIMEOUT_MS + 35 * SECOND;
const MAX_RETRY_AFTER_S = 60;

/** Asks until the gateway accepts or refuses the request. `signal` ends the waiting, but not a request under way. */
export async function send(
  gateway: Connection,
  request: GatewayRequest,
  attempts: number,
  signal: AbortSignal,
): Promise<Outcome> {
  let [attempt, turnedAway] = [1, 0];
  for (let failures = 1; ; failures++) {
    signal.throwIfAborted();
    // The gateway would replay a handler's 429 or 503. A redelivery goes through the same keys, and so the same outcomes.
    const outcome = await post(gateway, request, request.idempotencyKey + (turnedAway ? `-${turnedAway}` : ""));
    const problem = typeof outcome === "string" ? undefined : outcome.problem;
    if (typeof outcome === "string") noteSeldom(`${gateway.unreachable(outcome).message} Messages wait.`);
    else if (!problem) return outcome;
    else if (PASSING.includes(problem.code) || (problem.code === "forbidden" && !request.hasChoices))
      noteSeldom(`Messages wait, since the gateway answers ${problem.code}: ${problem.detail}`);
    else if (attempt++ >= attempts) return outcome;
    else if (problem.code === "handler_error" && [429, 503].includes(problem.handler_status ?? 0)) turnedAway++;
    // A replay says that the handler may have had the call.
    else if (problem.code !== "handler_unreachable" || outcome.answer.properties["idempotent-replayed"]) return outcome;
    await pause(failures, signal, Math.min(MAX_RETRY_AFTER_S, problem?.retry_after_seconds ?? 0) * SECOND);
  }
}

/** Gives a few words if no gateway has answered. */
async function post(gateway: Connection, request: GatewayRequest, idempotencyKey: string): Promise<Outcome | string> {
  try {
    const response = await gateway.fetch(gateway.url + request.path, {
      method: "POST",
      headers: {
        ...request.headers,
        ...gateway.headers,
        "idempotency-key": idempotencyKey,
        "ringback-fetch-safe": "1",
      },
      body: request.body as Buffer<ArrayBuffer>,
      redirect: "manual",
      signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS),
    });
    const outcome = await outcomeOf(response);
    const { contentType, properties } = outcome.answer;
    const isReceipt = response.status === 202 && contentType === "application/json";
    if (outcome.problem || isReceipt || properties["ringback-transaction"]) return outcome;
    if (![413, 414, 431].includes(response.status)) return `something else answered ${response.status}`;
    return refusal({ code: "too_large", detail: `A proxy before the gateway answered ${response.status}.` });
  } catch (error) {
    const { cause, message } = error as Error & { cause?: NodeJS.ErrnoException };
    return cause?.code ?? message;
  }
}

/** A refusal of the bridge's own, in the form of the gateway's. */
export function refusal(failure: Failure, transactionId?: string): Promise<Outcome> {
  return outcomeOf(problemResponse(failure, transactionId));
}

async function outcomeOf(response: Response): Promise<Outcome> {
  const { headers } = response;
  const body = Buffer.from(await response.arrayBuffer());
  const status = Number(headers.get("ringback-handler-status") ?? response.status);
  const contentType = headers.get("content-type") ?? undefined;
  const properties: Record<string, string> = { "ringback-status": String(status) };
  for (const name of ANSWER_HEADERS) {
    const value = headers.get(name);
    if (value !== null) properties[name] = Buffer.from(value, "latin1").toString();
  }
  const document = contentType === "application/problem+json" ? tryParseJson(body.toString()) : {};
  const value = "value" in document ? document.value : undefined;
  const isOurs = isObject(value) && String(value.type).startsWith("urn:ringback:problem:");
  return {
    status,
    answer: { body, contentType, properties },
    problem: isOurs ? (value as unknown as StatedProblem) : undefined,
  };
}
