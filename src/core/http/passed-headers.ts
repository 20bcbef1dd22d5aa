const PASSED_HEADERS = [
  "ringback-tenant",
  "ringback-user",
  "ringback-metadata",
  "ringback-event-depth",
  "ringback-ordering-key",
  "idempotency-key",
  "prefer",
  "traceparent",
  "tracestate",
];

/** Names are in lower case, here and in the result. */
export function pickHeaders(headers: Headers, names: string[]): Record<string, string> {
  return Object.fromEntries([...headers].filter(([name]) => names.includes(name)));
}

/** The headers of a request in another protocol that apply to each call in it, unless the call says otherwise. */
export function passedHeaders(headers: Headers): Record<string, string> {
  return pickHeaders(headers, PASSED_HEADERS);
}
