// The WebAuthn library loads the reflection polyfill that the certificate parser needs.
import "@simplewebauthn/server/helpers";
import { X509Certificate } from "@peculiar/x509";
import { sha256Hex } from "../../core/bytes.ts";
import { clip, invalidField, type Problem } from "../../core/problem.ts";
import type { KeyCertificate } from "../../database/columns.ts";

const BLOCK = /-----BEGIN CERTIFICATE-----([^-]*)(-----END CERTIFICATE-----)?/g;
const MAX_CHAIN_LENGTH = 10;

const refuse = (why: string): Problem => invalidField("/certificate", why);

/** What is kept of the caller's own certificate in a PEM file, which may hold other text and a chain in any order. */
export async function readCertificate(pem: string): Promise<KeyCertificate> {
  if (/PRIVATE KEY( BLOCK)?-----/.test(pem))
    throw refuse("holds a private key, which must stay with the caller. Nothing was stored. Send only the certificate");
  const blocks = [...pem.matchAll(BLOCK)];
  if (blocks.length === 0) throw refuse("must be PEM, with a line -----BEGIN CERTIFICATE-----");
  if (blocks.length > MAX_CHAIN_LENGTH) throw refuse(`must hold a chain of at most ${MAX_CHAIN_LENGTH} certificates`);
  const all = await Promise.all(blocks.map(readBlock));
  const chain = [...new Map(all.map((each) => [each.kept.sha256, each])).values()];
  const [own, ...others] = chain.filter((one) => !chain.some((other) => other !== one && other.issuer === one.subject));
  if (!own || others.length > 0) throw refuse("holds certificates that are not one chain. Send only the caller's own");
  return own.kept;
}

interface Link {
  subject: string;
  issuer: string;
  kept: KeyCertificate;
}

async function readBlock([, base64 = "", end]: RegExpExecArray, index: number): Promise<Link> {
  if (!end) throw refuse(`is cut short: certificate ${index + 1} has no line -----END CERTIFICATE-----`);
  try {
    const der = Uint8Array.fromBase64(base64.replace(/\s/g, ""));
    if (!isOneSequence(der)) throw new RangeError("Not DER.");
    const { subject, issuer, notBefore, notAfter } = new X509Certificate(der);
    const [not_before, not_after] = [notBefore.toISOString(), notAfter.toISOString()];
    return {
      subject,
      issuer,
      kept: { sha256: await sha256Hex(der), subject: clip(subject, 300), not_before, not_after },
    };
  } catch {
    throw refuse(`is damaged: certificate ${index + 1} cannot be read as X.509`);
  }
}

/**
 * Whether these bytes are one DER sequence and nothing else. The parser also takes bytes after its end, and PEM, hex or
 * base64 in its place. The hash of those would never match a handshake's.
 */
function isOneSequence(der: Uint8Array): boolean {
  const [tag, first = 0] = der;
  const lengthBytes = der.subarray(2, 2 + Math.max(0, first - 0x80));
  const length = first < 0x80 ? first : lengthBytes.reduce((sum, byte) => sum * 256 + byte, 0);
  return tag === 0x30 && der.length === 2 + lengthBytes.length + length;
}
