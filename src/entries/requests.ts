import * as z from "zod";
import { utf8 } from "../core/bytes.ts";
import { Problem, quote } from "../core/problem.ts";
import { type Env, publicUrl } from "../core/runtime.ts";

/** A request of the HTTP API, as a socket's message or an RPC call asks for it. */
export interface Asked {
  method: "GET" | "POST";
  path: string;
  headers?: Record<string, string | undefined>;
  body?: string;
  /** Its answer has an outcome for each app. */
  isToAll?: boolean;
}

/** Text that stays one segment of a path. The URL parser would resolve one that is only dots. */
function segment(text: string): string {
  if (/^\.{0,2}$/.test(text)) throw new Problem("invalid_request", `${quote(text)} names nothing.`);
  return encodeURIComponent(text.toWellFormed());
}

const bounded = z.string().max(8192);

/** What a call's URL says over HTTP. The route checks the values. */
export const addressingShape = z.object({
  app: bounded.optional().describe("For a platform contract: the app to call."),
  paging: z
    .strictObject({
      limit: z.number(),
      after: bounded.optional(),
      before: bounded.optional(),
      offset: z.number().optional(),
    })
    .optional(),
  all: z
    .strictObject({ timeout_ms: z.number().optional(), apps: z.array(bounded).max(1000).optional() })
    .optional()
    .describe("Calls a platform contract in all of the tenant's apps that implement it. It may be empty."),
});

export type Addressing = z.output<typeof addressingShape>;

export function askCall(
  cti: string,
  body: string | undefined,
  headers: Asked["headers"],
  { app, paging, all }: Addressing,
): Asked {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries({ app, ...paging, ...all }))
    if (value !== undefined) query.set(name, String(value));
  const path = `/v1/callbacks/${segment(cti)}${all ? "/all" : ""}${query.size > 0 ? `?${query}` : ""}`;
  return { method: "POST", path, body, headers, isToAll: all !== undefined };
}

/** Throws where something that is no call has what only a call takes. */
export function requireUnaddressed({ app, paging, all }: Addressing): void {
  if ((app ?? paging ?? all) !== undefined)
    throw new Problem("invalid_request", "Only a call takes app, paging or all.");
}

export function askEmit(body: string, headers: Asked["headers"]): Asked {
  return { method: "POST", path: "/v1/events", body, headers };
}

export function askTransaction(id: string): Asked {
  return { method: "GET", path: `/v1/transactions/${segment(id)}` };
}

/** Those that say who is asking, or how the body travels, are not the asker's to set. */
const OWN_HEADER = /^(authorization|cookie|upgrade|sec-websocket-protocol|content-(length|encoding))$/i;

/** Without a key, the request needs a standing that names its sender. */
export function requestOf(env: Env, key: string | undefined, { method, path, headers: given, body }: Asked): Request {
  if (body?.isWellFormed() === false) throw new Problem("malformed_request", "The payload is not valid Unicode.");
  const headers = new Headers();
  const named = Object.entries(given ?? {}).filter(([name]) => !OWN_HEADER.test(name));
  for (const [name, value] of [...named, ["authorization", key === undefined ? key : `Bearer ${key}`]] as const) {
    try {
      if (value !== undefined) headers.set(name, value);
    } catch {
      throw new Problem("invalid_request", `The header ${quote(name)} has a character that HTTP does not allow.`);
    }
  }
  return new Request(publicUrl(env) + path, { method, headers, body: body === undefined ? null : utf8(body) });
}
