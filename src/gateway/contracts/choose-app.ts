// Which app a call to a platform contract goes to.
import { isImplemented } from "../../accounts/implementing/contracts.ts";
import { installedImplementers } from "../../callbacks/platform/implementers.ts";
import { findVersions } from "../../callbacks/store.ts";
import { DerivedCache } from "../../core/cache.ts";
import { type Caller, managesOrIs, mayCall } from "../../core/caller.ts";
import {
  appCodeOf,
  type CallbackReference,
  formatSegment,
  implementedBy,
  namesContract,
  parseCallbackReference,
} from "../../core/cti.ts";
import type { RouteContext } from "../../core/http/route.ts";
import { invalidField, Problem, quote } from "../../core/problem.ts";
import type { Runtime } from "../../core/runtime.ts";
import { readAhead } from "../../routing/read-ahead.ts";
import { tenantOfCall } from "../origin.ts";
import { visibleVersions } from "../resolve.ts";

/** Gives nothing for an app's own callback, whose CTI names its app. `named` is the query's `app`. */
export function appToCall(context: RouteContext, cti: string, named?: string): string | undefined | Promise<string> {
  if (namesContract(cti)) return named ?? onlyImplementer(context, cti);
  if (named !== undefined && named !== appCodeOf(parseCallbackReference(cti)))
    throw invalidField("/app", "is for platform contracts: this callback's CTI names its app");
  return undefined;
}

/**
 * The apps that a tenant has installed, that implement a contract, and that this caller may call. Throws `not_found` if
 * there is no such contract.
 */
export async function callableImplementers(
  runtime: Runtime,
  caller: Caller,
  tenantId: string,
  contract: CallbackReference,
  isFresh = false,
): Promise<string[]> {
  const [versions, installed] = await Promise.all([
    findVersions(runtime, contract, isFresh),
    installedImplementers(runtime, tenantId, isFresh),
  ]);
  if (!versions.some(({ id, state }) => (state !== "draft" || caller.kind === "operator") && mayCall(caller.limit, id)))
    throw new Problem(
      "not_found",
      `There is no platform contract ${formatSegment(contract)}${caller.limit ? " for this key" : ""}.`,
    );
  const isOpen = async (code: string): Promise<boolean> =>
    (caller.kind === "client" && !caller.limit) ||
    managesOrIs(caller, code) ||
    (caller.kind !== "vendor" && (await visibleVersions(runtime, caller, implementedBy(contract, code))).length > 0);
  const codes = installed.filter((app) => isImplemented(app, contract)).map(({ code }) => code);
  const open = await Promise.all(codes.map(isOpen));
  return codes.filter((_, index) => open[index]);
}

const chosen = new DerivedCache<string>();

async function onlyImplementer({ runtime, caller, request }: RouteContext, cti: string): Promise<string> {
  const tenantId = await tenantOfCall(runtime, caller, request.headers);
  return chosen.get(`${caller.kind} ${caller.limit?.lineage ?? caller.id} ${tenantId} ${cti}`, async () => {
    const contract = parseCallbackReference(cti);
    const known = await callableImplementers(runtime, caller, tenantId, contract);
    // A refusal never rests on a copy that may be seconds old.
    const codes = known.length === 1 ? known : await callableImplementers(runtime, caller, tenantId, contract, true);
    const [only] = codes;
    if (only === undefined || codes.length > 1) throw undecided(tenantId, contract, codes);
    const callingApp = caller.kind === "app" ? caller.id : undefined;
    await readAhead(runtime, { reference: implementedBy(contract, only), tenantId, callingApp });
    return only;
  });
}

function undecided(tenantId: string, contract: CallbackReference, codes: string[]): Problem {
  const [tenant, name] = [`The tenant ${quote(tenantId)}`, formatSegment(contract)];
  if (codes.length === 0)
    return new Problem("invalid_request", `${tenant} has installed no app that implements ${name} for this key.`);
  const list = codes.join(", ");
  const detail = `${tenant} has installed ${codes.length} apps that implement ${name}: ${list}. Name one with ?app=CODE.`;
  return new Problem("invalid_request", detail, { errors: [{ pointer: "/app", message: `must be one of ${list}` }] });
}
