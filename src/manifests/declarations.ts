// A manifest's declarations: an app's `callbacks`, or the platform's `contracts`.
import { eq } from "drizzle-orm";
import { isBuiltIn } from "../accounts/implementing/contracts.ts";
import {
  type CallbackChange,
  type Candidate,
  checkApproval,
  eventSchemasFor,
  planChange,
  prepareCandidate,
  requireUnchanged,
  writeChange,
} from "../callbacks/change.ts";
import { checkCompatibility } from "../callbacks/compatibility.ts";
import { completeDeclaration, type DeclarationInput } from "../callbacks/declaration.ts";
import type { ListedEventType } from "../callbacks/event-types/shape.ts";
import { type Callback, callbackColumns, exactly, readCallback, withStoredIds } from "../callbacks/store.ts";
import { viewOfCallback } from "../callbacks/view.ts";
import { PLATFORM_CODE } from "../core/cti.ts";
import { faultsUnder, invalidField } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { type Database, database } from "../database/database.ts";
import { callbacks } from "../database/tables.ts";
import { differencesOf, type Steps, underEach } from "./steps.ts";

interface Options {
  allow_unproven: boolean;
  prune?: boolean;
  /** The list is not meant to have all of its owner's, so the others are neither reported nor pruned. */
  isPartial?: boolean;
}

function kindOf(owner: string): "contract" | "callback" {
  return owner === PLATFORM_CODE ? "contract" : "callback";
}

/** Such as `read_users.v1.0`. */
function shortName({ id }: { id: string }): string {
  return id.replace(/^.*~\w+\.\w+\./, "");
}

/** Runs the checks that need no stored contract. `eventTypes` are those of the same manifest. */
export async function prepareDeclarations(
  runtime: Runtime,
  owner: string,
  inputs: DeclarationInput[],
  eventTypes: ListedEventType[] = [],
): Promise<Candidate[]> {
  const kind = kindOf(owner);
  const whole = await withStoredIds(database(runtime), owner, inputs);
  const declarations = await underEach(`/${kind}s`, whole, shortName, (input) => completeDeclaration(input, owner));
  const eventSchemas = await eventSchemasFor(runtime, declarations);
  // Filters and transforms are held to the schemas as this manifest leaves them.
  for (const { type, schema = null } of eventTypes) {
    if (schema === null) eventSchemas.delete(type);
    else eventSchemas.set(type, schema);
  }
  const candidates = await underEach(`/${kind}s`, declarations, shortName, (declaration) =>
    prepareCandidate(declaration, eventSchemas),
  );
  const indexes = new Map<string, number>();
  for (const [index, { row }] of candidates.entries()) {
    const key = shortName(row);
    if (indexes.has(key))
      throw invalidField(`/${kind}s/${index}/id`, `repeats that of ${kind} ${indexes.get(key)}: both are ${key}`);
    indexes.set(key, index);
  }
  return candidates;
}

export async function planDeclarations(
  db: Database,
  owner: string,
  candidates: Candidate[],
  options: Options,
): Promise<Steps> {
  const kind = kindOf(owner);
  const ofOwner = eq(callbacks.app_code, owner);
  const history: Callback[] = await db.select(callbackColumns).from(callbacks).where(ofOwner);
  const nameOf = ({ row }: Candidate): string => shortName(row);
  const planned = await underEach(`/${kind}s`, candidates, nameOf, (candidate) => planChange(candidate, history));
  const rows = planned.map(({ row }) => row);
  await underEach(`/${kind}s`, planned, nameOf, async (change: CallbackChange) => {
    await checkCompatibility(db, change, { history, others: planned, allowUnproven: options.allow_unproven });
    checkApproval(change.row, rows);
  });
  const steps: Required<Steps> = { changes: [], warnings: [], statements: [requireUnchanged(db, ofOwner, history)] };
  for (const [index, change] of planned.entries()) {
    const { row, action, previous, fields, warnings } = change;
    steps.warnings.push(...faultsUnder(`/${kind}s/${index}`, warnings));
    const isRewritten = fields.includes("contract") || fields.includes("examples");
    const stored = previous && isRewritten ? await readCallback(db, previous) : undefined;
    const before = previous && viewOfCallback(stored ?? { ...previous, contract: row.contract });
    const differences =
      action === "update" ? differencesOf({ ...before, updated_at: row.updated_at }, viewOfCallback(row)) : undefined;
    steps.changes.push({ kind, id: row.id, name: row.settings.name, action, differences });
    steps.statements.push(...writeChange(db, change));
  }
  if (options.isPartial) return steps;
  const listed = new Set(planned.map((change) => change.previous));
  for (const callback of history) {
    if (callback.deleted_at || listed.has(callback) || (kind === "contract" && isBuiltIn(callback.slug))) continue;
    const action = options.prune && callback.state === "draft" ? "delete" : "unlisted";
    steps.changes.push({ kind, id: callback.id, name: callback.settings.name, action });
    if (action === "delete") steps.statements.push(db.delete(callbacks).where(exactly(callback)));
  }
  return steps;
}
