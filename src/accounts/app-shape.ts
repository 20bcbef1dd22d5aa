import * as z from "zod";
import { endpointId } from "../core/cti.ts";
import { MAX_RETENTION_DAYS } from "../core/limits.ts";
import { description, jsonSchema, label, logBodies, powerAuthId, time } from "../core/shape.ts";
import { ENABLEMENT_MODES } from "../database/columns.ts";
import { settingsSchemaOf } from "./app-settings.ts";
import { type AppRow, MAX_BACKLOG } from "./apps.ts";
import { EXPLICIT } from "./implementing/contracts.ts";
import { enablementShape, implementsShape } from "./implementing/shape.ts";
import { scopeList } from "./scopes.ts";

export const appSettings = z.strictObject({
  name: label,
  description: description.nullable().optional(),
  scopes: scopeList.optional().describe("What the app asks of a tenant, besides the events of its callbacks."),
  settings_schema: jsonSchema
    .nullable()
    .optional()
    .describe("A JSON Schema of the `{identity, secrets, extra}` that the app needs from a tenant."),
  implements: implementsShape.optional(),
  enablement: enablementShape.optional(),
  retention_days: z
    .int()
    .min(1)
    .max(MAX_RETENTION_DAYS)
    .optional()
    .describe("How long finished transactions are kept."),
  max_backlog: z
    .int()
    .min(1)
    .max(MAX_BACKLOG)
    .optional()
    .describe("How many deliveries may wait in each of the app's storage partitions. `ledgers` is their number."),
  ledgers: z
    .literal([4, 8, 16, 32])
    .optional()
    .describe("How many storage partitions share its log and its deliveries. It can only grow."),
  log_bodies: logBodies
    .optional()
    .describe("Whose payloads and replies the log keeps, unless a callback says otherwise."),
  powerauth_application_id: powerAuthId
    .nullable()
    .optional()
    .describe("What PowerAuth's routes and callbacks call the app, unique within its vendor. Null: its code."),
});

export const appView = z
  .object({
    id: z.string(),
    vendor_id: z.string(),
    code: z.string(),
    slug: z.string(),
    name: z.string(),
    description: z.string().nullable(),
    endpoint_id: z.string(),
    scopes: z.array(z.string()),
    settings_schema: z.unknown(),
    implements: z.array(z.string()),
    enablement: z.object({ partner: z.enum(ENABLEMENT_MODES), customer: z.enum(ENABLEMENT_MODES) }),
    retention_days: z.int(),
    max_backlog: z.int(),
    ledgers: z.int(),
    log_bodies: logBodies,
    powerauth_application_id: z.string().nullable(),
    created_at: time,
  })
  .meta({ id: "App" });

export function viewOf(app: AppRow): z.input<typeof appView> {
  const enablement = app.enablement ?? EXPLICIT;
  return { ...app, settings_schema: settingsSchemaOf(app), enablement, endpoint_id: endpointId(app.code) };
}
