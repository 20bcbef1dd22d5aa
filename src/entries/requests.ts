import { utf8 } from "../core/bytes.ts";
import { Problem, quote } from "../core/problem.ts";
import { type Env, publicUrl } from "../core/runtime.ts";

/** A request of the HTTP API, as a socket's message or an RPC call asks for it. */
export interface Asked {
  method: "GET" | "POST";
  path: string;
  headers?: Record<string, string | undefined>;
  body?: string;
}

/** Text that stays one segment of a path. The URL parser would resolve one that is only dots. */
function segment(text: string): string {
  if (/^\.{0,2}$/.test(text)) throw new Problem("invalid_request", `${quote(text)} names nothing.`);
  return encodeURIComponent(text.toWellFormed());
}

export function askCall(cti: string, body: string | undefined, headers: Asked["headers"]): Asked {
  return { method: "POST", path: `/v1/callbacks/${segment(cti)}`, body, headers };
}

export function askEmit(body: string, headers: Asked["headers"]): Asked {
  return { method: "POST", path: "/v1/events", body, headers };
}

export function askTransaction(id: string): Asked {
  return { method: "GET", path: `/v1/transactions/${segment(id)}` };
}

/** Those that say who is asking, or how the body travels, are not the asker's to set. */
const OWN_HEADER = /^(authorization|cookie|upgrade|content-(length|encoding))$/i;

export function requestOf(env: Env, key: string, { method, path, headers: given, body }: Asked): Request {
  if (body?.isWellFormed() === false) throw new Problem("malformed_request", "The payload is not valid Unicode.");
  const headers = new Headers();
  const named = Object.entries(given ?? {}).filter(([name]) => !OWN_HEADER.test(name));
  for (const [name, value] of [...named, ["authorization", `Bearer ${key}`]] as const) {
    try {
      if (value !== undefined) headers.set(name, value);
    } catch {
      throw new Problem("invalid_request", `The header ${quote(name)} has a character that HTTP does not allow.`);
    }
  }
  return new Request(publicUrl(env) + path, { method, headers, body: body === undefined ? null : utf8(body) });
}
