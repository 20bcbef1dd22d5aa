import type { Contract } from "../callbacks/contract.ts";
import { KIB } from "../core/limits.ts";
import type { Failure } from "../core/problem.ts";
import { clipAtWord } from "../core/problem.ts";
import { isoTime, type Runtime } from "../core/runtime.ts";
import { PLATFORM_TENANT } from "../core/tenant-id.ts";
import { isTunnelEndpoint } from "../handlers/endpoints/tunnel.ts";
import { type Handler, isOwnHandler } from "../handlers/store.ts";
import { authorizationFor, earnsFreshToken, secretsSent, transportWith } from "./credentials.ts";
import { decodeAnyText } from "./decode.ts";
import type { Verdict } from "./formats/verdict.ts";
import { receivedHeaderText, sentHeaderText } from "./header-text.ts";
import type { Call, Outcome } from "./model.ts";
import { readPeerAnswer, statusBehindPeer } from "./peer.ts";
import { bareSuccessOf, checkReply, isAccepted, MAX_REPLY_BYTES } from "./reply.ts";
import { buildRequest } from "./request.ts";
import { type Lost, post, type Received } from "./send.ts";
import { postThroughTunnel } from "./tunnel/send.ts";
import { causeOfStatus, isNeverConnected } from "./unreachable.ts";

export interface AttemptRules {
  /** Epoch milliseconds. */
  deadline: number;
  /** No client waits for the answer. */
  isDelivery: boolean;
}

/**
 * Sends a call to one handler and checks its reply. This is the one path to a handler. The handler's failure is part of
 * the outcome; only our own faults throw.
 */
export async function attempt(
  runtime: Runtime,
  call: Call,
  handler: Handler,
  { deadline, isDelivery }: AttemptRules,
): Promise<Outcome> {
  const startedAt = Date.now();
  const { answer, credentials, headers } = await exchange(runtime, call, handler, deadline);
  const duration = Date.now() - startedAt;
  const received = "failure" in answer ? undefined : answer;
  const found: Verdict = "failure" in answer ? answer : await judge(call, handler, answer);
  const verdict = handler.endpoint && found.failure ? { ...found, failure: aboutEndpoint(found.failure) } : found;
  const status =
    verdict.failure?.handler_status ?? (received && (handler.peer ? statusBehindPeer(received) : received.status)) ?? 0;
  const acceptedWith = isAccepted(status) ? status : undefined;
  const isUndeclaredSuccess = acceptedWith && verdict.failure?.code === "handler_error" && !verdict.soapFault;
  const standIn = isDelivery && isUndeclaredSuccess && bareSuccessOf(call);
  const { reply, failure }: Verdict = standIn ? { reply: standIn } : verdict;
  const isAnswer = verdict.soapFault === "final" || !isAboutHandler(status, isDelivery);
  const isMeant = (reply !== undefined && isAnswer) || isDeclared(call, status);
  const keepsHeaders = call.logBodies === undefined || (call.logBodies === "failures" && failure !== undefined);
  return {
    // The log would take a stored delivery's reply for a refusal, which is final.
    reply: isDelivery && !isMeant ? undefined : reply,
    credentials,
    acceptedWith,
    wasUnsent: wasUnsent(answer, failure),
    wasAbsent: "failure" in answer && answer.isAbsent,
    isTransient:
      failure !== undefined &&
      !acceptedWith &&
      (verdict.soapFault ? verdict.soapFault === "transient" : isTransient(failure, isMeant)),
    // For any other tenant, a 410 may only mean that this tenant's account is gone.
    isGone: status === 410 && call.tenantId === PLATFORM_TENANT && !isMeant && isOwnHandler(handler),
    retryAfter: (failure && received?.headers.get("retry-after")) ?? undefined,
    attempt: {
      handler_id: handler.id,
      started_at: isoTime(startedAt),
      duration_ms: duration,
      status_code: received?.status ?? null,
      error: failure ?? null,
      rejected_reply: failure && received && excerptOf(received, call.contract),
      sent_headers: keepsHeaders && headers ? sentHeaderText(headers, handler) : undefined,
      received_headers: keepsHeaders && received ? receivedHeaderText(received.headers) : undefined,
    },
  };
}

