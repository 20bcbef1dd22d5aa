import { type Caller, managesOrIs } from "../core/caller.ts";
import { appCodeOf, formatSegment, parseCallbackReference } from "../core/cti.ts";
import { Problem } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { type AppRow, findApp } from "../registry/apps.ts";
import { type Contract, loadContract } from "../registry/callbacks/contract.ts";
import { type Callback, findVersions, isLive } from "../registry/callbacks/store.ts";
import { type Handler, handlersOf, serves } from "../registry/handlers/store.ts";

export interface Target {
  app: AppRow;
  callback: Callback;
  contract: Contract;
  /** The enabled handlers that serve this version. */
  handlers: Handler[];
}

/** Finds the callback that a CTI means to this caller. One that the caller may not use is a 404, like one that is not there. */
export async function resolveTarget(runtime: Runtime, caller: Caller, cti: string): Promise<Target> {
  const reference = parseCallbackReference(cti);
  const appCode = appCodeOf(reference);
  const [app, versions, handlers] = await Promise.all([
    findApp(runtime, appCode),
    findVersions(runtime, reference),
    handlersOf(runtime, appCode),
  ]);
  const isOwner = managesOrIs(caller, appCode);
  // A draft must be named in full, so that it never takes over the calls of a major version.
  const visible = versions.filter((version) =>
    version.state === "draft" ? isOwner && reference.minor !== undefined : isOwner || caller.kind === "client",
  );
  const callback = newestServed(visible, handlers);
  if (!app || !callback)
    throw new Problem("not_found", `There is no callback ${formatSegment(reference)} for this key.`);
  return targetOf(runtime, app, callback, handlers);
}

export async function targetOf(
  runtime: Runtime,
  app: AppRow,
  callback: Callback,
  handlers: Handler[],
): Promise<Target> {
  const contract = await loadContract(runtime, callback);
  return { app, callback, contract, handlers: handlers.filter((handler) => serves(handler, callback)) };
}

/** Of versions sorted newest first. When none is served, the newest stands in, so that the call can fail or wait as that one. */
export function newestServed(versions: Callback[], handlers: Handler[]): Callback | undefined {
  const live = versions.filter(isLive);
  return live.find((version) => handlers.some((handler) => serves(handler, version))) ?? live[0] ?? versions[0];
}
