import { readLimited } from "../core/http/body.ts";
import type { Failure } from "../core/problem.ts";
import { decompress } from "./decode.ts";
import { type Cause, causeOfError, causeOfStatus, explainUnreachable, isDeadConnection } from "./unreachable.ts";

export const USER_AGENT = "Ringback";

export interface Received {
  status: number;
  headers: Headers;
  /** Absent when it is longer than the limit, or `broken`. */
  body?: Uint8Array;
  /** Why the body could not be read. The status stands all the same. */
  broken?: Failure;
}

/** No answer came, not even a status. */
export interface Lost {
  failure: Failure;
  cause?: Cause;
  isAbsent?: boolean;
  /** It failed before the request could leave. */
  isUnsent?: boolean;
}

export const BROKEN_BODY = {
  slow: { code: "handler_timeout", detail: "The handler did not finish its reply in time." },
  damaged: { code: "handler_unreachable", detail: "The handler broke off or garbled its reply." },
} satisfies Record<string, Failure>;

export interface Transport {
  /** Epoch milliseconds. */
  deadline: number;
  /** A binding that presents a client certificate, or that reaches the networks allowed for handlers. */
  fetcher?: Fetcher;
  /** As in `Runtime`. */
  isObject: boolean;
}

export interface Outgoing {
  url: string;
  headers: Record<string, string>;
  /** Asked for at each sending, so that nothing here holds a large body while the handler works. */
  body(): Uint8Array;
  maxReplyBytes: number;
  /** Sending it twice does no harm. */
  isIdempotent: boolean;
}

/** A POST. One that is idempotent is repeated once if its connection dies, as a kept-alive one may at any time. */
export async function post(transport: Transport, outgoing: Outgoing): Promise<Received | Lost> {
  const answer = await postOnce(transport, outgoing);
  const cause = "failure" in answer ? answer.cause : causeOfStatus(answer.status);
  return outgoing.isIdempotent && isDeadConnection(cause) ? postOnce(transport, outgoing) : answer;
}

export function unreachable(cause: Cause): Failure {
  return { code: "handler_unreachable", detail: explainUnreachable("The handler", cause) };
}

/** One deadline for the headers and the body. Redirects are not followed: the guard never saw their target. */
async function postOnce({ deadline, fetcher, isObject }: Transport, outgoing: Outgoing): Promise<Received | Lost> {
  const { maxReplyBytes } = outgoing;
  const timeLeft = Math.max(0, deadline - Date.now());
  // The runtime's own timeout is cheaper, but its timer runs to its end, and an object's would pile up.
  const abort = isObject ? new AbortController() : undefined;
  const timer = abort && setTimeout(() => abort.abort(), timeLeft);
  const signal = abort?.signal ?? AbortSignal.timeout(timeLeft);
  let response: Response | undefined;
  try {
    response = await send(outgoing, signal, fetcher);
    const sent = await readLimited(response, maxReplyBytes);
    if (!sent) await response.body?.cancel();
    const { status, headers } = response;
    const codings = headers.get("content-encoding");
    const reply = sent && codings ? await decompress(sent, codings, maxReplyBytes) : sent;
    return { status, headers, body: reply };
  } catch (error) {
    const broken = signal.aborted ? BROKEN_BODY.slow : BROKEN_BODY.damaged;
    if (response) return { status: response.status, headers: response.headers, broken };
    if (signal.aborted) return { failure: { code: "handler_timeout", detail: "The handler did not answer in time." } };
    const cause = causeOfError(error);
    return { cause, failure: unreachable(cause) };
  } finally {
    if (timer) clearTimeout(timer);
  }
}

function send({ url, headers, body }: Outgoing, signal: AbortSignal, fetcher: Fetcher | undefined): Promise<Response> {
  // The runtime would leave deflate packed, and fail on an empty body that is marked gzip.
  const init: RequestInit = {
    method: "POST",
    headers,
    body: body(),
    redirect: "manual",
    signal,
    encodeResponseBody: "manual",
  };
  return fetcher ? fetcher.fetch(url, init) : fetch(url, init);
}
