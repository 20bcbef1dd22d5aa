// The attestation formats that the WebAuthn library cannot verify for us. For `android-key` it fetches the revocation
// lists that the sender's certificates name, and for `fido-u2f` it demands an AAGUID of zeros, which WebAuthn does not.
// The library comes first, since it loads the reflection polyfill that the certificate parser needs.
import "@simplewebauthn/server/helpers";
import { id_ce_keyDescription } from "@peculiar/asn1-android";
import { X509Certificate } from "@peculiar/x509";
import {
  type AttestationStatement,
  convertCOSEtoPKCS,
  cose,
  decodeCredentialPublicKey,
  isoUint8Array,
  verifySignature,
} from "@simplewebauthn/server/helpers";
import { readKeyDescription } from "./key-description.ts";

type Bytes = Uint8Array<ArrayBuffer>;

export interface Attestation {
  statement: AttestationStatement;
  authData: Bytes;
  clientDataHash: Bytes;
  rpIdHash: Bytes;
  credentialId: Bytes;
  /** COSE. */
  publicKey: Bytes;
}

function signedParts(statement: AttestationStatement): { signature: Bytes; chain: [Bytes, ...Bytes[]] } {
  const [signature, chain] = [statement.get("sig"), statement.get("x5c")];
  if (!(signature instanceof Uint8Array)) throw new Error("It has no sig.");
  if (!Array.isArray(chain) || !(chain[0] instanceof Uint8Array)) throw new Error("It has no certificate in x5c.");
  return { signature, chain: chain as [Bytes, ...Bytes[]] };
}

async function keyOf(certificate: X509Certificate): Promise<JsonWebKey> {
  return (await crypto.subtle.exportKey("jwk", await certificate.publicKey.export())) as JsonWebKey;
}

/** WebAuthn §8.6. */
async function verifyU2f(attestation: Attestation): Promise<boolean> {
  const { statement, rpIdHash, clientDataHash, credentialId, publicKey } = attestation;
  const { signature, chain } = signedParts(statement);
  if (chain.length !== 1) throw new Error("x5c must hold one certificate.");
  if ((await keyOf(new X509Certificate(chain[0]))).crv !== "P-256")
    throw new Error("The certificate's key must be on P-256.");
  if (decodeCredentialPublicKey(publicKey).get(cose.COSEKEYS.alg) !== cose.COSEALG.ES256)
    throw new Error("The credential's key must be ES256.");
  const point = convertCOSEtoPKCS(publicKey);
  const data = isoUint8Array.concat([Uint8Array.of(0), rpIdHash, clientDataHash, credentialId, point]);
  return verifySignature({ signature, data, x509Certificate: chain[0], hashAlgorithm: cose.COSEALG.ES256 });
}

async function certifiesKey(certificate: X509Certificate, publicKey: Bytes): Promise<boolean> {
  const [key, { x, y, n, e }] = [decodeCredentialPublicKey(publicKey), await keyOf(certificate)];
  const is = (own: Uint8Array | undefined, certified: string | undefined): boolean =>
    own !== undefined && own.toBase64({ alphabet: "base64url", omitPadding: true }) === certified;
  if (cose.isCOSEPublicKeyEC2(key)) return is(key.get(cose.COSEKEYS.x), x) && is(key.get(cose.COSEKEYS.y), y);
  return cose.isCOSEPublicKeyRSA(key) && is(key.get(cose.COSEKEYS.n), n) && is(key.get(cose.COSEKEYS.e), e);
}

const KM_ORIGIN_GENERATED = 0;
const KM_PURPOSE_SIGN = 2;

/** WebAuthn §8.4. A key's origin and purpose are checked where they are stated: the standard's own vector states neither. */
async function verifyAndroidKey({ statement, authData, clientDataHash, publicKey }: Attestation): Promise<boolean> {
  const { signature, chain } = signedParts(statement);
  const certificate = new X509Certificate(chain[0]);
  if (!(await certifiesKey(certificate, publicKey))) throw new Error("The certificate is not of the credential's key.");
  if (statement.get("alg") !== decodeCredentialPublicKey(publicKey).get(cose.COSEKEYS.alg))
    throw new Error("alg is not that of the credential's key.");
  const extension = certificate.getExtension(id_ce_keyDescription);
  if (!extension) throw new Error("The certificate has no key description.");
  const { challenge, entries } = readKeyDescription(extension.value);
  if (!isoUint8Array.areEqual(challenge, clientDataHash))
    throw new Error("The certificate was made for another challenge.");

  if (entries.some(({ allApplications }) => allApplications !== undefined))
    throw new Error("The key is open to all applications.");
  if (entries.some(({ origin = KM_ORIGIN_GENERATED }) => origin !== KM_ORIGIN_GENERATED))
    throw new Error("The key was not generated on the device.");
  const purposes = entries.flatMap(({ purpose }) => (purpose ? [[...purpose]] : []));
  if (purposes.length > 0 && !purposes.flat().includes(KM_PURPOSE_SIGN)) throw new Error("The key is not for signing.");
  const data = isoUint8Array.concat([authData, clientDataHash]);
  return verifySignature({ signature, data, credentialPublicKey: publicKey });
}

/** Each tells whether the signature is valid, and throws at any other fault. None looks at the chain of certificates. */
export const OWN_FORMATS = new Map<string, (attestation: Attestation) => Promise<boolean>>([
  ["fido-u2f", verifyU2f],
  ["android-key", verifyAndroidKey],
]);
