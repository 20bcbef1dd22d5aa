import * as z from "zod";
import { bridgeShape } from "../../core/bridge/settings-shape.ts";
import { defineRoute, type Route } from "../../core/http/route.ts";
import { jsonResponse } from "../../core/json/json.ts";
import { notFound } from "../../core/problem.ts";
import { deliveryFailure } from "../../delivery/failure-notice.ts";
import { manifestShape } from "../../manifests/shape.ts";
import { replyEnvelope, requestEnvelope } from "../../outbound/envelope-shapes.ts";
import { activationCallback, operationCallback } from "../../passkeys/powerauth/callback-payloads.ts";
import { alertView } from "../../platform/alert-routes.ts";
import { dataChange } from "../../platform/data-routes.ts";
import { installationChange } from "../../tenants/installation-notice.ts";
import { socketMessage } from "../socket/messages.ts";

const SHAPES = new Map<string, z.ZodType>([
  ["manifest.json", manifestShape],
  ["bridge.json", bridgeShape],
  ["request-envelope.json", requestEnvelope],
  ["reply-envelope.json", replyEnvelope],
  ["socket-message.json", socketMessage],
  ["powerauth-operation.json", operationCallback],
  ["powerauth-activation.json", activationCallback],
  ["alert.json", alertView],
  ["tenant-data-change.json", dataChange],
  ["installation-change.json", installationChange],
  ["delivery-failure.json", deliveryFailure],
]);

type Schema = z.core.JSONSchema.BaseSchema;

/** Editors check a manifest as it is written, before the command line puts an XSD's text in place of its file's name. */
function allowXsdFile({ jsonSchema: { properties } }: { jsonSchema: Schema }): void {
  if (!properties?.xsd) return;
  const file: Schema = { type: "object", required: ["$ref"], properties: { $ref: { type: "string" } } };
  properties.xsd = { anyOf: [properties.xsd as Schema, file] };
}

/** The JSON Schemas of which `schemas/` holds a copy. */
export const schemaRoutes: Route[] = [
  defineRoute({
    id: "listSchemas",
    method: "GET",
    path: "/schemas",
    summary: "List the published JSON Schemas",
    access: "public",
    answer: z.object({ items: z.array(z.string()), next_cursor: z.null() }),
    handle: async () => ({ items: [...SHAPES.keys()], next_cursor: null }),
  }),
  defineRoute({
    id: "getSchema",
    method: "GET",
    path: "/schemas/:file",
    summary: "Read a published JSON Schema, such as manifest.json",
    access: "public",
    produces: "application/json",
    async handle({ param }) {
      const shape = SHAPES.get(param("file"));
      if (!shape) throw notFound("schema");
      return jsonResponse(
        `${JSON.stringify(z.toJSONSchema(shape, { io: "input", unrepresentable: "any", override: allowXsdFile }), null, 2)}\n`,
      );
    },
  }),
];
