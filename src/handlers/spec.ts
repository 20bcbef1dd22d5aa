// A handler as the API takes it and shows it.
import * as z from "zod";
import { mendCti, nameFault, parseCallbackReference } from "../core/cti.ts";
import { Problem } from "../core/problem.ts";
import { label, parsedText, time } from "../core/shape.ts";
import { authShape, publicAuth } from "./auth.ts";
import { customHeaders, shownHeaders } from "./headers.ts";

export const HANDLER_FORMATS = ["envelope", "raw", "form", "soap"] as const;

const signingSecret = z
  .string()
  .regex(
    /^whsec_([A-Za-z0-9+/]{4}){8,21}([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$/,
    'must be "whsec_" and 24 to 64 random bytes in base64',
  );

const jwk = z.record(z.string(), z.unknown());

export const servedName = parsedText((written) => {
  const text = mendCti(written);
  const refuse = (why: string): Problem => new Problem("invalid_request", why);
  if (text.includes("~")) {
    parseCallbackReference(text);
    return text;
  }
  const fault = text.length > 200 ? "is too long" : nameFault(text.replace(/\.v\d+(\.\d+)?$/, ""));
  if (fault) throw refuse(fault);
  return text;
});

export const servedNames = z
  .array(servedName)
  .max(500)
  .describe(
    "Names with a major or a full version or neither, whole CTIs, or the descriptor that comes before a CTI's ~.",
  );

export const handlerShape = z
  .strictObject({
    name: label.nullish().describe("Unique within the app. A manifest finds the handler by it."),
    url: z.string(),
    serves: servedNames.nullish(),
    format: z.enum(HANDLER_FORMATS).default("envelope"),
    auth: authShape.optional(),
    headers: customHeaders
      .nullish()
      .describe("Sent with every request, and stored encrypted. Left out, the stored ones are kept."),
    certificate: z.string().nullish().describe("A client certificate that the operator has granted to the vendor."),
    encryption_key: jwk.nullish().describe("A public JWK. The body is then sent as a compact JWE."),
    signature: z
      .enum(["hmac", "ed25519"])
      .default("hmac")
      .describe("`ed25519` adds a v1a and a v2a signature beside the v1."),
    signing_secret: signingSecret.optional().describe("Your own, in place of a generated one. A change is a rotation."),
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
    header_names: z.array(z.string()),
    headers: shownHeaders
      .optional()
      .describe("Present when a header is marked as no secret. Secret ones have no value."),
    certificate: z.string().nullable(),
    encryption_key: jwk.nullable(),
    public_key: z.string().nullable().describe("Verifies the Ed25519 signatures."),
    weight: z.number(),
    max_concurrency: z.int().nullable(),
    rate_per_second: z.number().nullable(),
    enabled: z.boolean(),
    disabled_reason: z.string().nullable(),
    created_at: time,
    updated_at: time,
  })
  .meta({ id: "Handler" });
