import { type AppRow, findApp } from "../accounts/apps.ts";
import { type Contract, loadContract } from "../callbacks/contract.ts";
import { type Callback, findVersions, isLive } from "../callbacks/store.ts";
import type { CallbackReference } from "../core/cti.ts";
import type { Runtime } from "../core/runtime.ts";
import { type Handler, serves } from "../handlers/store.ts";
import { destinationsOf, inUse } from "./destinations.ts";

/** One version of a callback, with all that calling it needs. */
export interface Target {
  app: AppRow;
  callback: Callback;
  contract: Contract;
  /** The enabled handlers that serve this version. */
  handlers: Handler[];
}

/** A version that a call could go to. Its contract is loaded only if it is chosen. */
export interface Choice extends Omit<Target, "contract"> {
  /** Whether an enabled handler serves it, only one that is switched off, or none. */
  service: (typeof SERVICES)[number];
}

const SERVICES = ["served", "switched_off", "unserved"] as const;

/**
 * A peer beside the app's own handlers is sent whichever version those serve. It has a say in which one a call means
 * only where it is balanced with them, and its route names that very version.
 */
function hasSay({ peer, serves }: Handler, { id, slug, major, minor }: Callback): boolean {
  if (!peer || peer === "always") return true;
  return peer === "balanced" && [id, `${slug}.v${major}.${minor}`].includes(serves?.[0] ?? "");
}

/** Short of being served, a version that a peer would take comes before one that has nowhere to go. */
function rankOf({ service, handlers }: Omit<Choice, "app">): number {
  return SERVICES.indexOf(service) + (handlers.length > 0 ? 0 : SERVICES.length);
}

function serviceOf(version: Callback, handlers: Handler[]): Choice["service"] {
  const deciding = handlers.filter((handler) => hasSay(handler, version));
  if (deciding.some((handler) => serves(handler, version))) return "served";
  return deciding.some((handler) => serves({ ...handler, enabled: true }, version)) ? "switched_off" : "unserved";
}

/**
 * Ranks one callback's versions by how well they are served. Equals keep the order in which they are given.
 * `caller`, as the log names it, adds the tunnels that take its calls. There are none once the app is deleted.
 */
export async function rankVersions(runtime: Runtime, versions: Callback[], caller?: string): Promise<Choice[]> {
  const appCode = versions[0]?.app_code;
  if (appCode === undefined) return [];
  const [app, destinations] = await Promise.all([findApp(runtime, appCode), destinationsOf(runtime, appCode)]);
  return app ? rankAmong(destinations, versions, caller).map((choice) => ({ app, ...choice })) : [];
}

export function rankAmong(destinations: Handler[], versions: Callback[], caller?: string): Omit<Choice, "app">[] {
  return versions
    .map((callback) => {
      const all = inUse(destinations, callback, caller);
      const handlers = all.filter((handler) => serves(handler, callback));
      return { callback, handlers, service: serviceOf(callback, all) };
    })
    .sort((a, b) => rankOf(a) - rankOf(b));
}

export async function targetOf(runtime: Runtime, { app, callback, handlers }: Choice): Promise<Target> {
  return { app, callback, contract: await loadContract(runtime, callback), handlers };
}

/**
 * Of one callback's versions, sorted newest first, the newest live one that a handler serves.
 * When none is served another stands in, so that the call can fail, or wait, as that one.
 */
export async function targetAmong(
  runtime: Runtime,
  versions: Callback[],
  caller?: string,
): Promise<Target | undefined> {
  const live = versions.filter(isLive);
  const [best] = await rankVersions(runtime, live.length > 0 ? live : versions.slice(0, 1), caller);
  return best && targetOf(runtime, best);
}

/**
 * The target of stored work, which ends if its callback is gone. A miss is checked in D1, since the cache may predate
 * the version.
 */
export async function findExactTarget(
  runtime: Runtime,
  reference: CallbackReference,
  caller?: string,
): Promise<Target | undefined> {
  const known = await findVersions(runtime, reference);
  return targetAmong(runtime, known.length > 0 ? known : await findVersions(runtime, reference, true), caller);
}
