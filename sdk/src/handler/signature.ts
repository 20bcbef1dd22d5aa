import { fromBase64 } from "./base64.ts";
import { VerificationError } from "./verification-error.ts";

const TOLERANCE_SECONDS = 300;

/** The gateway sends a v1 and a v1a for each of at most five secrets, and its v2a signatures after them. */
const MAX_SIGNATURES = 10;

const PUBLIC_KEY_BYTES = 32;

const SCHEMES = {
  whsec: { version: "v1", algorithm: { name: "HMAC", hash: "SHA-256" } },
  whpk: { version: "v1a", algorithm: { name: "Ed25519" } },
};

type Key = Awaited<ReturnType<typeof crypto.subtle.importKey>>;
type Verifier = (headers: Headers, body: Uint8Array) => Promise<void>;

/**
 * Makes the check of a request's signature. Throws at once for a secret that cannot be one, so that a missing setting
 * never passes for a forged request.
 */
export function signatureVerifier(secrets: string | string[] | undefined): Verifier {
  const listed = [secrets].flat();
  if (listed.length === 0) throw new TypeError("secret is an empty list, so no request could pass.");
  const parsed = listed.map((secret) => {
    const [, kind, encoded = ""] = /^(whsec|whpk)_(.+)$/.exec(secret?.trim() ?? "") ?? [];
    const bytes = fromBase64(encoded);
    if (!kind || !bytes || (kind === "whpk" && bytes.length !== PUBLIC_KEY_BYTES))
      throw new TypeError(
        "secret must be the handler's or endpoint's signing_secret (whsec_…) or public_key (whpk_…).",
      );
    return { ...SCHEMES[kind as keyof typeof SCHEMES], bytes, key: undefined as Key | undefined };
  });
  return async (headers, body) => {
    const [id, timestamp, signatures] = ["id", "timestamp", "signature"].map((name) => headers.get(`webhook-${name}`));
    if (!id || !timestamp || !signatures) throw new VerificationError("The request is not signed.");
    if (!(Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS))
      throw new VerificationError("The signature's time is more than five minutes from this machine's.");
    const prefix = new TextEncoder().encode(`${id}.${timestamp}.`);
    const content = new Uint8Array(prefix.length + body.length);
    content.set(prefix);
    content.set(body, prefix.length);
    for (const given of signatures.split(" ", MAX_SIGNATURES)) {
      const [version, encoded = ""] = given.split(",");
      const signature = fromBase64(encoded);
      for (const secret of parsed) {
        if (secret.version !== version || !signature) continue;
        secret.key ??= await crypto.subtle.importKey("raw", secret.bytes, secret.algorithm, false, ["verify"]);
        if (await crypto.subtle.verify(secret.algorithm, secret.key, signature, content).catch(() => false)) return;
      }
    }
    throw new VerificationError("The signature does not match this handler's secret.");
  };
}

/** Checks a Standard Webhooks signature alone, for a `raw`, `form` or `soap` handler. Throws `VerificationError`. */
export async function verifySignature(
  secret: string | string[],
  headers: Headers,
  body: Uint8Array | string,
): Promise<void> {
  await signatureVerifier(secret)(headers, typeof body === "string" ? new TextEncoder().encode(body) : body);
}
