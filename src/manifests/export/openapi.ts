import { eq } from "drizzle-orm";
import type { AppRow } from "../../accounts/apps.ts";
import { isImplemented } from "../../accounts/implementing/contracts.ts";
import type { JsonObject } from "../../core/json/json.ts";
import { publicUrl, type Runtime } from "../../core/runtime.ts";
import type { DeclaredStatus } from "../../core/statuses.ts";
import { callbacks } from "../../database/tables.ts";
import { compileSchema } from "../../schema/compile.ts";
import { SchemaError } from "../../schema/schema-error.ts";
import { buildValidator } from "../../schema/validate.ts";
import { componentSchema } from "../component-schema.ts";
import { MAX_EXPORT_CHARS } from "../limits.ts";
import { ALTERNATIVES, CLIENT_VIEW, EXPORTED, IMPLEMENTED } from "../openapi/extensions.ts";
import { type Declared, readContracts, readDeclarations, requireRoom } from "./declarations.ts";

type Message = NonNullable<Declared["request"]>;
type Reply = Message & { status: DeclaredStatus };

/**
 * An app's callbacks as an OpenAPI document. `paths` are what a client calls. `webhooks` are what a handler serves, as
 * bare payloads.
 */
export async function exportOpenApi(runtime: Runtime, app: AppRow): Promise<JsonObject> {
  const [paths, webhooks, schemas]: [JsonObject, JsonObject, JsonObject] = [{}, {}, {}];
  const operationIds = new Set<string>();
  let chars = 0;
  // What is referred to is copied, so the components can be larger than what is stored.
  const spend = (more: number): void => {
    chars += more;
    requireRoom(chars, 2 * MAX_EXPORT_CHARS);
  };
  const own = await readDeclarations(runtime, eq(callbacks.app_code, app.code));
  const contracts = await readContracts(runtime, (version) => isImplemented(app, version));
  for (const declared of [...own, ...contracts]) {
    if (declared.state === "draft" || declared.state === "retired") continue;
    const { id, name, description, state, request, responses, ...settings } = declared;
    const shortId = id.slice(id.indexOf("~") + 1);
    const isContract = contracts.includes(declared);
    const key = isContract ? shortId : shortId.slice(app.code.length + 1);
    const mediaOf: MediaOf = (message, part, isWrapped = false) => {
      const named = isWrapped
        ? []
        : (message.examples ?? []).map((value, index) => [`example_${index + 1}`, { value }]);
      const examples = named.length > 0 ? Object.fromEntries(named) : undefined;
      if (message.xsd !== undefined)
        return [["application/xml", { "x-xsd": message.xsd, "x-xsd-files": message.xsd_files, examples }]];
      const $ref = `#/components/schemas/${key}.${part}`;
      if (message.schema !== undefined) schemas[`${key}.${part}`] ??= componentSchema(message.schema, $ref, spend);
      const bare = message.schema === undefined ? undefined : { $ref };
      const schema = isWrapped ? asReply(bare) : (bare ?? (part === "request" ? {} : undefined));
      return schema === undefined && !examples ? [] : [["application/json", { schema, examples }]];
    };
    const requestBody = request && { required: true, content: contentOf(mediaOf(request, "request")) };
    const operation = { summary: name, description, deprecated: state === "deprecated" || undefined, requestBody };
    const operationId = claim(operationIds, key.replaceAll(".", "_"));
    const clientBody = request && { ...requestBody, required: needsBody(request) };
    const parameters = isContract
      ? [{ name: "app", in: "query", required: true, schema: { const: app.code } }]
      : undefined;
    paths[`/v1/callbacks/${shortId}`] = {
      post: {
        operationId,
        ...operation,
        parameters,
        requestBody: clientBody,
        ...responsesOf(responses, true, mediaOf),
        [CLIENT_VIEW]: true,
      },
    };
    const mark = isContract ? { [IMPLEMENTED]: id } : { [EXPORTED]: { id, ...settings } };
    webhooks[key] = { post: { ...operation, ...responsesOf(responses, false, mediaOf), ...mark } };
  }
  return {
    openapi: "3.1.0",
    info: { title: app.name, description: app.description ?? undefined, version: "1.0" },
    servers: [{ url: publicUrl(runtime.env) }],
    security: [{ key: [] }],
    paths,
    webhooks,
    components: { schemas, securitySchemes: { key: { type: "http", scheme: "bearer" } } },
  };
}

type Media = [type: string, media: JsonObject];

/** `part` names the message's component. A client gets a payload wrapped in a reply. */
type MediaOf = (message: Message, part: string, isWrapped?: boolean) => Media[];

/** An operation's `responses` field, as a client gets them or as a handler gives them. */
function responsesOf(declared: Reply[] | undefined, isClient: boolean, mediaOf: MediaOf): JsonObject {
  const all: Reply[] = declared ?? (isClient ? [{ status: 200, name: "Success", type: "" }] : []);
  const mediaOfOne = (response: Reply): Media[] => mediaOf(response, `response.${all.indexOf(response)}`, isClient);
  const alone = (response: Reply): JsonObject => ({
    summary: response.name,
    description: response.description,
    content: contentOf(mediaOfOne(response)),
  });
  const byStatus = Map.groupBy(all, ({ status }) => (isClient && (status === 204 || status === 205) ? 200 : status));
  const entries = [...byStatus].map(([status, group]) => {
    const isPlain = group.length === 1 && group.every(({ name, description }) => name.length <= 40 && !description);
    const response = {
      description: group.map(({ name }) => name).join(", or "),
      content: contentOf(group.flatMap(mediaOfOne)),
      [ALTERNATIVES]: isClient || isPlain ? undefined : group.map(alone),
    };
    return [status, response];
  });
  return entries.length > 0 ? { responses: Object.fromEntries(entries) } : {};
}

function contentOf(media: Media[]): JsonObject | undefined {
  const entries = [...Map.groupBy(media, ([type]) => type)].map(([type, group]) => {
    const isOne = group.length === 1 || type !== "application/json";
    return [type, isOne ? group[0]?.[1] : { schema: { anyOf: group.map(([, { schema = {} }]) => schema) } }];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

function asReply(payload?: unknown): JsonObject {
  const text = { type: "string" };
  return {
    type: "object",
    required: ["type", "request_id"],
    properties: { type: text, request_id: text, response_id: text, err_message: text, payload },
  };
}

/** The names a.b and a_b would give one id. */
function claim(taken: Set<string>, wanted: string): string {
  let name = wanted;
  for (let number = 2; taken.has(name); number++) name = `${wanted}_${number}`;
  taken.add(name);
  return name;
}

/** A client's empty body stands for `{}`. */
function needsBody({ schema, xsd }: Message): boolean {
  if (schema === undefined) return xsd !== undefined;
  try {
    return buildValidator(compileSchema(schema).plan)({}, 2).length > 0;
  } catch (error) {
    // It was published under limits that have since been lowered.
    if (error instanceof SchemaError) return true;
    throw error;
  }
}
