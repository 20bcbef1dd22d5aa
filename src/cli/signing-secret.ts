import { randomBytes } from "node:crypto";

/** Where a project keeps the one secret that its handler, its manifest and `listen` share. */
export const SECRET_VARIABLE = "RINGBACK_SIGNING_SECRET";

export function newSigningSecret(): string {
  return `whsec_${randomBytes(32).toString("base64")}`;
}
