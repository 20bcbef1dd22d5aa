import * as z from "zod";
import { ownApp } from "../accounts/apps.ts";
import { savingQuery } from "../callbacks/event-types/shape.ts";
import { saveQuery } from "../callbacks/save.ts";
import { manages } from "../core/caller.ts";
import { PLATFORM_CODE } from "../core/cti.ts";
import { defineRoute, type Route, type RouteContext } from "../core/http/route.ts";
import { notFound, Problem } from "../core/problem.ts";
import { checkShape, fault } from "../core/shape.ts";
import { type ApplyOptions, applyManifest, applyPlatformManifest } from "./apply.ts";
import type { Outcome } from "./apply-openapi.ts";
import { readSourceDocument, withLines } from "./document.ts";
import { download } from "./export/download.ts";
import { type Applied, appliedView, manifestShape, platformManifestShape } from "./shape.ts";

const access = ["operator", "vendor"] as const;
const consumes = ["application/json", "application/yaml"];
const formatQuery = z.strictObject({ format: z.enum(["json", "yaml"]).default("json") });

// Loaded on first use, to keep YAML and the converters out of the Worker's start-up.
const manifestExporter = () => import("./export/manifest.ts");
const openApiExporter = () => import("./export/openapi.ts");
const importer = () => import("./apply-openapi.ts");

async function applyBody(
  { runtime, request, caller }: RouteContext,
  appCode: string,
  options: ApplyOptions,
): Promise<Applied> {
  const source = await readSourceDocument(request);
  const isOperator = caller.kind === "operator";
  return withLines(source, async () => {
    const manifest = checkShape(manifestShape, source.value);
    for (const list of ["event_types", "contracts"] as const) {
      if (manifest[list]?.length && !isOperator)
        throw new Problem("forbidden", `A manifest's ${list} are the platform's, so they need the operator's key.`);
    }
    return applyManifest(runtime, appCode, manifest, { ...options, takesDrafts: isOperator });
  });
}

/** A dry run needs no registered app. */
async function appToImportInto(context: RouteContext): Promise<{ code: string }> {
  const code = context.param("code");
  const isDryRun = z.stringbool().safeParse(new URL(context.request.url).searchParams.get("dry_run")).data;
  return isDryRun && manages(context.caller, code) ? { code } : ownApp(context);
}

const { force } = savingQuery.shape;
const importedView = appliedView.extend({
  left_out: z.array(fault),
  manifest: z.unknown().describe("What was applied."),
  pointers: z.array(z.string()).describe("For each entry of the manifest, its place in the document."),
});

const importQuery = saveQuery.extend({
  state: z.enum(["draft", "published"]).default("draft"),
  version: z
    .string()
    .regex(/^\d{1,6}\.\d{1,6}$/, "must be major.minor, such as 1.0")
    .optional(),
  only: z
    .union([z.string(), z.array(z.string()).max(1000)])
    .optional()
    .describe("A kind (webhooks, callbacks or paths), a tag or a name. It may be repeated."),
});

/** Adds what only the file's text tells: each fault's line, and the slips in its YAML. */
async function importBody(request: Request, work: (document: unknown) => Promise<Outcome>): Promise<Outcome> {
  const source = await readSourceDocument(request);
  const imported = await withLines(source, () => work(source.value));
  return { ...imported, warnings: [...source.slips, ...imported.warnings] };
}

function importOperations(
  { runtime, request }: RouteContext,
  owner: string,
  query: z.output<typeof importQuery>,
): Promise<Outcome> {
  const options = { ...query, only: [query.only ?? []].flat() };
  return importBody(request, async (document) => (await importer()).applyOpenApi(runtime, owner, document, options));
}

