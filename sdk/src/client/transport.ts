import type { Paging } from "../callbacks.ts";
import { withQuery } from "../webhooks/paths.ts";
import { unreachable } from "./errors.ts";

interface AskedCall {
  call: string;
  app?: string;
  paging?: Paging;
  all?: { timeout_ms?: number; apps?: string[] };
}

/** What a client asks for, in the form of a socket's message. `payload` is the text to send. */
export type Asked = (AskedCall | { emit: string } | { watch: string }) & {
  payload?: string;
  headers?: Record<string, string>;
};

/** Any route of the API, which only HTTP carries. */
export interface Routed {
  method: string;
  path: string;
  body?: string;
  headers?: Record<string, string>;
}

export interface Answer {
  status: number;
  headers: Headers;
  text: string;
}

export interface Transport {
  /** Sends one request. Throws `gateway_unreachable` when no answer came, whether or not the gateway has acted. */
  send(asked: Asked, signal?: AbortSignal): Promise<Answer>;
  /** Resolves when the transaction may have finished. `round` counts the times that it was found not to be. */
  whenWorthAsking(id: string, round: number, signal: AbortSignal): Promise<void>;
}

export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

/** Longer than the gateway waits for any handler. */
const ANSWER_TIMEOUT_MS = 40_000;

export interface HttpTransport extends Transport {
  send(asked: Asked | Routed, signal?: AbortSignal): Promise<Answer>;
}

export function httpTransport(origin: string, key: string | null, send: Fetch): HttpTransport {
  return {
    async send(asked, signal) {
      const { method, path, body } = "path" in asked ? asked : routeOf(asked);
      // Made before the attempt, so that a header's fault is not taken for the network's.
      const headers = new Headers({
        "content-type": "application/json",
        ...Object.fromEntries(Object.entries(asked.headers ?? {}).map(([name, value]) => [name, inUtf8(value)])),
        ...(key !== null && { authorization: `Bearer ${key}` }),
        "ringback-fetch-safe": "1",
      });
      const limit = limitTime(ANSWER_TIMEOUT_MS, signal);
      try {
        const response = await send(origin + path, { method, headers, body, redirect: "manual", signal: limit.signal });
        const status = Number(response.headers.get("ringback-handler-status") ?? response.status);
        return { status, headers: response.headers, text: await response.text() };
      } catch (cause) {
        signal?.throwIfAborted();
        throw unreachable(`No answer came from ${origin}.`, cause);
      } finally {
        limit.end();
      }
    },
    whenWorthAsking: (_id, round, signal) => pause(Math.min(2000, 50 * 1.5 ** round), signal),
  };
}

/** The gateway reads headers as UTF-8. Workers write them so, and the standard `fetch` sends each character as one byte. */
function inUtf8(text: string): string {
  return globalThis.navigator?.userAgent === "Cloudflare-Workers" ? text : asBytes(text);
}

export function asBytes(text: string): string {
  return String.fromCharCode(...new TextEncoder().encode(text));
}

function routeOf(asked: Asked): Routed {
  if ("watch" in asked) return { method: "GET", path: `/v1/transactions/${encodeURIComponent(asked.watch)}` };
  if ("call" in asked) {
    const { call, app, paging, all, payload } = asked;
    const path = `/v1/callbacks/${encodeURIComponent(call)}${all ? "/all" : ""}`;
    return { method: "POST", path: withQuery(path, { app, ...paging, ...all }), body: payload };
  }
  return { method: "POST", path: "/v1/events", body: withPayload({ type: asked.emit }, asked.payload) };
}

export function withPayload(fields: object, payload: string | undefined): string {
  const text = JSON.stringify(fields);
  return payload === undefined ? text : `${text.slice(0, -1)},"payload":${payload}}`;
}

/** A signal that aborts after this long, or with `outer`. `end` frees its timer. */
export function limitTime(ms: number, outer?: AbortSignal): { signal: AbortSignal; end(): void } {
  const controller = new AbortController();
  const abort = (): void => controller.abort(outer?.reason);
  const timer = setTimeout(abort, Math.min(ms, 2 ** 31 - 1));
  if (outer?.aborted) abort();
  outer?.addEventListener("abort", abort);
  return {
    signal: controller.signal,
    end() {
      clearTimeout(timer);
      outer?.removeEventListener("abort", abort);
    },
  };
}

export function whenAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => (signal.aborted ? resolve() : signal.addEventListener("abort", () => resolve())));
}

export async function pause(ms: number, signal?: AbortSignal): Promise<void> {
  const limit = limitTime(ms, signal);
  await whenAborted(limit.signal);
  limit.end();
  signal?.throwIfAborted();
}
