import { and, eq, ne } from "drizzle-orm";
import { prepareCandidate } from "../callbacks/change.ts";
import { completeDeclaration, type DeclarationInput, invalidDeclaration } from "../callbacks/declaration.ts";
import { withStoredIds } from "../callbacks/store.ts";
import { PLATFORM_CODE } from "../core/cti.ts";
import { type Fault, faultsFailure, Problem } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { database } from "../database/database.ts";
import { callbacks as callbackTable } from "../database/tables.ts";
import { type ApplyOptions, applyManifest, applyPlatformManifest } from "./apply.ts";
import { type Imported, type ImportOptions, importOpenApi } from "./import-openapi.ts";
import { Unimportable } from "./openapi/findings.ts";
import type { Applied } from "./shape.ts";

type Options = ApplyOptions & Pick<ImportOptions, "state" | "version" | "only">;
type Outcome = Applied & Omit<Imported, "callbacks"> & { manifest: unknown };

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
  const atOperation = (fault: Fault): Fault => {
    const [, index, rest] = /^\/(?:callbacks|contracts)\/(\d+)(.*)$/s.exec(fault.pointer) ?? [];
    const pointer = pointers[Number(index)];
    return pointer ? { ...fault, pointer, message: `${rest} ${fault.message}`.trim() } : fault;
  };
  const manifest = appCode === PLATFORM_CODE ? { contracts: callbacks } : { app: appCode, callbacks };
  const applying = manifest.contracts
    ? applyPlatformManifest(runtime, manifest, options)
    : applyManifest(runtime, appCode, manifest, options);
  const applied = await applying.catch((error) => {
    if (!(error instanceof Problem && error.failure.errors)) throw error;
    const { code, errors } = error.failure;
    // A break names its callback and its field itself.
    const placed = errors.map((fault) => ({
      ...atOperation(fault),
      ...(code === "incompatible_version" && { message: fault.message }),
    }));
    throw Problem.from(faultsFailure(code, "Nothing was imported", placed, placed.length));
  });
  // The importer has given those of the schemas, each once and at its own place.
  const others = applied.warnings.filter(
    ({ pointer }) => !/^\/(?:callbacks|contracts)\/\d+\/(request|responses\/\d+)\/schema/.test(pointer),
  );
  return {
    dry_run: applied.dry_run,
    changes: applied.changes.filter(({ action }) => action !== "unlisted"),
    warnings: [...warnings, ...others.map(atOperation)],
    left_out,
    manifest,
    pointers,
  };
}
