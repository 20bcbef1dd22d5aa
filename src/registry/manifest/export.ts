import { and, eq, isNull, sql } from "drizzle-orm";
import { stringify } from "yaml";
import { ExactNumber } from "../../core/decimal.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import { MIB } from "../../core/limits.ts";
import { Problem } from "../../core/problem.ts";
import { publicUrl, type Runtime } from "../../core/runtime.ts";
import { mapSchema } from "../../schema/transform.ts";
import type { AppRow } from "../apps.ts";
import { type CallbackView, viewOfCallback } from "../callbacks/view.ts";
import { database } from "../database.ts";
import { inputOf } from "../handlers/change.ts";
import { readHandlers } from "../handlers/store.ts";
import { callbacks } from "../tables.ts";

const MAX_EXPORT_CHARS = 8 * MIB;

type Declared = Omit<CallbackView, "created_at" | "updated_at">;

async function readDeclarations(runtime: Runtime, app: AppRow): Promise<Declared[]> {
  const db = database(runtime);
  const where = and(eq(callbacks.app_code, app.code), isNull(callbacks.deleted_at));
  const total = await db.select({ chars: sql<number>`total(length(contract))` }).from(callbacks).where(where).get();
  if ((total?.chars ?? 0) > MAX_EXPORT_CHARS) {
    throw new Problem("too_large", "This app's schemas are too large for one document. List its callbacks by page.");
  }
  const rows = await db.select().from(callbacks).where(where).orderBy(callbacks.slug, callbacks.major, callbacks.minor);
  return rows.map(viewOfCallback).map(({ created_at: _created, updated_at: _updated, ...declared }) => declared);
}

/** Applying it changes nothing. It holds no secret: those that are stored are kept. */
export async function exportManifest(runtime: Runtime, app: AppRow): Promise<JsonObject> {
  const handlers = (await readHandlers(runtime, app.code)).map((handler) => {
    const settings = { ...inputOf(handler), enabled: handler.enabled ? null : false };
    return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== null));
  });
  return { manifest_version: 1, app: app.code, callbacks: await readDeclarations(runtime, app), handlers };
}

export function toYaml(document: JsonObject): string {
  const exactNumber = {
    tag: "tag:yaml.org,2002:float",
    default: true,
    identify: (value: unknown) => value instanceof ExactNumber,
    resolve: (text: string) => text,
    stringify: ({ value }: { value?: unknown }) => String(value),
  };
  // The library would call an exact number's toJSON before it looked for its tag.
  const keepExact = function (this: JsonObject, key: string, value: unknown): unknown {
    return this[key] instanceof ExactNumber ? this[key] : value;
  };
  return stringify(document, keepExact, {
    customTags: (tags) => [exactNumber, ...tags],
    aliasDuplicateObjects: false,
    lineWidth: 0,
  });
}

/** Marks an operation that shows a webhook of the same document from the client's side, so that an import passes it over. */
export const CLIENT_VIEW = "x-ringback-client-view";

type Message = NonNullable<Declared["request"]>;

/** `paths` are what a client calls. `webhooks` are what a handler serves, as bare payloads. */
export async function exportOpenApi(runtime: Runtime, app: AppRow): Promise<JsonObject> {
  const [paths, webhooks, schemas]: [JsonObject, JsonObject, JsonObject] = [{}, {}, {}];
  for (const declared of await readDeclarations(runtime, app)) {
    if (declared.state === "draft" || declared.state === "retired") continue;
    const { id, name, description, state, request, responses, ...settings } = declared;
    const shortId = id.slice(id.indexOf("~") + 1);
    const key = shortId.slice(app.code.length + 1);
    const mediaOf = (message: Message, part: string, wrap = (schema?: unknown) => schema): Media[] => {
      if (message.xsd !== undefined) return [["application/xml", { "x-xsd": message.xsd }]];
      if (message.schema !== undefined) schemas[`${key}.${part}`] = relocate(message.schema, `${key}.${part}`);
      const schema = wrap(message.schema === undefined ? undefined : { $ref: `#/components/schemas/${key}.${part}` });
      return schema === undefined ? [] : [["application/json", { schema }]];
    };
    const requestBody = request && { content: contentOf(mediaOf(request, "request", (schema) => schema ?? {})) };
    const operation = { summary: name, description, deprecated: state === "deprecated" || undefined, requestBody };
    const responsesAs = (isClient: boolean): JsonObject => {
      const all = responses ?? (isClient ? [{ status: 200, name: "Success", type: "" }] : []);
      const byStatus = Map.groupBy(all, ({ status }) =>
        isClient && (status === 204 || status === 205) ? 200 : status,
      );
      const entries = [...byStatus].map(([status, group]) => {
        const media = group.flatMap((response) =>
          mediaOf(response, `response.${all.indexOf(response)}`, isClient ? asReply : undefined),
        );
        return [
          status,
          { description: group.map((response) => response.name).join(", or "), content: contentOf(media) },
        ];
      });
      return entries.length > 0 ? { responses: Object.fromEntries(entries) } : {};
    };
    const operationId = key.replaceAll(".", "_");
    paths[`/v1/callbacks/${shortId}`] = {
      post: { operationId, ...operation, ...responsesAs(true), [CLIENT_VIEW]: true },
    };
    webhooks[key] = { post: { ...operation, ...responsesAs(false), "x-ringback": { id, ...settings } } };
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

function contentOf(media: Media[]): JsonObject | undefined {
  const entries = [...Map.groupBy(media, ([type]) => type)].map(([type, group]) => {
    const isOne = group.length === 1 || type !== "application/json";
    return [type, isOne ? group[0]?.[1] : { schema: { anyOf: group.map(([, { schema }]) => schema) } }];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

function asReply(payload?: unknown): JsonObject {
  const text = { type: "string" };
  return {
    type: "object",
    required: ["type", "request_id"],
    properties: { type: text, request_id: text, response_id: text, payload },
  };
}

/** Few tools follow `$id`, so a plain schema's references are rewritten to where it now stands. */
function relocate(schema: unknown, name: string): unknown {
  if (!isObject(schema)) return schema;
  const usesIdentifiers = /"\$(schema|id|anchor|dynamicAnchor)":/.test(JSON.stringify(schema));
  if (usesIdentifiers) return { $id: `urn:ringback:schema:${name}`, ...schema };
  return mapSchema(schema, (part) =>
    typeof part.$ref === "string" ? { ...part, $ref: part.$ref.replace(/^#/, `#/components/schemas/${name}`) } : part,
  );
}
