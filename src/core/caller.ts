import { shortIdOf } from "./cti.ts";

export const CALLER_KINDS = ["operator", "vendor", "app", "client"] as const;

export type KeyKind = (typeof CALLER_KINDS)[number];

/** A `link` is a tenant's portal link, which only routes that name it let in. */
export type CallerKind = KeyKind | "link";

/** What makes a client's key a limited one, as it is stored. */
export interface KeyLimit {
  v: 1;
  /** Short ids, each with a major version or a full one. */
  callbacks: string[];
  /** Marks its transactions and idempotency keys. A key that replaces it by rotation has the same. */
  lineage: string;
}

/** Whether a limit, if there is one, lets its key call the version with this CTI. */
export function mayCall(limit: Pick<KeyLimit, "callbacks"> | undefined, cti: string): boolean {
  return (
    !limit || limit.callbacks.includes(shortIdOf(cti)) || limit.callbacks.includes(cti.slice(cti.indexOf("~") + 1))
  );
}

/** Who is asking. */
export interface Caller {
  /** Its request is signed, and has a `Ringback-Metadata` outside the signature, which anyone may have added. */
  hasUnsignedMetadata?: true;
  kind: CallerKind;
  /** A vendor's slug, an app's code or a client's id. It outlives any one key. */
  id: string;
  keyId: string;
  /** The one tenant that a client or a link is tied to. */
  tenantId?: string;
  /** A client that a page's link stands for, which does not reach its tenant's customers. */
  isConfined?: boolean;
  /** A client that is another gateway. */
  isPeer?: boolean;
  /** Set for a limited key. */
  limit?: KeyLimit;
}

export const OPERATOR: Caller = { kind: "operator", id: "operator", keyId: "operator" };

/** How the log and idempotency keys name a caller. */
export function callerName(caller: Caller): string {
  return `${caller.kind}:${caller.id}`;
}

export function vendorOf(appCode: string): string {
  return appCode.slice(0, appCode.indexOf("."));
}

/** Whether the caller is the operator or the app's vendor. */
export function manages(caller: Caller, appCode: string): boolean {
  return caller.kind === "operator" || (caller.kind === "vendor" && caller.id === vendorOf(appCode));
}

/** Whether the caller is the operator, the app's vendor or the app itself. */
export function managesOrIs(caller: Caller, appCode: string): boolean {
  return manages(caller, appCode) || (caller.kind === "app" && caller.id === appCode);
}