export const manifestRoutes: Route[] = [
  defineRoute({
    id: "applyManifest",
    method: "PUT",
    path: "/v1/apps/:code/manifest",
    summary: "Apply a manifest, wholly or not at all",
    access,
    subject: ownApp,
    query: saveQuery.extend({
      force,
      prune: z.stringbool().default(false).describe("Deletes the handlers and drafts that the manifest does not list."),
    }),
    consumes,
    consumesShape: manifestShape,
    answer: appliedView,
    handle: (context, { subject, query }) => applyBody(context, subject.code, query),
  }),
  defineRoute({
    id: "checkManifest",
    method: "POST",
    path: "/v1/manifests/check",
    summary: "A dry run of a manifest for an app that need not be registered yet",
    access,
    query: saveQuery.omit({ dry_run: true }).extend({ force, app: z.string().max(200).describe("The app's code.") }),
    consumes,
    consumesShape: manifestShape,
    answer: appliedView,
    isTraffic: true,
    async handle(context, { query }) {
      if (!manages(context.caller, query.app)) throw notFound("app");
      return applyBody(context, query.app, { ...query, dry_run: true });
    },
  }),
  defineRoute({
    id: "exportManifest",
    method: "GET",
    path: "/v1/apps/:code/manifest",
    summary: "Export an app as a manifest, without its secrets",
    access,
    subject: ownApp,
    query: formatQuery.extend({
      callbacks: z.stringbool().default(true).describe("False leaves them out, for an app that is too large."),
    }),
    produces: "application/json",
    handle: async ({ runtime }, { subject, query }) =>
      download(await (await manifestExporter()).exportManifest(runtime, subject, query.callbacks), query.format),
  }),
  defineRoute({
    id: "importOpenApi",
    method: "POST",
    path: "/v1/apps/:code/openapi",
    summary: "Declare the operations, webhooks and callbacks of an OpenAPI or Swagger document",
    access,
    subject: appToImportInto,
    query: importQuery,
    consumes,
    answer: importedView,
    handle: (context, { subject, query }) => importOperations(context, subject.code, query),
  }),
  defineRoute({
    id: "importContracts",
    method: "POST",
    path: "/v1/contracts/openapi",
    summary: "Declare the operations of an OpenAPI or Swagger document as platform contracts",
    access: ["operator"],
    query: importQuery,
    consumes,
    answer: importedView,
    handle: (context, { query }) => importOperations(context, PLATFORM_CODE, query),
  }),
  defineRoute({
    id: "exportOpenApi",
    method: "GET",
    path: "/v1/apps/:code/openapi",
    summary: "Export an app's published callbacks as OpenAPI 3.1",
    access: [...access, "app"],
    subject: ownApp,
    query: formatQuery,
    produces: "application/json",
    handle: async ({ runtime }, { subject, query }) =>
      download(await (await openApiExporter()).exportOpenApi(runtime, subject), query.format),
  }),
  defineRoute({
    id: "applyPlatformManifest",
    method: "PUT",
    path: "/v1/manifest",
    summary: "Apply a manifest of event types and platform contracts, wholly or not at all",
    access: ["operator"],
    query: saveQuery.extend({
      force,
      prune: z
        .stringbool()
        .default(false)
        .describe("Deletes the event types, and the contracts' drafts, that their lists lack."),
    }),
    consumes,
    consumesShape: platformManifestShape,
    answer: appliedView,
    async handle({ runtime, request }, { query }) {
      const source = await readSourceDocument(request);
      return withLines(source, async () =>
        applyPlatformManifest(runtime, checkShape(platformManifestShape, source.value), query),
      );
    },
  }),
  defineRoute({
    id: "exportPlatformManifest",
    method: "GET",
    path: "/v1/manifest",
    summary: "Export the event types and platform contracts as a manifest",
    access: ["operator"],
    query: formatQuery.extend({ only: z.enum(["event_types", "contracts"]).optional() }),
    produces: "application/json",
    handle: async ({ runtime }, { query }) =>
      download(await (await manifestExporter()).exportPlatformManifest(runtime, query.only), query.format),
  }),
  defineRoute({
    id: "importEventTypes",
    method: "POST",
    path: "/v1/event-types",
    summary: "Declare the webhooks of an OpenAPI or Swagger document as event types",
    access: ["operator"],
    query: savingQuery,
    consumes,
    answer: importedView,
    handle: ({ runtime, request }, { query }) =>
      importBody(request, async (document) => (await importer()).applyWebhooks(runtime, document, query)),
  }),
];
