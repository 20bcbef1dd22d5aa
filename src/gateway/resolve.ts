import { isBuiltIn } from "../accounts/implementing/contracts.ts";
import { type Callback, findVersions } from "../callbacks/store.ts";
import { DerivedCache } from "../core/cache.ts";
import { type Caller, callerName, managesOrIs, mayCall } from "../core/caller.ts";
import {
  appCodeOf,
  type CallbackReference,
  declaredAs,
  formatSegment,
  implementedBy,
  parseCallbackReference,
  shortIdOf,
} from "../core/cti.ts";
import { Problem } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { requirePermission } from "../delivery/permission.ts";
import { retired } from "../delivery/refusals.ts";
import { type Target, targetAmong } from "../routing/target.ts";
import type { Installation } from "../tenants/installations.ts";
import { covers, sharesWith } from "../tenants/shares.ts";
import type { Callee } from "./admitted.ts";
import type { Origin } from "./origin.ts";

const resolved = new DerivedCache<Callee>();
const permitted = new DerivedCache<Installation | undefined>();

/** `app` is given for a platform contract, and only then. */
export function resolveCall(
  runtime: Runtime,
  caller: Caller,
  cti: string,
  app?: string,
): ReturnType<typeof resolved.get> {
  return resolved.get(`${caller.kind} ${caller.limit?.lineage ?? caller.id} ${app} ${cti}`, async () => {
    const named = parseCallbackReference(cti);
    const reference = app === undefined ? named : implementedBy(named, app);
    const target = await resolveTarget(runtime, caller, reference);
    // Waiting work must not move on to a minor version that its key may not call.
    const hasEveryMinor = caller.limit?.callbacks.includes(shortIdOf(target.callback.id)) ?? true;
    return { named: formatSegment(reference), target, isByMajor: reference.minor === undefined && hasEveryMinor };
  });
}

/** Throws unless the call is allowed, and gives the installation whose credentials go with it. A peer has done both already. */
export function permitCall(
  runtime: Runtime,
  { caller, tenantId, chain }: Origin,
  callback: Callback,
): ReturnType<typeof permitted.get> {
  if (chain) return undefined;
  const { id: callback_id, app_code: app } = callback;
  return permitted.get(`${caller} ${callback_id} ${app} ${tenantId}`, () =>
    requirePermission(runtime, { caller, tenant_id: tenantId, callback_id, app }, callback),
  );
}

/** The versions that a CTI could mean to this caller, newest first. */
export async function visibleVersions(
  runtime: Runtime,
  caller: Caller,
  reference: CallbackReference,
): Promise<Callback[]> {
  const isOwner = managesOrIs(caller, appCodeOf(reference));
  const isAuthor = reference.isImplementation ? caller.kind === "operator" : isOwner;
  const shares =
    caller.kind === "app" && !isOwner ? await sharesWith(runtime, caller.id, appCodeOf(reference), reference.name) : [];
  // A draft must be named in full, so that it never takes over the calls of a major version.
  return (await findVersions(runtime, reference)).filter((version) =>
    version.state === "draft"
      ? isAuthor && reference.minor !== undefined
      : isOwner ||
        (caller.kind === "client" && mayCall(caller.limit, version.id)) ||
        shares.some((share) => covers(share, version)),
  );
}

/** Finds the callback that a CTI means to this caller. One that the caller may not use is a 404, like one that is not there. */
async function resolveTarget(runtime: Runtime, caller: Caller, reference: CallbackReference): Promise<Target> {
  const target = await targetAmong(runtime, await visibleVersions(runtime, caller, reference), callerName(caller));
  const name = formatSegment(reference);
  if (!reference.isImplementation) return target ?? throwNotFound(`There is no callback ${name} for this key.`);
  if (!target) return throwNotFound(`For this key, there is no app ${appCodeOf(reference)} that implements ${name}.`);
  // Their payloads name other tenants, and a customer's calls go with its partner's credentials.
  const isTrusted = managesOrIs(caller, target.app.code) || (caller.kind === "client" && !caller.tenantId);
  if (!isTrusted && isBuiltIn(declaredAs(reference).slug))
    throw new Problem(
      "forbidden",
      `The gateway calls ${name} itself, as a tenant installs an app or enables its customers.`,
    );
  return target;
}

function throwNotFound(detail: string): never {
  throw new Problem("not_found", detail);
}

/** Gives the target back, or throws if its callback is retired. */
export function callable(target: Target): Target {
  if (target.callback.state === "retired") throw retired(target.callback);
  return target;
}
