/** One callback, as `ringback types` describes it. */
export interface CallbackShape {
  request: unknown;
  response: { status: number; type: string; payload?: unknown };
  /** Set when the request is an XML document. */
  xml?: boolean;
}

/** Callbacks by the part of their CTI after "~", each under its full version and under its major version. */
export type CallbackMap<Callbacks> = { [Name in keyof Callbacks]: CallbackShape };

/** For use without generated types. */
export type AnyCallbacks = Record<string, CallbackShape>;
