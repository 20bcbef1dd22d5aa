// Checks a declaration against the versions that exist, and plans and writes the change that saves it.

import { type SQL, sql } from "drizzle-orm";
import { isBuiltIn } from "../accounts/implementing/contracts.ts";
import { utf8 } from "../core/bytes.ts";
import { appCodeOf, formatSegment, PLATFORM_CODE } from "../core/cti.ts";
import { describeBytes, MIB } from "../core/limits.ts";
import { type Fault, faultsProblem, faultsUnder, Problem } from "../core/problem.ts";
import { isoTime, type Runtime } from "../core/runtime.ts";
import type { CallbackSettings } from "../database/columns.ts";
import { type Database, requireThat, type Statement } from "../database/database.ts";
import { callbacks } from "../database/tables.ts";
import { canonical } from "../schema/equality.ts";
import { RULES_VERSION } from "../schema/plan.ts";
import { type Compilation, compileContract } from "./contract.ts";
import { type Declaration, invalidDeclaration } from "./declaration.ts";
import { checkConversion, schemasFor } from "./event-types/expression-check.ts";
import { digestsOf, exampleWarnings } from "./examples.ts";
import { unknownNotices } from "./notices.ts";
import { type Callback, type CallbackRow, callbackColumns, exactly, named } from "./store.ts";

const MAX_CONTRACT_BYTES = MIB;

/** A declaration that has passed every check that needs no other callback. */
export interface Candidate extends Compilation {
  row: CallbackRow;
}

export interface CallbackChange extends Candidate {
  action: "create" | "update" | "none";
  /** The fields that differ from what is stored. */
  fields: string[];
  previous?: Callback;
}

/** Reads the catalogue's schemas for all the events that these declarations filter or transform. */
export async function eventSchemasFor(runtime: Runtime, declarations: Declaration[]): Promise<Map<string, unknown>> {
  const types = declarations.flatMap(({ settings }) => Object.keys(settings.conversions ?? {}));
  return types.length > 0 ? schemasFor(runtime, types) : new Map();
}

async function requireSoundConversions(
  { events, conversions = {} }: CallbackSettings,
  schemas: Map<string, unknown>,
): Promise<void> {
  for (const [type, conversion] of Object.entries(conversions)) {
    const { faults } = await checkConversion(conversion, [type], schemas);
    if (faults.length > 0) throw invalidDeclaration(faultsUnder(`/events/${events.indexOf(type)}`, faults));
  }
}

export async function prepareCandidate(
  { id, segment, state, settings, contract }: Declaration,
  eventSchemas: Map<string, unknown>,
): Promise<Candidate> {
  await requireSoundConversions(settings, eventSchemas);
  const text = JSON.stringify(contract);
  if (utf8(text).length > MAX_CONTRACT_BYTES) {
    throw invalidDeclaration([
      { pointer: "", message: `its schemas exceed ${describeBytes(MAX_CONTRACT_BYTES)} in all` },
    ]);
  }
  const compilation = await compileContract(contract);
  const now = isoTime();
  const row: CallbackRow = {
    app_code: appCodeOf(segment),
    slug: segment.name,
    major: segment.major,
    minor: segment.minor,
    id,
    state,
    settings,
    contract: text,
    ...(await digestsOf(contract)),
    rules: RULES_VERSION,
    revision: 1,
    created_at: now,
    published_at: null,
    updated_at: now,
    deleted_at: null,
  };
  const misfits = compilation.compiled ? await exampleWarnings(contract, compilation.compiled, text.length) : [];
  return { row, ...compilation, warnings: [...unknownNotices(settings.events), ...compilation.warnings, ...misfits] };
}

/** Every version of a name, deleted ones too. */
export function readHistory(db: Database, appCode: string, slug: string): Promise<Callback[]> {
  return db.select(callbackColumns).from(callbacks).where(named(appCode, slug));
}

