import { cose, decodeCredentialPublicKey, isoCBOR } from "@simplewebauthn/server/helpers";

const { COSEALG, COSECRV, COSEKTY } = cose;
const { kty, alg, crv, x, y, n, e } = cose.COSEKEYS;

/** By the length of an uncompressed point. */
const CURVES: Record<number, { namedCurve: string; algorithm: number; curve: number }> = {
  65: { namedCurve: "P-256", algorithm: COSEALG.ES256, curve: COSECRV.P256 },
  97: { namedCurve: "P-384", algorithm: COSEALG.ES384, curve: COSECRV.P384 },
  133: { namedCurve: "P-521", algorithm: COSEALG.ES512, curve: COSECRV.P521 },
};
const ED25519_BYTES = 32;
const MIN_RSA_BYTES = 128;

function encode(...entries: [number, number | Uint8Array][]): Uint8Array {
  return isoCBOR.encode(new Map(entries));
}

/** The COSE form of a key as `publicKeyBytes` shows it. Nothing, if it is no key, such as a point off its curve. */
export async function coseKeyOf(bytes: Uint8Array): Promise<Uint8Array | undefined> {
  const raw = bytes as Uint8Array<ArrayBuffer>;
  const elliptic = CURVES[raw.length];
  try {
    if (elliptic && raw[0] === 4) {
      const { namedCurve, algorithm, curve } = elliptic;
      await crypto.subtle.importKey("raw", raw, { name: "ECDSA", namedCurve }, false, ["verify"]);
      const half = (raw.length + 1) / 2;
      return encode([kty, COSEKTY.EC2], [alg, algorithm], [crv, curve], [x, raw.slice(1, half)], [y, raw.slice(half)]);
    }
    if (raw.length === ED25519_BYTES)
      return encode([kty, COSEKTY.OKP], [alg, COSEALG.EdDSA], [crv, COSECRV.ED25519], [x, raw]);
    const key = decodeCredentialPublicKey(raw);
    if (!cose.isCOSEPublicKeyRSA(key) || key.get(alg) !== COSEALG.RS256) return undefined;
    return (key.get(n)?.length ?? 0) >= MIN_RSA_BYTES && key.get(e)?.length ? raw : undefined;
  } catch {
    return undefined;
  }
}
