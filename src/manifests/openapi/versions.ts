// The versions of OpenAPI that are read. Swagger 2.0 is first rewritten as OpenAPI 3.0.
import { ExactNumber } from "../../core/json/decimal.ts";
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { clip, type Fault, invalidField, pointerTo } from "../../core/problem.ts";
import type { Report } from "./findings.ts";
import { entriesOf, membersOf, tryResolve } from "./references.ts";

export interface OpenApi {
  document: JsonObject;
  /** Points a remark on `document` into the document as it was written. */
  asWritten(fault: Fault): Fault;
}

export function versionText(value: unknown): string {
  return JSON.stringify(value ?? "").replaceAll('"', "");
}

export async function readOpenApi(document: unknown, warn: Report): Promise<OpenApi> {
  if (isObject(document) && /^3(\.[012](\.|$)|$)/.test(versionText(document.openapi)))
    return { document, asWritten: (fault) => fault };
  if (!isObject(document) || !/^2(\.0|$)/.test(versionText(document.swagger)))
    throw invalidField("/openapi", 'must be 3.0.x, 3.1.x or 3.2.x, unless the document has swagger: "2.0"');
  return {
    document: await fromSwagger(document, warn),
    asWritten: (fault) => ({ ...fault, pointer: swaggerPointer(fault.pointer) }),
  };
}

function swaggerPointer(pointer: string): string {
  return pointer
    .replace(/^\/components\/schemas/, "/definitions")
    .replace(/^\/components\/requestBodies(\/[^/]+).*/s, "/parameters$1")
    .replace(/^\/components/, "")
    .replace(/^\/servers$/, "/host")
    .replace(/\/requestBody(\/.*)?$/s, "/parameters")
    .replace(/(\/responses\/[^/]+)\/content\/[^/]+/, "$1");
}

function mapLeaves(value: unknown, change: (leaf: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, change));
  if (!isObject(value)) return change(value);
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, mapLeaves(member, change)]));
}

async function fromSwagger(written: JsonObject, warn: Report): Promise<JsonObject> {
  const { upgradeFromTwoToThree } = await import("@scalar/openapi-upgrader/2.0-to-3.0");
  // The library changes its input and copies parts of it, which exact numbers would not survive.
  const mark = crypto.randomUUID();
  const exact = new Map<unknown, unknown>();
  const swagger = mapLeaves(written, (leaf) => {
    if (!(leaf instanceof ExactNumber)) return leaf;
    exact.set(mark + exact.size, leaf);
    return mark + (exact.size - 1);
  }) as JsonObject;
  tidy(swagger, warn);
  // It upgrades only what stands under `paths`.
  const webhooks = membersOf(swagger["x-webhooks"]);
  const paths = Object.fromEntries([...entriesOf(swagger.paths), ...webhooks.map(([key, item]) => [mark + key, item])]);
  let upgraded: JsonObject;
  try {
    upgraded = upgradeFromTwoToThree({ ...swagger, swagger: "2.0", paths, "x-webhooks": undefined }) as JsonObject;
  } catch (error) {
    throw invalidField("/swagger", `says 2.0, but the document cannot be read as such: ${clip(String(error), 200)}`);
  }
  const items = entriesOf(upgraded.paths);
  upgraded.paths = Object.fromEntries(items.filter(([key]) => !key.startsWith(mark)));
  upgraded["x-webhooks"] = Object.fromEntries(
    items.filter(([key]) => key.startsWith(mark)).map(([key, item]) => [key.slice(mark.length), item]),
  );
  return mapLeaves(upgraded, (leaf) => exact.get(leaf) ?? leaf) as JsonObject;
}

/** Mends the slips at which the library would give up, or lose a body. */
function tidy(swagger: JsonObject, warn: Report): void {
  const tidyPart = (part: JsonObject, pointer: string): JsonObject[] => {
    for (const field of ["consumes", "produces"]) {
      part[field] = [part[field]].flat().filter((type) => typeof type === "string");
      if ((part[field] as string[]).length === 0) delete part[field];
    }
    if (!Array.isArray(part.parameters)) return [];
    const sound = part.parameters.filter(
      (one) => isObject(one) && ("$ref" in one ? typeof one.$ref === "string" : one.in),
    );
    if (sound.length < part.parameters.length) warn(`${pointer}/parameters`, 'has one without "in", which is ignored');
    part.parameters = sound;
    return sound.map((one) => tryResolve(swagger, one.$ref)?.value ?? one).filter(isObject);
  };
  tidyPart(swagger, "");
  for (const section of ["paths", "x-webhooks"]) {
    for (const [key, item] of (section === "paths" ? entriesOf : membersOf)(swagger[section])) {
      if (!isObject(item)) continue;
      const shared = tidyPart(item, pointerTo([section, key]));
      for (const [method, operation] of entriesOf(item)) {
        if (!isObject(operation)) continue;
        const fields = [...shared, ...tidyPart(operation, pointerTo([section, key, method]))].filter(
          (one) => one.in === "formData",
        );
        const isMultipart =
          fields.some(({ type }) => type === "file") ||
          /multipart/.test(String(operation.consumes ?? swagger.consumes));
        if (fields.length > 0 && !isMultipart) operation.consumes = ["application/x-www-form-urlencoded"];
        for (const [status, response] of membersOf(operation.responses))
          if (!isObject(response)) (operation.responses as JsonObject)[status] = {};
      }
    }
  }
}
