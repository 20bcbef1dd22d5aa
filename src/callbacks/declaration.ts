import * as z from "zod";
import {
  CALLBACK_V1,
  formatSegment,
  mendCti,
  PLATFORM_CODE,
  parseCallbackReference,
  parseCti,
  type Segment,
} from "../core/cti.ts";
import { DAY, DEFAULT_TIMEOUT_MS, HOUR, MAX_TIMEOUT_MS, SECOND } from "../core/limits.ts";
import { completeResponses, defaultType } from "../core/message-types.ts";
import { type Fault, faultsProblem, Problem } from "../core/problem.ts";
import {
  description,
  eventType,
  explainIssue,
  expression,
  jsonSchema,
  label,
  logBodies,
  parsedText,
} from "../core/shape.ts";
import { type DeclaredStatus, STATUS_RANGES } from "../core/statuses.ts";
import type { CallbackSettings, CallbackState } from "../database/columns.ts";

export const CALLBACK_STATES = ["draft", "published", "deprecated", "retired"] as const;

const fullCti = parsedText((written) => {
  const text = mendCti(written);
  parseCti(text);
  return text;
});

const message = z.strictObject({
  name: label.optional(),
  description: description.optional(),
  type: fullCti.optional(),
  schema: jsonSchema.optional(),
  xsd: z.string().optional().describe("For XML, in place of `schema`: the text of an XML Schema."),
  xsd_files: z
    .record(z.string(), z.string())
    .optional()
    .describe("The XML Schemas that `xsd` imports or includes, by their paths from its folder."),
  examples: z.array(z.unknown()).max(20).optional().describe("Payloads. The mock answers with a response's first."),
});

const status = z.union(
  [
    z
      .int()
      .min(200)
      .max(599)
      .refine((code) => code < 300 || code >= 400, "must not be a redirect, since redirects are never followed"),
    z.enum(STATUS_RANGES),
  ],
  { error: 'must be a number from 200 to 599, or "2XX", "4XX", "5XX" or "default"' },
);

export const soapShape = z.strictObject({
  action: z.string().max(2000).describe("The operation's `soapAction`."),
  version: z.enum(["1.1", "1.2"]).optional().describe("Of SOAP. 1.1 by default."),
});

export const retryPolicy = z.strictObject({
  max_attempts: z.int().min(1).max(100).default(10),
  initial_backoff_ms: z
    .int()
    .min(0)
    .max(DAY)
    .default(5 * SECOND),
  multiplier: z.number().min(1).max(100).default(5),
  max_backoff_ms: z
    .int()
    .min(0)
    .max(7 * DAY)
    .default(10 * HOUR),
});

const convertedEvent = z.strictObject({
  type: eventType,
  filter: expression.nullish().describe("CEL over `data` and `event`. Only events for which it is true are heard."),
  transform: expression.nullish().describe("CEL likewise. Its value is the request."),
});

/** A type, or an object. A union would report each fault as both being wrong. */
const heardEvent = z
  .unknown()
  .transform((given, context) => {
    const result = (typeof given === "string" ? eventType : convertedEvent).safeParse(given, { error: explainIssue });
    for (const issue of result.error?.issues ?? []) context.addIssue({ ...issue });
    return result.data ?? z.NEVER;
  })
  .meta({ anyOf: [eventType, convertedEvent].map((shape) => ({ ...z.toJSONSchema(shape), $schema: undefined })) });

export const declarationShape = z
  .strictObject({
    id: z.string().describe("Such as `acme.shop.greet.v1`, which is v1.0, or `acme.shop.greet.v1.2`, or a whole CTI."),
    name: label,
    description: description.optional(),
    state: z.enum(CALLBACK_STATES).default("published"),
    events: z.array(heardEvent).max(50).default([]),
    request: message.nullish(),
    responses: z.array(message.extend({ status })).min(1).max(50).nullish(),
    soap: soapShape.nullish().describe("For handlers whose format is `soap`."),
    idempotent: z.boolean().default(false),
    timeout_ms: z.int().min(1).max(MAX_TIMEOUT_MS).default(DEFAULT_TIMEOUT_MS),
    retry: retryPolicy.prefault({}),
    log_bodies: logBodies
      .nullish()
      .describe("Whose payloads and replies the log keeps. Left out, the app's setting holds."),
    approval: z
      .strictObject({ expires_in_seconds: z.int().min(1).max(86_400).default(300) })
      .nullish()
      .describe("Each call waits for a user's passkey."),
    // What an answer adds is ignored, so that an answer can be sent back.
    created_at: z.unknown().optional().meta({ readOnly: true }),
    updated_at: z.unknown().optional().meta({ readOnly: true }),
    warnings: z.unknown().optional().meta({ readOnly: true }),
  })
  .meta({ id: "Declaration" });

