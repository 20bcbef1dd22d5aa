import { compactDecrypt } from "jose";
import { VerificationError } from "./verification-error.ts";

/** The private half of the handler's `encryption_key`, as a JWK or a CryptoKey. */
export type DecryptionKey = object;

export async function decrypt(body: Uint8Array, key: DecryptionKey | undefined): Promise<Uint8Array> {
  if (!key) throw new Error("The request is encrypted, and the handler has no decryptionKey.");
  try {
    return (await compactDecrypt(body, key, { contentEncryptionAlgorithms: ["A256GCM"] })).plaintext;
  } catch (cause) {
    throw new VerificationError("The request is encrypted to another key than this handler's.", { cause });
  }
}
