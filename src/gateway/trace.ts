/** A caller's W3C Trace Context, which is passed on to the handler. */
export interface Trace {
  traceparent?: string;
  tracestate?: string;
}

/** Only a version after 00 may have more fields. A comma would be the joint of two headers, and there must be one. */
const TRACEPARENT =
  /^(?!ff)(?!00.{54})[0-9a-f]{2}-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(-[!-+\--~]{0,456})?$/;

/** `key=value`, where the value is printable ASCII without "," and "=". */
const MEMBER = /^[a-z0-9][a-z0-9_*/@-]{0,255}=[ -+\--<>-~]{1,256}$/;
const MAX_MEMBERS = 32;
const MAX_STATE_LENGTH = 512;
const LONG_MEMBER_LENGTH = 128;

/**
 * Reads a request's trace headers. Trace Context says to drop a header that is malformed, and a state that has no
 * parent.
 */
export function traceOf(headers: Headers): Trace {
  const traceparent = headers.get("traceparent");
  if (traceparent === null || !TRACEPARENT.test(traceparent)) return {};
  return { traceparent, tracestate: stateOf(headers.get("tracestate") ?? "") };
}

/** One that is too long loses whole members: the long ones first, and then from its end. */
function stateOf(header: string): string | undefined {
  const listed = header
    .split(",")
    .map((member) => member.trim())
    .filter(Boolean);
  if (listed.length > MAX_MEMBERS || !listed.every((member) => MEMBER.test(member))) return undefined;
  const keys = listed.map((member) => member.split("=", 1)[0]);
  // Of two with one key, the left one is the newer.
  const members = listed.filter((_, index) => keys.indexOf(keys[index]) === index);
  while (members.join().length > MAX_STATE_LENGTH) {
    const long = members.findLastIndex(({ length }) => length > LONG_MEMBER_LENGTH);
    members.splice(long < 0 ? members.length - 1 : long, 1);
  }
  return members.join() || undefined;
}
