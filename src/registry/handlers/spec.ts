import { z } from "zod";
import { nameFault } from "../../core/cti.ts";
import { Problem } from "../../core/problem.ts";
import { label, parsedText, time } from "../../core/shape.ts";

export const HANDLER_FORMATS = ["envelope", "raw"] as const;
export type HandlerFormat = (typeof HANDLER_FORMATS)[number];

const secret = z.string().max(4096);
const headerSafe = secret.regex(/^[!-~]+$/, "must be printable ASCII without spaces");

/** A secret may be left out when a handler is changed: the stored one is then kept. */
const authShape = z.discriminatedUnion(
  "type",
  [
    z.strictObject({ type: z.literal("jwt") }),
    z.strictObject({ type: z.literal("none") }),
    z.strictObject({
      type: z.literal("basic"),
      username: secret.regex(/^[^:]*$/, 'must not hold ":"').optional(),
      password: secret.optional(),
    }),
    z.strictObject({ type: z.literal("bearer"), token: headerSafe.optional() }),
  ],
  "must have a type of jwt, none, basic or bearer",
);

export type AuthInput = z.output<typeof authShape>;

export type Auth =
  | { type: "jwt" }
  | { type: "none" }
  | { type: "basic"; username: string; password: string }
  | { type: "bearer"; token: string };

const publicAuth = z.object({ type: z.enum(["jwt", "none", "basic", "bearer"]) });
export type PublicAuth = z.output<typeof publicAuth>;

const servedName = parsedText((written) => {
  const text = written.trim();
  const refuse = (why: string): Problem => new Problem("invalid_request", why);
  if (text.includes("~")) throw refuse("must be only a callback's name and version, such as read_users.v1");
  const fault = text.length > 200 ? "is too long" : nameFault(text.replace(/\.v\d+(\.\d+)?$/, ""));
  if (fault) throw refuse(fault);
  return text;
});

export const handlerShape = z
  .strictObject({
    name: label.nullish().describe("Unique within the app. A manifest finds the handler by it."),
    url: z.string(),
    serves: z.array(servedName).max(500).nullish().describe("Names, with a major or a full version or neither."),
    format: z.enum(HANDLER_FORMATS).default("envelope"),
    auth: authShape.optional(),
    weight: z.number().positive().max(1_000_000).default(1),
    max_concurrency: z.int().min(1).max(100_000).nullish(),
    rate_per_second: z.number().min(0.001).max(100_000).nullish(),
    enabled: z.boolean().optional(),
  })
  .meta({ id: "HandlerSettings" });

export type HandlerInput = z.output<typeof handlerShape>;

export const handlerView = z
  .object({
    id: z.string(),
    name: z.string().nullable(),
    url: z.string(),
    serves: z.array(z.string()).nullable(),
    format: z.enum(HANDLER_FORMATS),
    auth: publicAuth,
    weight: z.number(),
    max_concurrency: z.int().nullable(),
    rate_per_second: z.number().nullable(),
    enabled: z.boolean(),
    disabled_reason: z.string().nullable(),
    created_at: time,
    updated_at: time,
  })
  .meta({ id: "Handler" });
