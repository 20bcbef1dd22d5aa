import { generateKeyPairSync, randomUUID } from "node:crypto";

export const [RP_ID, ORIGIN] = ["bank.example", "https://bank.example"];

export const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
const point = publicKey.export({ type: "spki", format: "der" }).subarray(-65).toString("base64");

/** A passkey as a row of PowerAuth's database. All share one key pair. */
export function passkeyRow(credentialId: string): object {
  const site = { relyingPartyId: RP_ID, origin: ORIGIN, authenticatorAttachment: "platform" };
  const time = "2024-10-24 13:05:00.123";
  return {
    activation_id: randomUUID(),
    user_id: randomUUID(),
    activation_name: "My telephone",
    activation_status: 3,
    flags: "[]",
    external_id: credentialId,
    device_public_key_base64: point,
    counter: 0,
    extras: JSON.stringify({ ...site, credentialId, aaguid: randomUUID(), transports: ["internal", "hybrid"] }),
    platform: "platform",
    device_info: "Unknown FIDO2 Authenticator",
    timestamp_created: time,
    timestamp_last_used: time,
    timestamp_last_change: time,
  };
}
