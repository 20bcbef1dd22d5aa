import { concatBytes, randomBytes, utf8 } from "../bytes.ts";
import { BoundedMap } from "../cache.ts";
import { Problem } from "../problem.ts";
import type { Env } from "../runtime.ts";
import { masterKeys } from "./master-keys.ts";

const FORMAT = "s1";
const IV_BYTES = 12;

interface MasterKey {
  /** Names the key without revealing it, so that a sealed value says which key opens it. */
  version: string;
  key: CryptoKey;
}

const derivedKeys = new BoundedMap<MasterKey>(256);

/**
 * Encrypts with AES-GCM under the master key, as `s1.<key version>.<base64 of IV and ciphertext>`.
 * `owner` is authenticated too, so a sealed value copied to another row does not open there.
 */
export async function seal(env: Env, owner: string, plaintext: string): Promise<string> {
  const { version, key } = await deriveKey(env.RINGBACK_MASTER_KEY);
  const iv = randomBytes(IV_BYTES);
  const sealed = await crypto.subtle.encrypt(
    { name: "AES-GCM", iv, additionalData: utf8(owner) },
    key,
    utf8(plaintext),
  );
  return `${FORMAT}.${version}.${concatBytes([iv, new Uint8Array(sealed)]).toBase64()}`;
}

export async function unseal(env: Env, owner: string, sealed: string): Promise<string> {
  const [format, version, data = ""] = sealed.split(".");
  for (const secret of masterKeys(env)) {
    const master = await deriveKey(secret);
    if (format !== FORMAT || master.version !== version) continue;
    const bytes = Uint8Array.fromBase64(data);
    const cipher = { name: "AES-GCM", iv: bytes.subarray(0, IV_BYTES), additionalData: utf8(owner) };
    return new TextDecoder().decode(await crypto.subtle.decrypt(cipher, master.key, bytes.subarray(IV_BYTES)));
  }
  const advice = "The operator must add that key to RINGBACK_OTHER_MASTER_KEYS.";
  throw new Problem(
    "unavailable",
    `A stored secret is encrypted with master key ${version}, which is not set. ${advice}`,
  );
}

/** How every value that is sealed under the present master key begins. */
export async function sealedPrefix(env: Env): Promise<string> {
  return `${FORMAT}.${(await deriveKey(env.RINGBACK_MASTER_KEY)).version}.`;
}

/** Seals a value again, under the present master key. */
export async function reseal(env: Env, owner: string, sealed: string): Promise<string> {
  return seal(env, owner, await unseal(env, owner, sealed));
}

/** A secret for another purpose from each master key, the present one first. */
export function derivedSecrets(env: Env, purpose: string): Promise<Uint8Array[]> {
  return Promise.all(
    masterKeys(env).map(
      async (secret) => new Uint8Array(await crypto.subtle.deriveBits(hkdf(purpose), await materialOf(secret), 256)),
    ),
  );
}

function materialOf(secret: string): Promise<CryptoKey> {
  return crypto.subtle.importKey("raw", utf8(secret), "HKDF", false, ["deriveKey", "deriveBits"]);
}

function hkdf(purpose: string): SubtleCryptoDeriveKeyAlgorithm {
  return { name: "HKDF", hash: "SHA-256", salt: utf8("ringback"), info: utf8(purpose) };
}

async function deriveKey(secret: string): Promise<MasterKey> {
  const known = derivedKeys.get(secret);
  if (known) return known;
  const material = await materialOf(secret);
  const version = new Uint8Array(await crypto.subtle.deriveBits(hkdf("version"), material, 32)).toHex();
  const cipher = { name: "AES-GCM", length: 256 };
  const key = await crypto.subtle.deriveKey(hkdf("seal"), material, cipher, false, ["encrypt", "decrypt"]);
  return derivedKeys.set(secret, { version, key });
}
