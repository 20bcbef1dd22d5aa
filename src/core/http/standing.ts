/**
 * What is already known of the sender of a request that the gateway makes of itself, for a socket's message or another
 * way in. It is kept beside the request, where no header can claim it.
 */
export interface Standing {
  address?: string;
  /** The SHA-256 of the certificate that the sender has proved to hold. */
  certificate?: string;
  /** Stands in place of a credential. */
  sender?: Sender;
}

/** The operator's key has no row, and so no name. */
export const OPERATORS_KEY = Symbol("the operator's key");

/** One who has been authenticated. */
export interface Sender {
  /** As `knownKeys` names it, or `OPERATORS_KEY`. */
  keyName: string | typeof OPERATORS_KEY;
  /** The key's rate has been charged for this request. */
  isCounted?: boolean;
  hasUnsignedMetadata?: boolean;
}

const standings = new WeakMap<Request, Standing>();

export function withStanding(request: Request, standing: Standing): Request {
  standings.set(request, standing);
  return request;
}

export function standingOf(request: Request | undefined): Standing | undefined {
  return request && standings.get(request);
}
