import { MIB } from "../limits.ts";

/** gRPC's customary limit, also after decompression. It leaves room for the escapes of a payload inside JSON. */
export const MAX_MESSAGE_BYTES = 4 * MIB;

const ANSWER_METADATA = [
  "ringback-transaction",
  "ringback-warning",
  "idempotent-replayed",
  "deprecation",
  "server-timing",
];

/** Copies those headers of the HTTP API's answer that become metadata. */
export function copyMetadata(answered: Headers, metadata: Headers): void {
  for (const [name, value] of answered) if (ANSWER_METADATA.includes(name)) metadata.set(name, value);
}
