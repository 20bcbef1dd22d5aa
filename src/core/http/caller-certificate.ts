// Which certificate a request's sender has proved to hold, in a handshake with Cloudflare or with the operator's proxy.
import { sha256Hex } from "../bytes.ts";
import { Problem } from "../problem.ts";
import { isDevMode, type Runtime } from "../runtime.ts";
import { isFromTrustedProxy } from "./caller-address.ts";
import { standingOf } from "./standing.ts";

/** The certificate's SHA-256 in lowercase hex. Throws `unauthorized` for one that was presented and cannot count. */
export async function callerCertificate({ env, request }: Runtime): Promise<string | undefined> {
  const standing = standingOf(request);
  if (standing || !request) return standing?.certificate;
  // Miniflare builds `cf` from a header that anyone may send.
  if (!env.OWN_MACHINE) return isDevMode(env) ? undefined : fromCloudflare(request);
  const { certificateHeader, trustedProxies } = env.OWN_MACHINE;
  const forwarded = certificateHeader && request.headers.get(certificateHeader);
  return forwarded && isFromTrustedProxy(request, trustedProxies) ? sha256Hex(derOf(forwarded)) : undefined;
}

/** The handshake proves the private key whoever signed the certificate, and it is the very certificate that is registered. */
const UNKNOWN_ISSUER = /^FAILED:(self.signed cert|unable to (get local issuer|verify the first) cert)/;

function fromCloudflare(request: Request): string | undefined {
  const proof = request.cf?.tlsClientAuth as IncomingRequestCfPropertiesTLSClientAuth | null | undefined;
  if (proof?.certPresented !== "1") return undefined;
  if (proof.certRevoked === "1") throw new Problem("unauthorized", "This certificate has been revoked at Cloudflare.");
  if (proof.certVerified !== "SUCCESS" && !UNKNOWN_ISSUER.test(proof.certVerified))
    throw new Problem("unauthorized", `Cloudflare did not accept this certificate: ${proof.certVerified}.`);
  return proof.certFingerprintSHA256.toLowerCase();
}

/** Percent-encoded PEM as nginx sends it, or base64, bare or between colons (RFC 9440). A repeated header fits neither. */
const ONE_CERTIFICATE = /^(?:-----BEGIN CERTIFICATE-----|:)?([A-Za-z0-9+/=\s]+)(?:-----END CERTIFICATE-----|:)?$/;

function derOf(header: string): Uint8Array {
  try {
    const base64 = ONE_CERTIFICATE.exec(decodeURIComponent(header).trim())?.[1];
    if (base64) return Uint8Array.fromBase64(base64);
  } catch {
    // Neither percent-encoding nor base64, which is told below.
  }
  throw new Problem("unauthorized", "The proxy's header must hold one certificate, as percent-encoded PEM or base64.");
}
