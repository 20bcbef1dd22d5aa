import { MIB } from "../limits.ts";

/** gRPC's customary limit, also after decompression. It leaves room for the escapes of a payload inside JSON. */
export const MAX_MESSAGE_BYTES = 4 * MIB;

/** Metadata that is about one call, beside that which every way in passes on. */
export const CALL_METADATA = ["idempotency-key", "ringback-ordering-key", "prefer"];

/** The headers of the HTTP API's answer that become metadata. */
export const ANSWER_METADATA = [
  "ringback-transaction",
  "ringback-warning",
  "idempotent-replayed",
  "deprecation",
  "server-timing",
];

export function pickHeaders(headers: Headers, names: string[]): Record<string, string> {
  return Object.fromEntries([...headers].filter(([name]) => names.includes(name)));
}
