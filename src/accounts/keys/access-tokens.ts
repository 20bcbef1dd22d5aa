import { jwtVerify, SignJWT } from "jose";
import type { Caller } from "../../core/caller.ts";
import { derivedSecrets } from "../../core/crypto/seal.ts";
import { Problem } from "../../core/problem.ts";
import { type Env, publicUrl, type Runtime } from "../../core/runtime.ts";
import { callerOfRow, keyById, requireCertificate } from "./keys.ts";

export const TOKEN_LIFETIME_SECONDS = 600;

// A key, an algorithm, a type and an audience of their own: the token that a handler is sent has none of the four.
const PURPOSE = "access token";
const HEADER = { alg: "HS256", typ: "at+jwt" };
const audience = (env: Env): string => `${publicUrl(env)}/v1`;

/** As RFC 8705 writes it. */
function thumbprintOf(sha256: string): string {
  return Uint8Array.fromHex(sha256).toBase64({ alphabet: "base64url", omitPadding: true });
}

/** `boundTo` is the SHA-256 of the certificate that the app's key is bound to. */
export async function issueAccessToken(env: Env, app: Caller, boundTo?: string): Promise<string> {
  const [secret] = (await derivedSecrets(env, PURPOSE)) as [Uint8Array];
  // A release that knows no binding finds no `key_id` in a bound token, and refuses it.
  const key = boundTo ? { bound_key_id: app.keyId, cnf: { "x5t#S256": thumbprintOf(boundTo) } } : { key_id: app.keyId };
  return new SignJWT({ client_id: app.id, ...key })
    .setProtectedHeader(HEADER)
    .setIssuer(publicUrl(env))
    .setAudience(audience(env))
    .setSubject(app.id)
    .setJti(crypto.randomUUID())
    .setIssuedAt()
    .setExpirationTime(`${TOKEN_LIFETIME_SECONDS}s`)
    .sign(secret);
}

/** The id of the key that an access token was issued for, if the token is valid. */
export async function keyIdOfAccessToken(env: Env, token: string): Promise<string | undefined> {
  const expected = { issuer: publicUrl(env), audience: audience(env), typ: HEADER.typ, algorithms: [HEADER.alg] };
  for (const secret of await derivedSecrets(env, PURPOSE)) {
    const verified = await jwtVerify(token, secret, expected).catch(() => undefined);
    if (verified) return String(verified.payload.key_id ?? verified.payload.bound_key_id);
  }
  return undefined;
}

/** The caller that an access token stands for. A token ends with the key that it was issued for. */
export async function callerOfAccessToken(runtime: Runtime, token: string): Promise<Caller> {
  const id = await keyIdOfAccessToken(runtime.env, token);
  const key = id ? await keyById(runtime, id) : undefined;
  if (key?.certificate_id) await requireCertificate(runtime, key);
  if (key) return callerOfRow(key);
  throw new Problem("unauthorized", "This is not an access token of this gateway, or it has expired.");
}