/** What saving a candidate would do. Throws `conflict` where that would break a promise made by publishing. */
export function planChange({ row, compiled, excess, warnings }: Candidate, history: Callback[]): CallbackChange {
  const previous = history.find(
    ({ slug, major, minor }) => slug === row.slug && major === row.major && minor === row.minor,
  );
  if (row.app_code === PLATFORM_CODE && isBuiltIn(row.slug)) checkBuiltInChange(previous, row);
  const isBeingPublished = previous?.state === "draft" && row.state !== "draft";
  if (excess && (previous?.digest !== row.digest || isBeingPublished)) throw invalidDeclaration(excess);
  checkApproval(
    row,
    history.filter((version) => version !== previous || version.state !== "draft"),
  );
  const deprecated_at = row.state === "deprecated" ? (previous?.settings.deprecated_at ?? row.updated_at) : undefined;
  const settings = { ...row.settings, deprecated_at };
  if (!previous) return { action: "create", fields: [], row: { ...row, settings }, compiled, warnings };

  const fields = changedFields(previous, row);
  if (previous.state !== "draft") checkPublishedChange(previous, row, fields);
  const action = fields.length > 0 ? "update" : "none";
  const { created_at, revision } = previous;
  const published_at = isBeingPublished ? row.updated_at : previous.published_at;
  const updated_at = action === "none" ? previous.updated_at : row.updated_at;
  const rules = previous.digest === row.digest ? previous.rules : row.rules;
  return {
    action,
    fields,
    previous,
    compiled: rules === row.rules ? compiled : undefined,
    warnings: rules === row.rules ? warnings : [...warnings, ...olderRulesWarning(row)],
    row: { ...row, rules, settings, created_at, published_at, updated_at, revision: revision + 1 },
  };
}

function olderRulesWarning({ contract }: CallbackRow): Fault[] {
  const [, unenforced] =
    /"(discriminator)":\{/.exec(contract) ?? /"format":"(idn-(?:email|hostname))"/.exec(contract) ?? [];
  const message = `was declared before "${unenforced}" was enforced, and keeps its verdicts; a new version enforces it`;
  return unenforced ? [{ pointer: "", message }] : [];
}

/**
 * Throws unless all the minor versions of a major one have the same `approval`. Drafts count too: a handler serves a
 * whole major version, and its vendor can call a draft.
 */
export function checkApproval(row: Callback, others: Callback[]): void {
  const approvalOf = ({ settings }: Callback): string => canonical(settings.approval);
  const other = others.find(
    (version) => version.slug === row.slug && version.major === row.major && approvalOf(version) !== approvalOf(row),
  );
  if (!other) return;
  const message = `is fixed for a major version, and must be as in v${other.major}.${other.minor}`;
  throw faultsProblem("incompatible_version", "The declaration needs a new major version", [
    { pointer: "/approval", message },
  ]);
}

function changedFields(previous: Callback, next: Callback): string[] {
  const comparable = ({ id, state, digest, examples_digest, settings: { deprecated_at: _, ...settings } }: Callback) =>
    ({ id, state, contract: digest, examples: examples_digest, ...settings }) as Record<string, unknown>;
  const [before, after] = [comparable(previous), comparable(next)];
  return Object.keys({ ...before, ...after }).filter((field) => canonical(before[field]) !== canonical(after[field]));
}

const OPEN_IN_BUILT_INS = ["timeout_ms", "retry", "log_bodies"];

/** Handlers compare these ids letter for letter, and installing an app depends on them. */
function checkBuiltInChange(previous: Callback | undefined, next: Callback): void {
  if (previous && changedFields(previous, next).every((field) => OPEN_IN_BUILT_INS.includes(field))) return;
  const detail = `${PLATFORM_CODE}.${next.slug} is built in. It has one version, in which only ${OPEN_IN_BUILT_INS.join(", ")} can change.`;
  throw new Problem("conflict", detail);
}

function checkPublishedChange(previous: Callback, next: Callback, fields: string[]): void {
  const [vendor = "", app = ""] = next.app_code.split(".");
  const successor = formatSegment({ vendor, app, name: next.slug, major: next.major, minor: next.minor + 1 });
  const refuse = (why: string): Problem =>
    new Problem("conflict", `${previous.id} ${why}. Declare a new version, such as ${successor}.`);
  if (previous.deleted_at) throw refuse("was deleted, and a published CTI is never used again");
  if (fields.includes("id")) throw refuse('already has this part after "~"');
  if (fields.includes("contract")) throw refuse("is published, so its request and responses cannot change");
  if (next.state === "draft") throw refuse("is published and cannot become a draft again");
  if (previous.state === "retired" && next.state !== "retired") throw refuse("is retired, which is final");
}

export function writeChange(db: Database, { action, row }: CallbackChange): Statement[] {
  if (action === "none") return [];
  return [action === "create" ? db.insert(callbacks).values(row) : db.update(callbacks).set(row).where(exactly(row))];
}

/** Rolls a batch back if the callbacks that `where` selects are no longer the ones in `history`. */
export function requireUnchanged(db: Database, where: SQL | undefined, history: Callback[]): Statement {
  const revisions = history.reduce((sum, { revision }) => sum + revision, 0);
  const isSame = sql`count(*) = ${history.length} AND total(${callbacks.revision}) = ${revisions}`;
  return requireThat(db, sql`SELECT ${isSame} FROM ${callbacks} WHERE ${where}`);
}