/** A tenant knows of no handler and no callback. Only our own sentences change, and not what the receiver said. */
function aboutEndpoint(failure: Failure): Failure {
  const detail =
    failure.code === "handler_error"
      ? failure.detail.replace(
          /^The handler( answered \d+)(?:, which the callback does not declare)?/,
          "The endpoint$1",
        )
      : failure.detail.replace(/^The handler\b/, "The endpoint");
  return { ...failure, detail };
}

function wasUnsent(answer: Received | Lost, failure: Failure | undefined): boolean {
  if ("failure" in answer) return answer.isUnsent ?? isNeverConnected(answer.cause);
  // Only a peer gives these two.
  if (failure?.code === "no_handler" || failure?.code === "rate_limited") return true;
  return failure?.code === "handler_unreachable" && isNeverConnected(causeOfStatus(answer.status));
}

/**
 * Whether a status that only a range or `default` covers speaks of the handler, not of the call: bad credentials, a
 * timeout in front of it, or a receiver that wants no more deliveries.
 */
function isAboutHandler(status: number, isDelivery: boolean): boolean {
  return status === 401 || status === 408 || (status === 410 && isDelivery);
}

/** Whether a response has this very number. */
function isDeclared({ contract }: Call, status: number): boolean {
  return contract.responses?.some((response) => response.status === status) ?? false;
}

async function exchange(
  runtime: Runtime,
  call: Call,
  handler: Handler,
  deadline: number,
): Promise<{ answer: Received | Lost; credentials: string[]; headers?: Record<string, string> }> {
  const transport =
    handler.certificate === null
      ? { deadline, isObject: runtime.isObject, fetcher: handler.endpoint ? undefined : runtime.env.HANDLER_NETWORK }
      : await transportWith(runtime, handler.certificate, handler, deadline);
  if ("code" in transport) return { answer: { failure: transport, isUnsent: true }, credentials: [] };
  const request = await buildRequest(runtime.env, call, handler, deadline);
  if ("code" in request) return { answer: { failure: request, isUnsent: true }, credentials: [] };
  const { url, headers, body, secrets: credentials } = request;
  let rejected: string | undefined;
  for (;;) {
    const authorization = await authorizationFor(runtime, handler, transport, rejected);
    if (typeof authorization === "object") return { answer: { failure: authorization, isUnsent: true }, credentials };
    if (authorization) headers.authorization = authorization;
    credentials.push(...secretsSent(handler, authorization));
    const outgoing = {
      url,
      headers,
      body,
      maxReplyBytes: MAX_REPLY_BYTES,
      isIdempotent: call.callback.settings.idempotent,
    };
    call.onSend?.();
    const answer = await (handler.tunnel || isTunnelEndpoint(handler)
      ? postThroughTunnel(runtime.env, handler, deadline, outgoing)
      : post(transport, outgoing));
    const mayRenew = handler.auth.type === "oauth2" && authorization && !rejected && !("failure" in answer);
    if (!mayRenew || !earnsFreshToken(handler, authorization, answer.status, isDeclared(call, answer.status)))
      return { answer, credentials, headers };
    rejected = authorization;
  }
}

function judge(call: Call, handler: Handler, received: Received): Verdict | Promise<Verdict> {
  if (!handler.peer) return checkReply(call, handler.format, received);
  const answer = readPeerAnswer(received);
  return "code" in answer ? { failure: answer } : checkReply(call, "envelope", answer);
}

/** Whether another attempt could end differently. A declared refusal, or a reply that breaks its schema, would come again. */
function isTransient({ code, handler_status: status = 0 }: Failure, isMeant: boolean): boolean {
  if (code === "invalid_payload" || code === "loop_detected") return false;
  return !isMeant || status === 429 || status >= 500;
}

const EXCERPT_CHARS = 2 * KIB;

/** Helps a vendor see what went wrong. A refused reply cannot be masked by its schema, so none is kept where secrets are declared. */
function excerptOf({ body, headers }: Received, { request, responses = [] }: Contract): string | undefined {
  if (!body?.length || [request, ...responses].some((message) => message?.rule?.mask)) return undefined;
  return clipAtWord(decodeAnyText(body, headers), EXCERPT_CHARS);
}
