/** A request that does not come from the gateway, or is not meant for this handler. */
export class VerificationError extends Error {
  override readonly name = "VerificationError";
}
