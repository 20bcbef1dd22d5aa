// An endpoint is a tenant's URL, which gets its own copy of each event. It is kept, and attempted, as a handler is.
import { eq } from "drizzle-orm";
import { isGuarded, isInternal, matchesPattern } from "../../callbacks/event-types/patterns.ts";
import { SettingsCache, type Stamp } from "../../core/cache.ts";
import { defineHook } from "../../core/hook.ts";
import { MIB } from "../../core/limits.ts";
import type { Env, Runtime } from "../../core/runtime.ts";
import type { EndpointSettings } from "../../database/columns.ts";
import { database } from "../../database/database.ts";
import { handlers } from "../../database/tables.ts";
import { type Handler, type HandlerRow, openHandler } from "../store.ts";

/** `enabled` is false while it is paused or disabled, and only a disabled one has a `disabled_reason`. */
export type Endpoint = Handler & { endpoint: EndpointSettings };

export const OWNER_PREFIX = "tenant:";

/** What stands in `app_code` for a tenant's endpoints. */
export function ownerOfEndpoints(tenantId: string): string {
  return OWNER_PREFIX + tenantId;
}

export function tenantOf({ app_code }: Pick<Handler, "app_code">): string {
  return app_code.slice(OWNER_PREFIX.length);
}

/** `caller` is the emitter, as the log names it. */
export function endpointHears({ events = ["*"] }: EndpointSettings, type: string, caller: string): boolean {
  if (isInternal(type)) return false;
  const isPlatformsOwn = /^(client|operator):/.test(caller) && !isGuarded(type);
  return events.some((pattern) => (pattern === "*" ? isPlatformsOwn : matchesPattern(pattern, type)));
}

export function openEndpoint(env: Env, row: HandlerRow): Promise<Endpoint> {
  return openHandler(env, row) as Promise<Endpoint>;
}

const knownEndpoints = new SettingsCache<Endpoint | undefined>(2 * MIB);

/** Keeps one that was read with others, for its first attempt. */
export function rememberEndpoint(endpoint: Endpoint, read: Stamp): void {
  knownEndpoints.begin(endpoint.id, read).finish(endpoint);
}

/** `isFresh` reads past the cache. */
export async function findEndpoint(
  runtime: Runtime,
  tenantId: string,
  id: string,
  isFresh = false,
): Promise<Endpoint | undefined> {
  const read = async (): Promise<Endpoint | undefined> => {
    const row = await database(runtime).select().from(handlers).where(eq(handlers.id, id)).get();
    return row?.endpoint ? openEndpoint(runtime.env, row) : undefined;
  };
  const found = await (isFresh ? knownEndpoints.reload(id, read) : knownEndpoints.get(runtime, id, read));
  return found && tenantOf(found) === tenantId ? found : undefined;
}

/** Cancels what waits for one of a tenant's endpoints, or for all. */
export const cancelEndpointDeliveries = defineHook<
  [runtime: Runtime, tenantId: string, endpointId: string | undefined, reason: string],
  void
>("cancelEndpointDeliveries");
