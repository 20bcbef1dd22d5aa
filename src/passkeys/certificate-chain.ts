// The WebAuthn library loads the reflection polyfill that the certificate parser needs.
import "@simplewebauthn/server/helpers";
import { BasicConstraintsExtension, X509Certificate } from "@peculiar/x509";

const MAX_CHAIN_LENGTH = 6;

export function isCertificate(pemOrBase64: string): boolean {
  try {
    return new X509Certificate(pemOrBase64).rawData.byteLength > 0;
  } catch {
    return false;
  }
}

/** Whether each certificate is in date and issued by the next, up to one that a root has issued. Revocation is not checked. */
export async function chainsToRoot(chain: Uint8Array[], roots: string[]): Promise<boolean> {
  const isIssuedBy = async (certificate: X509Certificate, issuer: X509Certificate): Promise<boolean> =>
    certificate.issuer === issuer.subject &&
    issuer.notAfter > new Date() &&
    issuer.getExtension(BasicConstraintsExtension)?.ca === true &&
    certificate.verify({ publicKey: issuer.publicKey, date: new Date() });
  try {
    const certificates = chain
      .slice(0, MAX_CHAIN_LENGTH)
      .map((bytes) => new X509Certificate(bytes as Uint8Array<ArrayBuffer>));
    for (const [index, certificate] of certificates.entries()) {
      for (const root of roots) if (await isIssuedBy(certificate, new X509Certificate(root))) return true;
      const next = certificates[index + 1];
      if (!next || !(await isIssuedBy(certificate, next))) return false;
    }
  } catch {
    // A certificate that cannot be read vouches for nothing.
  }
  return false;
}
