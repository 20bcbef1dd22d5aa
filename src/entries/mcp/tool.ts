// Describes a callback as a tool.
import type { Tool } from "@modelcontextprotocol/server";
import type { JsonObject } from "../../core/json/json.ts";
import { KIB } from "../../core/limits.ts";
import { clip } from "../../core/problem.ts";
import { isSuccessStatus } from "../../core/statuses.ts";
import { isPaged, type Offered } from "../offered.ts";
import { OPTIONS, optionsSchemaOf } from "./options.ts";
import { OUTCOME_TOOL, WAITING_SCHEMA } from "./outcome.ts";
import { type Portable, type Purpose, portableSchema } from "./portable-schema.ts";

export interface CallbackTool {
  offered: Offered;
  definition: Tool;
  /** The payload is the argument `payload`, and not the arguments themselves. */
  wrapsArguments: boolean;
  /** The reply's payload is the result's member `payload`. */
  wrapsResult: boolean;
}

type Message = NonNullable<Offered["callback"]["request"]>;
type Defs = Map<string, JsonObject>;
type Root = { schema: JsonObject; isWrapped: boolean };

const MAX_XSD_LENGTH = 16 * KIB;

/** These would judge the options too, and several models' APIs refuse the combinations at a schema's root. */
const NOT_AT_ROOT = ["allOf", "anyOf", "oneOf", "not", "if", "enum", "const", "dependentSchemas", "propertyNames"];
const ABOUT_OBJECTS = ["properties", "required", "additionalProperties", "patternProperties"];

/** `isAsync` is for a connection whose calls are all stored and answered at once. */
export function toolOf(offered: Offered, isAsync: boolean): CallbackTool {
  const { name: title, idempotent, approval } = offered.callback;
  const isLater = isAsync || approval !== undefined;
  const input = withDefs((defs) => argumentsOf(offered, defs));
  const output = withDefs((defs) => (isLater ? { schema: WAITING_SCHEMA, isWrapped: false } : resultOf(offered, defs)));
  const definition = {
    name: offered.name,
    title,
    description: describe(offered, isLater),
    inputSchema: { ...input.schema, type: "object" as const },
    outputSchema: { ...output.schema, type: "object" as const },
    // A declaration says only whether a repeat is harmless. That does not make it a read: a deletion is idempotent too.
    annotations: { title, idempotentHint: idempotent, ...(approval && { destructiveHint: true }), openWorldHint: true },
  };
  return { offered, definition, wrapsArguments: input.isWrapped, wrapsResult: output.isWrapped };
}

function withDefs(build: (defs: Defs) => Root): Root {
  const defs: Defs = new Map();
  const { schema, isWrapped } = build(defs);
  return { schema: defs.size > 0 ? { ...schema, $defs: Object.fromEntries(defs) } : schema, isWrapped };
}

function describe({ callback }: Offered, isLater: boolean): string {
  const errors = (callback.responses ?? [])
    .filter(({ status }) => !isSuccessStatus(status))
    .map(({ status, name }) => (name === `Status ${status}` ? status : `${status} (${name})`));
  return [
    callback.description ?? callback.name,
    callback.request?.description,
    callback.state === "deprecated" && "This tool is deprecated.",
    callback.approval && "Nothing is done until the user approves it. Give the user the result's approval_url.",
    isLater && `The call is answered before it is carried out. ${OUTCOME_TOOL.name} then tells how it ended.`,
    errors.length > 0 && `It can fail with: ${errors.join(", ")}.`,
  ]
    .filter(Boolean)
    .join("\n\n");
}

function schemaOf({ schema, xsd }: Message, purpose: Purpose, defs: Defs): Portable | undefined {
  if (xsd === undefined) return schema === undefined ? undefined : portableSchema(schema, purpose, defs);
  const rules = purpose === "arguments" ? ` It must fit this XML Schema:\n${clip(xsd, MAX_XSD_LENGTH)}` : "";
  const text = { type: "string", contentMediaType: "application/xml", description: `An XML document.${rules}` };
  return { schema: text, isOnlyObjects: false };
}

function argumentsOf(offered: Offered, defs: Defs): Root {
  const { request } = offered.callback;
  const payload = request ? (schemaOf(request, "arguments", defs)?.schema ?? {}) : { additionalProperties: false };
  const isWrapped = !canBeArguments(payload);
  const root = isWrapped ? { properties: { payload }, required: ["payload"], additionalProperties: false } : payload;
  const options = optionsSchemaOf(offered);
  const properties = { ...(root.properties as JsonObject), ...(options && { [OPTIONS]: options }) };
  const required = options?.required ? [...((root.required as string[]) ?? []), OPTIONS] : root.required;
  return { schema: { ...root, properties, ...(required !== undefined && { required }) }, isWrapped };
}

function canBeArguments(schema: JsonObject): boolean {
  const keywords = Object.keys(schema).filter((keyword) => !["title", "description", "examples"].includes(keyword));
  const names = [...Object.keys(schema.properties ?? {}), ...((schema.required as string[]) ?? [])];
  if (names.includes(OPTIONS) || keywords.some((keyword) => NOT_AT_ROOT.includes(keyword))) return false;
  if (schema.type !== undefined)
    return [schema.type].flat().every((type) => type === "object" || type === "null") && schema.type !== "null";
  return keywords.length === 0 || keywords.some((keyword) => ABOUT_OBJECTS.includes(keyword));
}

function resultOf(offered: Offered, defs: Defs): Root {
  const successes = (offered.callback.responses ?? []).filter(({ status }) => isSuccessStatus(status));
  const payloads = successes.flatMap((success) => schemaOf(success, "result", defs) ?? []);
  const schemas = payloads.map(({ schema }) => schema);
  const isAlwaysThere = payloads.length > 0 && payloads.length === successes.length;
  const either = (all: JsonObject[]): JsonObject => (all.length > 1 ? { anyOf: all } : (all[0] ?? {}));
  if (!isPaged(offered) && payloads.every(({ isOnlyObjects }) => isOnlyObjects))
    return { schema: either(isAlwaysThere ? schemas : [...schemas, { maxProperties: 0 }]), isWrapped: false };
  const paging = { type: "object", description: "Where this page stands in the list, with its cursors." };
  const properties = { payload: either(schemas), ...(isPaged(offered) && { paging }) };
  return { schema: { properties, ...(isAlwaysThere && { required: ["payload"] }) }, isWrapped: true };
}
