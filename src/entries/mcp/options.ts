// What a call says beside its payload. It is one argument, so that it takes only one name from the payload's.
import * as z from "zod";
import type { JsonObject } from "../../core/json/json.ts";
import { faultsProblem, pointerTo } from "../../core/problem.ts";
import { explainIssue } from "../../core/shape.ts";
import { isPaged, type Offered } from "../offered.ts";
import { addressingShape } from "../requests.ts";

export const OPTIONS = "_ringback";

const optionsShape = z.strictObject({
  ...addressingShape.omit({ all: true }).shape,
  idempotency_key: z
    .string()
    .regex(/^[!-~]{1,255}$/, "must be 1 to 255 characters of ASCII, without spaces")
    .optional(),
});

export type Options = z.output<typeof optionsShape>;

export function readOptions(text = "{}"): Options {
  return readArguments(optionsShape, text, `/${OPTIONS}`);
}

/** For arguments that are the gateway's own, and no callback's. */
export function readArguments<Value>(shape: z.ZodType<Value>, text: string, pointer = ""): Value {
  const result = shape.safeParse(JSON.parse(text), { error: explainIssue });
  if (result.success) return result.data;
  const faults = result.error.issues.flatMap((issue) => {
    const place = pointer + pointerTo(issue.path);
    return issue.code === "unrecognized_keys"
      ? issue.keys.map((key) => ({ pointer: place + pointerTo([key]), message: "is not known" }))
      : [{ pointer: place, message: issue.message }];
  });
  throw faultsProblem("invalid_request", "The arguments are not valid", faults);
}

const PAGING = {
  type: "object",
  description: "Asks for one page of a list. The result's `paging` has the cursors.",
  properties: {
    limit: { type: "integer", minimum: 1 },
    after: { type: "string" },
    before: { type: "string" },
    offset: { type: "integer", minimum: 0 },
  },
  required: ["limit"],
  additionalProperties: false,
};

const IDEMPOTENCY_KEY = {
  type: "string",
  description: "A unique text for this action. A repeat with the same text gets the first outcome, and does nothing.",
};

/** Has only the options that are of use for this callback, and is nothing if there are none. */
export function optionsSchemaOf(offered: Offered): JsonObject | undefined {
  const { apps, callback } = offered;
  const properties = {
    ...(apps && { app: { type: "string", enum: apps, description: "The app to call." } }),
    ...(isPaged(offered) && { paging: PAGING }),
    ...(!callback.idempotent && { idempotency_key: IDEMPOTENCY_KEY }),
  };
  if (Object.keys(properties).length === 0) return undefined;
  const required = apps && apps.length > 1 ? ["app"] : undefined;
  const description = "How to make the call. It is no part of the payload.";
  return { type: "object", description, properties, ...(required && { required }), additionalProperties: false };
}
