import { readLimited } from "../core/body.ts";
import type { Failure } from "../core/problem.ts";

export interface Received {
  status: number;
  headers: Headers;
  /** Absent when it is longer than the limit. */
  body?: Uint8Array;
}

export interface Lost {
  failure: Failure;
  /** Present when the reply began and did not end. */
  status?: number;
  isAbsent?: boolean;
}

export interface Transport {
  /** Epoch milliseconds. */
  deadline: number;
  /** A binding that presents a client certificate. */
  fetcher?: Fetcher;
  /** As in `Runtime`. */
  isObject: boolean;
}

export interface Outgoing {
  url: string;
  headers: Record<string, string>;
  body: string;
  maxReplyBytes: number;
}

/** One POST, with one deadline for the headers and the body. Redirects are not followed: the guard never saw their target. */
export async function post(
  { deadline, fetcher, isObject }: Transport,
  { url, headers, body, maxReplyBytes }: Outgoing,
): Promise<Received | Lost> {
  const timeLeft = Math.max(0, deadline - Date.now());
  // The runtime's own timeout is cheaper, but its timer runs to its end, and an object's would pile up.
  const abort = isObject ? new AbortController() : undefined;
  const timer = abort && setTimeout(() => abort.abort(), timeLeft);
  const signal = abort?.signal ?? AbortSignal.timeout(timeLeft);
  let status: number | undefined;
  try {
    const init = { method: "POST", headers, body, redirect: "manual", signal };
    const response = await (fetcher ? fetcher.fetch(url, init) : fetch(url, init));
    status = response.status;
    const reply = await readLimited(response, maxReplyBytes);
    if (!reply) await response.body?.cancel();
    return { status, headers: response.headers, body: reply };
  } catch {
    // The runtime's own message is left out: it says little, and may name the handler's address to a client.
    const stage = status === undefined ? "answer" : "finish its reply";
    if (signal.aborted) {
      return { status, failure: { code: "handler_timeout", detail: `The handler did not ${stage} in time.` } };
    }
    const cause =
      status === undefined ? "could not be reached, or closed the connection" : "broke off or garbled its reply";
    return { status, failure: { code: "handler_unreachable", detail: `The handler ${cause}.` } };
  } finally {
    if (timer) clearTimeout(timer);
  }
}
