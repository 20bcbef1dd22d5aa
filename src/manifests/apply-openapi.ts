import { and, eq, ne } from "drizzle-orm";
import { prepareCandidate } from "../callbacks/change.ts";
import { completeDeclaration, type DeclarationInput, invalidDeclaration } from "../callbacks/declaration.ts";
import { planEventType } from "../callbacks/event-types/change.ts";
import type { ListedEventType } from "../callbacks/event-types/shape.ts";
import { withStoredIds } from "../callbacks/store.ts";
import { PLATFORM_CODE } from "../core/cti.ts";
import { type Fault, faultsFailure, Problem } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { database } from "../database/database.ts";
import { callbacks as callbackTable } from "../database/tables.ts";
import { type ApplyOptions, applyManifest, applyPlatformManifest } from "./apply.ts";
import { type Imported, type ImportOptions, importOpenApi } from "./import-openapi.ts";
import { importWebhooks } from "./import-webhooks.ts";
import { Unimportable } from "./openapi/findings.ts";
import type { Applied } from "./shape.ts";

type Options = ApplyOptions & Pick<ImportOptions, "state" | "version" | "only">;
export type Outcome = Applied & Omit<Imported, "callbacks"> & { manifest: unknown };

/** Declares a document's operations in an app, or as the platform's contracts. Every fault points into the document. */
export async function applyOpenApi(
  runtime: Runtime,
  appCode: string,
  document: unknown,
  options: Options,
): Promise<Outcome> {
  const { id, digest, app_code, state } = callbackTable;
  const fixed = await database(runtime)
    .select({ id, digest })
    .from(callbackTable)
    .where(and(eq(app_code, appCode), ne(state, "draft")));
  const digests = new Map(fixed.map((row) => [row.id, row.digest]));
  const admit = async (input: DeclarationInput): Promise<void> => {
    const [whole = input] = await withStoredIds(database(runtime), appCode, [input]);
    const { row, excess } = await prepareCandidate(completeDeclaration(whole, appCode), new Map());
    if (digests.get(row.id) === row.digest) throw new Unimportable(`${row.id} is published already`, "published");
    if (excess) throw invalidDeclaration(excess);
    if (digests.has(row.id))
      throw new Unimportable(
        `${row.id} is published already, with another contract; give another ?version=`,
        "changed",
      );
  };
  const { callbacks, pointers, left_out, warnings } = await importOpenApi(document, { ...options, appCode, admit });
  const manifest = appCode === PLATFORM_CODE ? { contracts: callbacks } : { app: appCode, callbacks };
  const applying = manifest.contracts
    ? applyPlatformManifest(runtime, manifest, options)
    : applyManifest(runtime, appCode, manifest, options);
  const applied = await applying.catch((error) => Promise.reject(refusalInDocument(pointers, error)));
  // The importer has given those of the schemas, each once and at its own place.
  const others = applied.warnings.filter(
    ({ pointer }) => !/^\/(?:callbacks|contracts)\/\d+\/(request|responses\/\d+)\/schema/.test(pointer),
  );
  return outcomeOf({ ...applied, warnings: others }, { manifest, pointers, left_out, warnings });
}

/** Declares a document's webhooks as the platform's event types. Every fault points into the document. */
export async function applyWebhooks(
  runtime: Runtime,
  document: unknown,
  options: Pick<ApplyOptions, "dry_run" | "force">,
): Promise<Outcome> {
  const { event_types, ...found } = await importWebhooks(document, { admit: withFittingExamples });
  const manifest = { event_types };
  const applied = await applyPlatformManifest(runtime, manifest, { ...options, allow_unproven: false }).catch((error) =>
    Promise.reject(refusalInDocument(found.pointers, error)),
  );
  return outcomeOf(applied, { ...found, manifest });
}

/** Documents often have examples that their schemas have outgrown. */
async function withFittingExamples(
  input: ListedEventType,
  leaveOut: (message: string) => void,
): Promise<ListedEventType> {
  try {
    await planEventType(input.type, input, undefined, false);
    return input;
  } catch (error) {
    if (!(error instanceof Problem && error.failure.errors?.[0]?.pointer.startsWith("/examples"))) throw error;
    leaveOut(`its examples are left out: ${error.message}`);
    return { ...input, examples: [] };
  }
}

function outcomeOf({ dry_run, changes, warnings }: Applied, imported: Omit<Outcome, "dry_run" | "changes">): Outcome {
  return {
    ...imported,
    dry_run,
    changes: changes.filter(({ action }) => action !== "unlisted"),
    warnings: [...imported.warnings, ...warnings.map((fault) => inDocument(imported.pointers, fault))],
  };
}

/** Points a fault of the manifest at the operation that its entry was made from. */
function inDocument(pointers: string[], fault: Fault): Fault {
  const [, index, rest] = /^\/(?:callbacks|contracts|event_types)\/(\d+)(.*)$/s.exec(fault.pointer) ?? [];
  const pointer = pointers[Number(index)];
  return pointer ? { ...fault, pointer, message: `${rest} ${fault.message}`.trim() } : fault;
}

function refusalInDocument(pointers: string[], error: unknown): unknown {
  if (!(error instanceof Problem && error.failure.errors)) return error;
  const { code, errors } = error.failure;
  // A break names its entry and its field itself.
  const placed = errors.map((fault) => ({
    ...inDocument(pointers, fault),
    ...(code === "incompatible_version" && { message: fault.message }),
  }));
  return Problem.from(faultsFailure(code, "Nothing was imported", placed, placed.length));
}
