// An event type as the API takes it and shows it.
import * as z from "zod";
import { description, eventType, fault, jsonSchema, time } from "../../core/shape.ts";
import { isInternal } from "./patterns.ts";

export const declarableType = eventType.refine(
  (type) => !isInternal(type) && !/^(alert\.(created|resolved)|tenant_data\.(updated|deleted))$/.test(type),
  "must be one of the platform's events, and not an app's or the gateway's own",
);

export const eventTypeShape = z
  .strictObject({
    description: description.nullish(),
    schema: jsonSchema.nullish().describe("Of the payload."),
    examples: z.array(z.unknown()).max(20).default([]).describe("Payloads. Each must fit the schema."),
    // What an answer adds is ignored, so that an answer can be sent back.
    type: z.unknown().optional().meta({ readOnly: true }),
    created_at: z.unknown().optional().meta({ readOnly: true }),
    updated_at: z.unknown().optional().meta({ readOnly: true }),
    warnings: z.unknown().optional().meta({ readOnly: true }),
  })
  .meta({ id: "EventTypeDeclaration" });

export type EventTypeInput = z.output<typeof eventTypeShape>;

/** As a manifest lists it. */
export const listedEventType = eventTypeShape.extend({ type: declarableType });

export type ListedEventType = z.output<typeof listedEventType>;

export const eventTypeView = z
  .object({
    type: z.string(),
    description: z.string().nullable(),
    schema: jsonSchema.nullable(),
    examples: z.array(z.unknown()),
    created_at: time,
    updated_at: time,
    warnings: z.array(fault).optional().describe("What is allowed but probably not meant. Only when saving."),
  })
  .meta({ id: "EventType" });

export const savingQuery = z.strictObject({
  dry_run: z.stringbool().default(false),
  force: z.stringbool().default(false).describe("Save a schema even though it could break receivers."),
});
