import { defineHook } from "../core/hook.ts";
import type { Fault } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { NOTICE_PREFIX } from "./event-types/patterns.ts";

const NOTICE_TYPES = [
  "ringback.installation.created",
  "ringback.installation.updated",
  "ringback.installation.deleted",
  "ringback.handler.disabled",
  "ringback.delivery.failed",
] as const;

export type NoticeType = (typeof NOTICE_TYPES)[number];

/** An event from the gateway to one app about its own affairs. It needs no installation and no scope. */
export interface Notice {
  appCode: string;
  type: NoticeType;
  tenantId?: string;
  payload: object;
}

/** The events in a declaration's `events` that are named like notices, and that the gateway never emits. */
export function unknownNotices(events: string[]): Fault[] {
  const message = `is no event of the gateway's, which are ${NOTICE_TYPES.join(", ")}`;
  return events.flatMap((type, index) =>
    type.startsWith(NOTICE_PREFIX) && !NOTICE_TYPES.includes(type as NoticeType)
      ? { pointer: `/events/${index}`, message }
      : [],
  );
}

/** Tells an app of its own affairs. The notice is stored when this returns. */
export const notifyApp = defineHook<[Runtime, Notice], void>("notifyApp");

/** An event from the gateway to the platform about a tenant's endpoint. It is emitted for the platform's own tenant. */
export interface PlatformNotice {
  type: "endpoint.disabled" | "endpoint.delivery_failed";
  /** Whom it is about. The payload gets that tenant's ids. */
  tenantId: string;
  /** Telling again with the same key tells nobody twice. */
  key: string;
  payload: object;
}

export const notifyPlatform = defineHook<[Runtime, PlatformNotice], void>("notifyPlatform");
