import { SESSION_HEADER } from "../accounts/sessions/sessions.ts";
import { parseBasic } from "../core/bytes.ts";
import { callerAddress } from "../core/http/caller-address.ts";
import { OPERATORS_KEY, type Sender, withStanding } from "../core/http/standing.ts";
import { Problem } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { authenticate, bearerOf, noKey } from "../gateway/authenticate.ts";
import { keyNameOf } from "../gateway/prepare-call.ts";
import { type Asked, requestOf } from "./requests.ts";
import { serveWithin } from "./within.ts";

/** Makes a request of the HTTP API, as whoever sent the request that another way in is answering. */
export type Asker = (asked: Asked) => Promise<Response>;

/** What a way in reads for its own needs, which the sender did not ask for. */
const LOOK_UP = /^\/v1\/(catalogue|me)\b/;

/**
 * Authenticates the request by any credential but a session or a link, and throws the 401 or 429. Call it before the
 * body is read, which a signature covers. The request counts against its key's rate, and that pays for its first call.
 */
export async function askerOf(runtime: Runtime, request: Request): Promise<Asker> {
  const { headers } = request;
  const authorization = headers.get("authorization");
  const hasKey = bearerOf(headers) || parseBasic(authorization) || /^Ringback-HMAC /i.test(authorization ?? "");
  if (!hasKey && headers.has(SESSION_HEADER)) throw noKey();
  const caller = await authenticate(runtime, request);
  if (caller.kind === "link") throw new Problem("unauthorized", "A portal link is no key. Send a key.");
  const keyName = caller.kind === "operator" ? OPERATORS_KEY : await keyNameOf(runtime, request);
  if (!keyName) throw noKey();
  const address = callerAddress(runtime);
  const unsignedMetadata = caller.hasUnsignedMetadata && headers.get("ringback-metadata");
  let asks = 0;
  return (asked) => {
    const inner = requestOf(runtime.env, undefined, asked);
    const sender: Sender = {
      keyName,
      isCounted: LOOK_UP.test(asked.path) || asks++ === 0,
      hasUnsignedMetadata: inner.headers.get("ringback-metadata") === unsignedMetadata,
    };
    return serveWithin(runtime, withStanding(inner, { address, sender }));
  };
}
