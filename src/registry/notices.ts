import type { Runtime } from "../core/runtime.ts";

/** Only the gateway emits events of this name. */
export const NOTICE_PREFIX = "ringback.";

/** An event from the gateway to one app about its own affairs. It needs no installation and no scope. */
export interface Notice {
  appCode: string;
  type: `${typeof NOTICE_PREFIX}${string}`;
  tenantId?: string;
  payload: object;
}

type Courier = (runtime: Runtime, notice: Notice) => Promise<unknown>;

let courier: Courier | undefined;

/** Events are a feature above this one, so the Worker's entry connects the two. */
export function deliverNoticesWith(deliver: Courier): void {
  courier = deliver;
}

export async function notifyApp(runtime: Runtime, notice: Notice): Promise<void> {
  if (!courier) throw new Error("Nothing delivers notices.");
  await courier(runtime, notice);
}
