import { eq } from "drizzle-orm";
import type { AppRow } from "../../accounts/apps.ts";
import { isBuiltIn } from "../../accounts/implementing/contracts.ts";
import type { JsonObject } from "../../core/json/json.ts";
import type { Runtime } from "../../core/runtime.ts";
import { callbacks } from "../../database/tables.ts";
import { inputOf } from "../../handlers/change.ts";
import { readHandlers } from "../../handlers/store.ts";
import { exportEventTypes } from "../event-types.ts";
import { readContracts, readDeclarations } from "./declarations.ts";

/** The platform as a manifest, without the built-in contracts. Applying it changes nothing. */
export async function exportPlatformManifest(
  runtime: Runtime,
  only?: "event_types" | "contracts",
): Promise<JsonObject> {
  const contracts = only === "event_types" ? [] : await readContracts(runtime, ({ name }) => !isBuiltIn(name));
  return {
    manifest_version: 1,
    ...(only !== "contracts" && { event_types: await exportEventTypes(runtime) }),
    ...((only === "contracts" || contracts.length > 0) && { contracts }),
  };
}

/** An app as a manifest. Applying it changes nothing. It holds no secret: those that are stored are kept. */
export async function exportManifest(runtime: Runtime, app: AppRow, hasCallbacks: boolean): Promise<JsonObject> {
  const handlers = (await readHandlers(runtime, app.code)).map((handler) => {
    const settings = { ...inputOf(handler), enabled: handler.enabled ? null : false };
    return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== null));
  });
  return {
    manifest_version: 1,
    app: app.code,
    ...(app.implements.length > 0 && { implements: app.implements }),
    ...(app.enablement && { enablement: app.enablement }),
    ...(app.powerauth_application_id && { powerauth_application_id: app.powerauth_application_id }),
    callbacks: hasCallbacks ? await readDeclarations(runtime, eq(callbacks.app_code, app.code)) : [],
    handlers,
  };
}
