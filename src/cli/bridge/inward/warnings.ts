import type { InwardRoute } from "../../../core/bridge/settings-shape.ts";
import { appCodeOf, formatSegment, namesContract, parseCallbackReference, shortIdOf } from "../../../core/cti.ts";
import { Problem } from "../../../core/problem.ts";
import type { Connection } from "../../connection.ts";
import { note } from "../../output.ts";

/** A misspelt `call` would otherwise show only as dead letters. It may yet be declared, so the bridge starts all the same. */
export async function warnOfUnknownCallback(
  gateway: Connection,
  { from, call, app, tenant }: InwardRoute,
): Promise<void> {
  if (call === undefined) return;
  try {
    const reference = parseCallbackReference(call);
    const query = { tenant_id: tenant, app: namesContract(call) ? app : appCodeOf(reference) };
    const known = (await gateway.all<{ id: string }>("/v1/catalogue", query)).map(({ id }) => shortIdOf(id));
    if (known.includes(formatSegment({ ...reference, minor: undefined }))) return;
    const others = known.length > 0 ? ` It may call ${[...new Set(known)].slice(0, 10).join(", ")}.` : "";
    note(`warning: ${from} goes to ${call}, which is no published callback that this key may call.${others}`);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    note(`warning: every message of ${from} will be refused. ${error.message}`);
  }
}
