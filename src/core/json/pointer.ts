// Reads JSON Pointers (RFC 6901). It imports nothing, so that the portal can use it.

/** The key that one segment of a pointer names. */
export function keyOfToken(token: string): string {
  return token.replaceAll("~1", "/").replaceAll("~0", "~");
}

export function keysOf(pointer: string): string[] {
  return pointer.split("/").slice(1).map(keyOfToken);
}
