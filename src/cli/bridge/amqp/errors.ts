export const CONTENT_TOO_LARGE = 311;
export const ACCESS_REFUSED = 403;
export const NOT_FOUND = 404;

/** AMQP's reply code, if the broker closed a channel or a connection with one. */
export function replyCodeOf(error: unknown): number | undefined {
  const { code, message } = error as { code?: unknown; message: string };
  if (typeof code === "number") return code;
  const inHandshake = /^Handshake terminated by server: (\d+)/.exec(message);
  return inHandshake ? Number(inHandshake[1]) : undefined;
}

/** The broker's own words where it gave some, without amqplib's around them. */
export function reasonOf(error: unknown): string {
  const { message, code } = error as { message: string; code?: unknown };
  // amqplib drops the broker's words for this one.
  if (message.startsWith("Expected ConnectionOpenOk")) return "the virtual host is missing, or closed to this user";
  return /with message "(.*)"$/s.exec(message)?.[1] ?? (message || String(code));
}
