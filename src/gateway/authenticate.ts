import { callerOfCertificate } from "../accounts/keys/certificate-caller.ts";
import { callerOfKey, callerOfRow, findKey } from "../accounts/keys/keys.ts";
import { callerOfPortalLink, LINK_PREFIX } from "../accounts/sessions/portal-links.ts";
import { callerOfSession, SESSION_HEADER } from "../accounts/sessions/sessions.ts";
import { parseBasic } from "../core/bytes.ts";
import { type Caller, OPERATOR } from "../core/caller.ts";
import { callerCertificate } from "../core/http/caller-certificate.ts";
import { OPERATORS_KEY, type Sender, standingOf } from "../core/http/standing.ts";
import { keyOfProtocols } from "../core/http/websocket.ts";
import { Problem } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { callerOfSignature } from "./signed-request.ts";

/** The key or access token in a request's headers. */
export function bearerOf(headers: Headers): string | undefined {
  const authorization = headers.get("authorization");
  return authorization === null ? keyOfProtocols(headers) : /^Bearer +(\S+)$/i.exec(authorization)?.[1];
}

export function isAccessToken(bearer: string): boolean {
  return /^eyJ.*\./.test(bearer);
}

/** Who is asking: by a key, an access token, a signature, a session, a portal link or a certificate. */
export function authenticate(runtime: Runtime, request: Request): Promise<Caller> {
  const bearer = bearerOf(request.headers);
  if (bearer?.startsWith(LINK_PREFIX) && bearer !== runtime.env.RINGBACK_ADMIN_TOKEN)
    return callerOfPortalLink(runtime, bearer);
  if (bearer)
    return isAccessToken(bearer) && bearer !== runtime.env.RINGBACK_ADMIN_TOKEN
      ? import("../accounts/keys/access-tokens.ts").then(({ callerOfAccessToken }) =>
          callerOfAccessToken(runtime, bearer),
        )
      : callerOfKey(runtime, bearer);
  const header = request.headers.get("authorization") ?? "";
  if (/^Ringback-HMAC /i.test(header)) return callerOfSignature(runtime, request, header);
  // PowerAuth's clients use Basic. The key is the password, and any user name will do.
  const basic = parseBasic(header);
  if (basic) return callerOfKey(runtime, basic.password);
  const sender = standingOf(request)?.sender;
  if (sender) return callerOfSender(runtime, sender);
  if (request.headers.has(SESSION_HEADER)) return callerOfSession(runtime, request);
  if (request.headers.has("authorization")) throw noKey();
  return callerCertificate(runtime).then((sha256) =>
    sha256 ? callerOfCertificate(runtime, request, sha256) : Promise.reject(noKey()),
  );
}

export function noKey(): Problem {
  return new Problem("unauthorized", "Send a key in the header Authorization: Bearer KEY.");
}

/** The proof is not asked for again, but the key must still stand. */
async function callerOfSender(runtime: Runtime, { keyName, isCounted, hasUnsignedMetadata }: Sender): Promise<Caller> {
  if (keyName === OPERATORS_KEY) return OPERATOR;
  const row = await findKey(runtime, keyName);
  if (!row) throw new Problem("unauthorized", "This key no longer works.");
  const caller = callerOfRow(row, isCounted);
  return hasUnsignedMetadata ? { ...caller, hasUnsignedMetadata } : caller;
}
