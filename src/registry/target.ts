import { appCodeOf, type CallbackReference } from "../core/cti.ts";
import type { Runtime } from "../core/runtime.ts";
import { type AppRow, findApp } from "./apps.ts";
import { type Contract, loadContract } from "./callbacks/contract.ts";
import { type Callback, findVersions, isLive, matchesReference, readVersions } from "./callbacks/store.ts";
import { database } from "./database.ts";
import { destinationsOf, inUse } from "./destinations.ts";
import { type Handler, serves } from "./handlers/store.ts";

/** One version of a callback, with all that calling it needs. */
export interface Target {
  app: AppRow;
  callback: Callback;
  contract: Contract;
  /** The enabled handlers that serve this version. */
  handlers: Handler[];
}

/**
 * Of one callback's versions, sorted newest first, the newest live one that a handler serves.
 * When none is served the newest stands in, so that the call can fail, or wait, as that one.
 * `caller`, as the log names it, adds the tunnels that take its calls.
 */
export async function targetAmong(
  runtime: Runtime,
  versions: Callback[],
  caller?: string,
): Promise<Target | undefined> {
  const [newest] = versions;
  if (!newest) return undefined;
  const [app, destinations] = await Promise.all([
    findApp(runtime, newest.app_code),
    destinationsOf(runtime, newest.app_code),
  ]);
  if (!app) return undefined;
  const live = versions.filter(isLive);
  const all = inUse(destinations, caller);
  // A peer takes any version, so one that only takes the overflow has no say in which is meant.
  const callback =
    live.find((version) => all.some((handler) => handler.peer !== "overflow" && serves(handler, version))) ??
    live[0] ??
    newest;
  const contract = await loadContract(runtime, callback);
  return { app, callback, contract, handlers: all.filter((handler) => serves(handler, callback)) };
}

/** For stored work, which ends if its callback is gone. A miss is checked in D1, since the cache may predate the version. */
export async function findExactTarget(
  runtime: Runtime,
  reference: CallbackReference,
  caller?: string,
): Promise<Target | undefined> {
  const known = await findVersions(runtime, reference);
  const versions =
    known.length > 0 ? known : await readVersions(database(runtime), appCodeOf(reference), reference.name);
  return targetAmong(
    runtime,
    versions.filter((version) => matchesReference(version, reference)),
    caller,
  );
}
