import { type GuardedUrl, guardUrl } from "../core/http/url-guard.ts";
import { invalidField } from "../core/problem.ts";
import { type Env, isDevMode, publicUrl } from "../core/runtime.ts";

/** A tenant's endpoint never gets the networks that the operator has allowed for handlers. */
export type Receiver = "handler" | "endpoint";

/** Checks that the gateway may send to a URL. Each passes here when it is saved. Throws `invalid_request`. */
export function guardedUrl(env: Env, written: string, pointer: string, receiver: Receiver = "handler"): GuardedUrl {
  const allowedNetworks = receiver === "handler" ? env.OWN_MACHINE?.allowedNetworks : [];
  const guarded = guardUrl(written, { publicUrl: publicUrl(env), allowLoopback: isDevMode(env), allowedNetworks });
  if (typeof guarded === "string") throw invalidField(pointer, guarded);
  return guarded;
}

export type UrlCheck = (written: string, pointer: string) => GuardedUrl;

/**
 * Like `guardedUrl`, but lets the URLs in `stored`, by their pointers, pass. The rules may have tightened since they were saved, and that
 * must not keep their handler from being switched off or given a new secret.
 */
export function guardOfChange(env: Env, receiver: Receiver, stored: Record<string, string | undefined>): UrlCheck {
  return (written, pointer) =>
    stored[pointer] === written ? { url: written } : guardedUrl(env, written, pointer, receiver);
}
