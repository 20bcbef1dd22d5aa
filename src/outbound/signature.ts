import { hmacSha256, importHmacKey, utf8 } from "../core/bytes.ts";
import { BoundedMap } from "../core/cache.ts";
import type { SigningSecret } from "../registry/handlers/signing.ts";

const importedKeys = new BoundedMap<CryptoKey>(5000);

/** Signs as Standard Webhooks has it, once with each secret that is in force. Gives the headers. */
export async function signWebhook(
  secrets: SigningSecret[],
  id: string,
  body: string,
  now: number,
): Promise<Record<string, string>> {
  const timestamp = String(Math.floor(now / 1000));
  const content = utf8(`${id}.${timestamp}.${body}`);
  const signatures: string[] = [];
  for (const { secret, ed25519, until } of secrets) {
    if (until !== undefined && until <= now) continue;
    const key = importedKeys.get(secret) ?? importedKeys.set(secret, await importSecret(secret));
    signatures.push(`v1,${(await hmacSha256(key, content)).toBase64()}`);
    if (!ed25519) continue;
    const privateKey =
      importedKeys.get(ed25519.public) ?? importedKeys.set(ed25519.public, await importPrivateKey(ed25519.private));
    signatures.push(`v1a,${new Uint8Array(await crypto.subtle.sign("Ed25519", privateKey, content)).toBase64()}`);
  }
  return { "webhook-id": id, "webhook-timestamp": timestamp, "webhook-signature": signatures.join(" ") };
}

function importSecret(secret: string): Promise<CryptoKey> {
  return importHmacKey(Uint8Array.fromBase64(secret.slice("whsec_".length)));
}

function importPrivateKey(pkcs8: string): Promise<CryptoKey> {
  return crypto.subtle.importKey("pkcs8", Uint8Array.fromBase64(pkcs8), "Ed25519", false, ["sign"]);
}
