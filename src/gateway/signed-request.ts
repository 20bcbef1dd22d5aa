import { callerOfRow, keyById, openSigningSecret } from "../accounts/keys/keys.ts";
import { hmacSha256, importHmacKey, isSameSecret, sha256Hex, utf8 } from "../core/bytes.ts";
import { type Caller, callerName } from "../core/caller.ts";
import { readRequestBytes } from "../core/http/body.ts";
import { MIB, MINUTE } from "../core/limits.ts";
import { Problem } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { keyed, reserve } from "../delivery/idempotency/keys.ts";

const SIGNED =
  /^Ringback-HMAC key_id=([\w-]{1,64}), ?timestamp=(\d{1,12}), ?nonce=([\w-]{16,128}), ?signature=([0-9a-f]{64})$/i;
const WINDOW_MS = 5 * MINUTE;
const MAX_SIGNED_BYTES = 4 * MIB;

/** These have a line each, sent or not. `Ringback-Metadata` came later, and has a last line only where it is sent. */
const SIGNED_HEADERS = ["ringback-tenant", "ringback-user", "ringback-ordering-key", "idempotency-key", "prefer"];

/** Nonces are remembered like idempotency keys, for far longer than the window, in Ledgers of their own. */
export const NONCES = "nonces";

export function keyIdOfSignature(header: string): string | undefined {
  return SIGNED.exec(header)?.[1];
}

export async function callerOfSignature(runtime: Runtime, request: Request, header: string): Promise<Caller> {
  const refuse = (why: string): Problem => new Problem("unauthorized", why);
  const [, keyId, timestamp, nonce = "", signature = ""] = SIGNED.exec(header) ?? [];
  if (!keyId)
    throw refuse(
      "Send Authorization: Ringback-HMAC key_id=…, timestamp=…, nonce=…, signature=…, with a nonce of 16 to 128 characters.",
    );
  if (Math.abs(Number(timestamp) * 1000 - Date.now()) > WINDOW_MS)
    throw refuse("The timestamp, in seconds, must be within five minutes of now.");
  const key = await keyById(runtime, keyId);
  if (!key?.signing_secret) throw refuse("There is no signing key with this key_id.");

  const { pathname, search } = new URL(request.url);
  const body = await readRequestBytes(request.clone(), MAX_SIGNED_BYTES);
  const lines = [
    request.method,
    pathname + search,
    timestamp,
    nonce,
    ...SIGNED_HEADERS.map((name) => request.headers.get(name) ?? ""),
    await sha256Hex(body),
  ];
  const secret = utf8(await openSigningSecret(runtime.env, key.id, key.signing_secret));
  const hmacKey = await importHmacKey(secret);
  const isSigned = async (...more: string[]): Promise<boolean> =>
    isSameSecret(signature.toLowerCase(), (await hmacSha256(hmacKey, utf8([...lines, ...more].join("\n")))).toHex());
  const metadata = request.headers.get("ringback-metadata");
  const coversMetadata = metadata !== null && (await isSigned(metadata));
  if (!coversMetadata && !(await isSigned())) throw refuse("The signature does not match the request.");

  const caller = callerOfRow(key);
  const { state } = await reserve(runtime, await keyed(NONCES, callerName(caller), nonce, []), crypto.randomUUID());
  if (state !== "first") throw refuse("This nonce has been used. Sign each request anew.");
  return metadata === null || coversMetadata ? caller : { ...caller, hasUnsignedMetadata: true };
}
