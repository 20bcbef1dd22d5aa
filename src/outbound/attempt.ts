import { KIB } from "../core/limits.ts";
import type { Failure } from "../core/problem.ts";
import { clipAtWord } from "../core/problem.ts";
import { isoTime, type Runtime } from "../core/runtime.ts";
import type { Contract } from "../registry/callbacks/contract.ts";
import { type Handler, isOwnHandler } from "../registry/handlers/store.ts";
import type { Call, Outcome } from "./call.ts";
import { authorizationFor, secretsSent, transportWith } from "./credentials.ts";
import { readPeerAnswer } from "./peer.ts";
import { checkReply, MAX_REPLY_BYTES, type Verdict } from "./reply.ts";
import { buildRequest } from "./request.ts";
import { type Lost, post, type Received } from "./send.ts";
import { postThroughTunnel } from "./tunnel/send.ts";

/** The one path to a handler. The handler's failure is part of the outcome; only our own faults throw. */
export async function attempt(runtime: Runtime, call: Call, handler: Handler, deadline: number): Promise<Outcome> {
  const startedAt = Date.now();
  const { answer, credentials } = await exchange(runtime, call, handler, deadline);
  const duration = Date.now() - startedAt;
  const { reply, failure }: Verdict = "failure" in answer ? answer : await judge(call, handler, answer);
  const status = failure?.handler_status ?? reply?.status;
  const isDeclared = call.contract.responses?.some((response) => response.status === status) ?? false;
  return {
    reply,
    credentials,
    wasAbsent: "failure" in answer && answer.isAbsent,
    isTransient: failure !== undefined && isTransient(failure, isDeclared),
    isGone: answer.status === 410 && !isDeclared && isOwnHandler(handler),
    retryAfter: !failure || "failure" in answer ? undefined : (answer.headers.get("retry-after") ?? undefined),
    attempt: {
      handler_id: handler.id,
      started_at: isoTime(startedAt),
      duration_ms: duration,
      status_code: answer.status ?? null,
      error: failure ?? null,
      rejected_reply: reply || "failure" in answer ? undefined : excerptOf(answer.body, call.contract),
    },
  };
}

async function exchange(
  runtime: Runtime,
  call: Call,
  handler: Handler,
  deadline: number,
): Promise<{ answer: Received | Lost; credentials: string[] }> {
  const transport =
    handler.certificate === null
      ? { deadline, isObject: runtime.isObject }
      : await transportWith(runtime, handler.certificate, handler, deadline);
  if ("code" in transport) return { answer: { failure: transport }, credentials: [] };
  const { url, headers, body, secrets: credentials } = await buildRequest(runtime.env, call, handler, deadline);
  let rejected: string | undefined;
  for (;;) {
    const authorization = await authorizationFor(runtime, handler, transport, rejected);
    if (typeof authorization === "object") return { answer: { failure: authorization }, credentials };
    if (authorization) headers.authorization = authorization;
    credentials.push(...secretsSent(handler, authorization));
    const outgoing = { url, headers, body, maxReplyBytes: MAX_REPLY_BYTES };
    const answer = await (handler.tunnel
      ? postThroughTunnel(runtime.env, handler, deadline, outgoing)
      : post(transport, outgoing));
    // An access token can be revoked before it expires, so a 401 earns one fresh token and one repeat.
    if (answer.status !== 401 || handler.auth.type !== "oauth2" || rejected) return { answer, credentials };
    rejected = authorization;
  }
}

function judge(call: Call, handler: Handler, received: Received): Verdict | Promise<Verdict> {
  if (!handler.peer) return checkReply(call, handler.format, received);
  const answer = readPeerAnswer(received);
  return "code" in answer ? { failure: answer } : checkReply(call, "envelope", answer);
}

/** Whether another attempt could end differently. A declared refusal, or a reply that breaks its schema, would come again. */
function isTransient({ code, handler_status: status = 0 }: Failure, isDeclared: boolean): boolean {
  if (code === "invalid_payload" || code === "loop_detected") return false;
  return !isDeclared || status === 429 || status >= 500;
}

const EXCERPT_CHARS = 2 * KIB;

/** Helps a vendor see what went wrong. A refused reply cannot be masked by its schema, so none is kept where secrets are declared. */
function excerptOf(body: Uint8Array | undefined, { request, responses = [] }: Contract): string | undefined {
  if (!body?.length || [request, ...responses].some((message) => message?.rule?.mask)) return undefined;
  return clipAtWord(new TextDecoder().decode(body.subarray(0, 4 * EXCERPT_CHARS)), EXCERPT_CHARS);
}
