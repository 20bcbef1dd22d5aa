import { createRemoteJWKSet, errors, jwtVerify } from "jose";
import { VerificationError } from "./verification-error.ts";

/** The gateway publishes each key 25 hours before it signs with it. */
const KEYS_KEPT_MS = 60 * 60 * 1000;

/** jose's codes for keys that did not come in time, did not come, or are no key set. They say nothing about the token. */
const KEYS_UNAVAILABLE = ["ERR_JWKS_TIMEOUT", "ERR_JOSE_GENERIC", "ERR_JWKS_INVALID"];

/** Checks the gateway's JWT. Any vendor's handler gets tokens from this issuer, so the role must be this app's. */
export function tokenVerifier(gateway: string, app: string): (headers: Headers) => Promise<void> {
  const { origin, host } = new URL(gateway);
  const keys = createRemoteJWKSet(new URL("/.well-known/jwks.json", origin), {
    cacheMaxAge: KEYS_KEPT_MS,
    cooldownDuration: 5000,
  });
  const role = `cti.a.p.acgw.endpoint.v1.0~${app}.endpoint.v1.0`;
  return async (headers) => {
    const token = /^Bearer (\S+)$/i.exec(headers.get("authorization") ?? "")?.[1];
    if (!token) throw new VerificationError("The request has no token.");
    const expected = { issuer: origin, audience: host, algorithms: ["RS256"], requiredClaims: ["exp"] };
    const { payload } = await jwtVerify<{ scope?: { role: string }[] }>(token, keys, expected).catch((error) => {
      if (!(error instanceof errors.JOSEError) || KEYS_UNAVAILABLE.includes(error.code)) throw error;
      throw new VerificationError(`The token is not one of ${origin}: ${error.message}.`);
    });
    if (!payload.scope?.some((scope) => scope.role === role))
      throw new VerificationError("The token is another app's.");
  };
}
