import { basicAuthorization } from "../core/bytes.ts";
import { isoTime, type Runtime } from "../core/runtime.ts";
import type { Contract } from "../registry/callbacks/contract.ts";
import type { Auth } from "../registry/handlers/spec.ts";
import type { Handler } from "../registry/handlers/store.ts";
import type { Call, Outcome } from "./call.ts";
import { wrap } from "./envelope.ts";
import { gatewayToken } from "./gateway-token.ts";
import { checkReply, MAX_REPLY_BYTES, type Verdict } from "./reply.ts";
import { post } from "./send.ts";
import { signWebhook } from "./signature.ts";
import { tenantHeaders } from "./tenant-headers.ts";

/** The one path to a handler. The handler's failure is part of the outcome; only our own faults throw. */
export async function attempt(runtime: Runtime, call: Call, handler: Handler, timeoutMs: number): Promise<Outcome> {
  const body = wrap(runtime.env, call, handler.format);
  const authorization = await authorizationFor(runtime, handler);
  const startedAt = Date.now();
  const { headers, bytes } = await signWebhook(handler.secrets.signing, call.requestId, body.text, startedAt);
  headers["content-type"] = body.contentType;
  headers["user-agent"] = "Ringback";
  headers["idempotency-key"] = call.requestId;
  headers["ringback-callback"] = call.callback.id;
  headers["ringback-tenant"] = call.tenantId;
  const tenant = tenantHeaders(call.tenantCredentials);
  Object.assign(headers, tenant.headers);
  if (authorization) headers.authorization = authorization;
  if (call.traceparent) headers.traceparent = call.traceparent;

  const answer = await post({ url: handler.url, headers, body: bytes, timeoutMs, maxReplyBytes: MAX_REPLY_BYTES });
  const duration = Date.now() - startedAt;
  const { reply, failure }: Verdict = "failure" in answer ? answer : await checkReply(call, handler.format, answer);
  return {
    reply,
    isDeclared: call.contract.responses?.some(({ status }) => status === answer.status) ?? false,
    credentials: [...credentialsIn(handler.secrets.auth, authorization), ...tenant.secrets],
    retryAfter: "failure" in answer ? undefined : (answer.headers.get("retry-after") ?? undefined),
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

const EXCERPT_BYTES = 2048;

/** Helps a vendor see what went wrong. A refused reply cannot be masked by its schema, so none is kept where secrets are declared. */
function excerptOf(body: Uint8Array | undefined, { request, responses = [] }: Contract): string | undefined {
  if (!body?.length || [request, ...responses].some((message) => message?.rule?.mask)) return undefined;
  const text = new TextDecoder().decode(body.subarray(0, EXCERPT_BYTES));
  // The cut may fall inside a credential, whose first part would then not be recognised.
  return body.length > EXCERPT_BYTES ? `${text.slice(0, Math.max(0, text.search(/["\s][^"\s]*$/) + 1))}…` : text;
}

function credentialsIn(auth: Auth, authorization = ""): string[] {
  return [authorization.slice(authorization.indexOf(" ") + 1), auth.type === "basic" ? auth.password : ""];
}

async function authorizationFor(
  runtime: Runtime,
  { app_code, secrets: { auth } }: Handler,
): Promise<string | undefined> {
  switch (auth.type) {
    case "jwt":
      return `Bearer ${await gatewayToken(runtime, app_code)}`;
    case "basic":
      return basicAuthorization(auth.username, auth.password);
    case "bearer":
      return `Bearer ${auth.token}`;
    case "none":
      return undefined;
  }
}
