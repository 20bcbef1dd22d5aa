// Saves one declaration, of an app's callback or of a platform contract.
import { and, eq, sql } from "drizzle-orm";
import * as z from "zod";
import { appCodeOf, PLATFORM_CODE, parseCallbackReference } from "../core/cti.ts";
import { WithStatus } from "../core/http/route.ts";
import { isObject, type JsonObject } from "../core/json/json.ts";
import { notFound, Problem } from "../core/problem.ts";
import { isoTime, type Runtime } from "../core/runtime.ts";
import { checkShape } from "../core/shape.ts";
import { commit, database, retryOnRace } from "../database/database.ts";
import { callbacks } from "../database/tables.ts";
import {
  type CallbackChange,
  eventSchemasFor,
  planChange,
  prepareCandidate,
  readHistory,
  requireUnchanged,
  writeChange,
} from "./change.ts";
import { checkCompatibility } from "./compatibility.ts";
import { completeDeclaration, type DeclarationInput, declarationShape, invalidDeclaration } from "./declaration.ts";
import { needsOf, storedServing, unfitHandlers } from "./format-fit.ts";
import {
  type CallbackRow,
  exactly,
  matchesReference,
  named,
  readCallback,
  readVersions,
  withStoredIds,
} from "./store.ts";
import { type CallbackView, viewOfCallback } from "./view.ts";

export const saveQuery = z.strictObject({
  allow_unproven: z
    .stringbool()
    .default(false)
    .describe("Publishes a minor version although the comparison cannot tell."),
  dry_run: z.stringbool().default(false).describe("Runs every check and saves nothing."),
});

type SaveQuery = z.output<typeof saveQuery>;

/** The version that an id names among an app's or the platform's. As in a declaration, v1 is v1.0. Throws `not_found`. */
export async function readNamed(runtime: Runtime, owner: string, cti: string): Promise<CallbackRow> {
  const reference = parseCallbackReference(cti);
  reference.minor ??= 0;
  const db = database(runtime);
  const versions = appCodeOf(reference) === owner ? await readVersions(db, owner, reference.name) : [];
  const callback = versions.find((version) => matchesReference(version, reference));
  const row = callback && (await readCallback(db, callback));
  if (!row) throw notFound(owner === PLATFORM_CODE ? "platform contract" : "callback");
  return row;
}

/** `approve` sees the change before it is written, and throws if this route must not make it. */
async function save(
  runtime: Runtime,
  appCode: string,
  input: DeclarationInput,
  options: SaveQuery & { approve(change: CallbackChange): void },
): Promise<CallbackChange> {
  const db = database(runtime);
  const [whole = input] = await withStoredIds(db, appCode, [input]);
  const declaration = completeDeclaration(whole, appCode);
  const candidate = await prepareCandidate(declaration, await eventSchemasFor(runtime, [declaration]));
  const { slug } = candidate.row;
  candidate.warnings.push(...unfitHandlers(needsOf(candidate.row), await storedServing(db, appCode)));
  return retryOnRace(async () => {
    const history = await readHistory(db, appCode, slug);
    const change = planChange(candidate, history);
    options.approve(change);
    await checkCompatibility(db, change, { history, allowUnproven: options.allow_unproven });
    if (!options.dry_run)
      await commit(db, [requireUnchanged(db, named(appCode, slug), history), ...writeChange(db, change)]);
    return change;
  });
}

export async function replace(
  runtime: Runtime,
  stored: CallbackRow,
  input: DeclarationInput,
  query: SaveQuery,
): Promise<CallbackView> {
  const approve = ({ row }: CallbackChange): void => {
    if (row.id !== stored.id) throw invalidDeclaration([{ pointer: "/id", message: `must stay ${stored.id}` }]);
  };
  return viewOfChange(await save(runtime, stored.app_code, input, { ...query, approve }));
}

function viewOfChange({ row, warnings }: CallbackChange): CallbackView {
  return { ...viewOfCallback(row), warnings: warnings.length > 0 ? warnings : undefined };
}

/** Answers 201, or 200 for an identical repeat or a changed draft. */
export async function declare(
  runtime: Runtime,
  owner: string,
  input: DeclarationInput,
  query: SaveQuery,
): Promise<WithStatus<CallbackView>> {
  const approve = ({ action, previous, fields }: CallbackChange): void => {
    if (action !== "update" || previous?.state === "draft") return;
    throw new Problem(
      "conflict",
      `${previous?.id} is already declared, and differs in ${fields.join(", ")}. Use PATCH to change it.`,
    );
  };
  const change = await save(runtime, owner, input, { ...query, approve });
  return new WithStatus(change.action === "create" && !query.dry_run ? 201 : 200, viewOfChange(change));
}

export const declarationPatch = z.record(z.string(), z.unknown()).describe("Any fields of a Declaration.");

export function patch(runtime: Runtime, row: CallbackRow, fields: JsonObject, query: SaveQuery): Promise<CallbackView> {
  const stored = viewOfCallback(row);
  const retry = isObject(fields.retry) ? { ...stored.retry, ...fields.retry } : (fields.retry ?? stored.retry);
  const input = checkShape(declarationShape, { ...stored, ...fields, retry }, "invalid_declaration");
  return replace(runtime, row, input, query);
}

/** Unless it was a draft, its CTI stays taken. */
export async function remove(runtime: Runtime, row: CallbackRow): Promise<void> {
  const db = database(runtime);
  await commit(db, [
    db.delete(callbacks).where(and(exactly(row), eq(callbacks.state, "draft"))),
    db.update(callbacks).set({ deleted_at: isoTime(), revision: sql`revision + 1` }).where(exactly(row)),
  ]);
}
