import { Problem } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { bearerOf } from "../gateway/authenticate.ts";
import { type Asked, requestOf } from "./requests.ts";
import { serveWithin } from "./within.ts";

/** Makes a request of the HTTP API, as whoever sent the request that another way in is answering. */
export type Asker = (asked: Asked) => Promise<Response>;

/** Throws `unauthorized` if the request carries no credential. One that is wrong is refused in each answer. */
export async function askerOf(runtime: Runtime, request: Request): Promise<Asker> {
  const key = bearerOf(request.headers);
  if (!key) throw new Problem("unauthorized", "Send a key in the header Authorization: Bearer KEY.");
  return (asked) => serveWithin(runtime, requestOf(runtime.env, key, asked));
}

const PASSED_HEADERS = [
  "ringback-tenant",
  "ringback-user",
  "ringback-metadata",
  "ringback-event-depth",
  "traceparent",
  "tracestate",
];

/** The request's headers that apply to each call in it, unless the call says otherwise. Names are in lower case. */
export function passedHeaders(request: Request): Record<string, string> {
  return Object.fromEntries([...request.headers].filter(([name]) => PASSED_HEADERS.includes(name)));
}