export type DeclarationInput = z.output<typeof declarationShape>;
export type DeclaredMessage = z.output<typeof message> & { name: string; type: string };
type DeclaredResponse = DeclaredMessage & { status: DeclaredStatus };

/** The part of a declaration that never changes once it is published. */
export interface DeclaredContract {
  request?: DeclaredMessage;
  responses?: DeclaredResponse[];
}

export interface Declaration {
  id: string;
  segment: Segment;
  state: CallbackState;
  settings: CallbackSettings;
  contract: DeclaredContract;
}

export function invalidDeclaration(faults: Fault[]): Problem {
  return faultsProblem("invalid_declaration", "The declaration is not valid", faults);
}

/** Fills in the defaults, and checks what no single field can tell. */
export function completeDeclaration(input: DeclarationInput, appCode: string): Declaration {
  const { id, segment } = parseCallbackId(input.id, appCode);
  if (!input.request && !input.responses) {
    throw invalidDeclaration([{ pointer: "", message: "it needs a request, responses or both" }]);
  }
  if (appCode === PLATFORM_CODE && input.events.length > 0) {
    const message = "are for an app's own callbacks: a platform contract is called, and hears no events";
    throw invalidDeclaration([{ pointer: "/events", message }]);
  }
  const request = input.request
    ? { name: input.name, type: defaultType(id, segment, "request", segment.name), ...input.request }
    : undefined;
  const responses = input.responses ? completeResponses(id, segment, input.responses) : undefined;
  checkResponsesDiffer(responses ?? []);
  const { name, description, idempotent, timeout_ms, retry, state } = input;
  const settings = {
    name,
    description,
    ...eventSettings(input),
    idempotent,
    timeout_ms,
    retry,
    log_bodies: input.log_bodies ?? undefined,
    approval: input.approval ?? undefined,
    soap: input.soap ?? undefined,
  };
  return { id, segment, state, settings, contract: { request, responses } };
}

function eventSettings({ events, request }: DeclarationInput): Pick<CallbackSettings, "events" | "conversions"> {
  const types = events.map((event) => (typeof event === "string" ? event : event.type));
  const conversions = events.flatMap((event, index) => {
    if (typeof event === "string" || !(event.filter ?? event.transform)) return [];
    const refuse = (field: string, message: string): Problem =>
      invalidDeclaration([{ pointer: `/events/${index}/${field}`, message }]);
    if (types.indexOf(event.type) !== types.lastIndexOf(event.type)) throw refuse("type", "is listed twice");
    if (event.transform && !request) throw refuse("transform", "makes a request, and the callback declares none");
    return [[event.type, { filter: event.filter ?? undefined, transform: event.transform ?? undefined }] as const];
  });
  return {
    events: [...new Set(types)],
    ...(conversions.length > 0 && { conversions: Object.fromEntries(conversions) }),
  };
}

const MAX_NAME_LENGTH = 128;

/** Begins the names of the callbacks that the gateway declares in every app. */
export const BUILT_IN_PREFIX = "_powerauth.";

function parseCallbackId(written: string, appCode: string): { id: string; segment: Segment } {
  const refuse = (message: string): Problem => invalidDeclaration([{ pointer: "/id", message }]);
  try {
    const { descriptor = CALLBACK_V1, minor = 0, ...name } = parseCallbackReference(written);
    const id = `${descriptor}~${formatSegment({ ...name, minor })}`;
    const segment = parseCti(id)[1] as Segment;
    const owner = `${segment.vendor}.${segment.app}`;
    if (owner !== appCode) throw refuse(wrongOwner(owner, appCode));
    if (segment.name.length > MAX_NAME_LENGTH)
      throw refuse(`must have a name of at most ${MAX_NAME_LENGTH} characters`);
    if (segment.name.startsWith(BUILT_IN_PREFIX))
      throw refuse(`must not have a name that begins with ${BUILT_IN_PREFIX}`);
    return { id, segment };
  } catch (error) {
    const isCtiFault = error instanceof Problem && error.failure.code === "invalid_cti";
    throw isCtiFault ? refuse(error.message.replace(/\.$/, "")) : error;
  }
}

function wrongOwner(owner: string, expected: string): string {
  if (expected === PLATFORM_CODE) return `must have ${PLATFORM_CODE}. before its name, as every platform contract does`;
  const hint = owner === PLATFORM_CODE ? "; an app lists a platform contract in `implements`" : "";
  return `must name the app ${expected}${hint}`;
}

function checkResponsesDiffer(responses: DeclaredResponse[]): void {
  responses.forEach(({ status, type }, index) => {
    const first = responses.findIndex((other) => other.status === status && other.type === type);
    if (first === index) return;
    const message = `has the same status and type as response ${first}; give it another name or type`;
    throw invalidDeclaration([{ pointer: `/responses/${index}`, message }]);
  });
}
