import * as z from "zod";
import { contractsOf, isImplemented } from "../accounts/implementing/contracts.ts";
import { completeDeclaration, type DeclaredContract, type DeclaredMessage } from "../callbacks/declaration.ts";
import { withWholeIds } from "../callbacks/short-ids.ts";
import { formatSegment, PLATFORM_CODE, parseCti, type Segment } from "../core/cti.ts";
import { noContentType } from "../core/message-types.ts";
import { faultsUnder, invalidField, Problem } from "../core/problem.ts";
import { checkShape } from "../core/shape.ts";
import type { DeclaredStatus } from "../core/statuses.ts";
import { declaredShape } from "../manifests/declared-shape.ts";
import { appPath, type Connection, ifNotFound } from "./connection.ts";
import type { SourceFile } from "./source-file.ts";

/** A declaration with its defaults filled in, as a gateway lists it. */
interface Listed extends DeclaredContract {
  id: string;
  name?: string;
  description?: string;
  state?: string;
  /** Of a platform contract that a gateway lists. */
  implemented_by?: string[];
  built_in?: boolean;
}

export type Message = Omit<DeclaredMessage, "name">;

export interface Declaration extends Omit<Listed, "id" | "responses"> {
  /** The part of the CTI after "~", and the same without its minor version. */
  version: string;
  major: string;
  responses: (Message & { status: DeclaredStatus })[];
}

function complete({ id, responses, ...rest }: Listed): Declaration {
  const segment = parseCti(id)[1] as Segment;
  return {
    ...rest,
    version: formatSegment(segment),
    major: formatSegment({ ...segment, minor: undefined }),
    responses: responses ?? [{ status: 200, type: noContentType(id) }],
  };
}

/** In the order of their versions, less the retired ones. */
function inUse(callbacks: Listed[]): Declaration[] {
  const distinct = new Map(callbacks.map(complete).map((callback) => [callback.version, callback]));
  return [...distinct.values()].filter(({ state }) => state !== "retired").sort(byVersion);
}

function byVersion(a: Declaration, b: Declaration): number {
  return a.version.localeCompare(b.version, "en", { numeric: true });
}

/** Handlers are left to the gateway, since their variables need not be set here. Long lists are applied in parts. */
const manifestShape = declaredShape.extend({
  callbacks: z.array(declaredShape.shape.callbacks.unwrap().unwrap().element).nullish(),
  contracts: z.array(declaredShape.shape.contracts.unwrap().unwrap().element).nullish(),
  event_types: z.array(declaredShape.shape.event_types.unwrap().unwrap().element).nullish(),
  handlers: z.unknown().optional(),
});

/** The app that a callback's id names. */
export function appOfCallback(id: unknown): string | undefined {
  return /^\s*(?:.*[~˜])?(\w+\.\w+)\./.exec(String(id))?.[1];
}

/**
 * The callbacks and contracts that a manifest declares, checked by the gateway's own code. `checkContract` may throw a problem with
 * the schemas too.
 */
export function declarationsIn(
  manifest: SourceFile,
  checkContract?: (contract: DeclaredContract) => void,
): Declaration[] {
  return manifest.check((value) => {
    const { app, callbacks, contracts } = checkShape(manifestShape, value);
    const listedAs = (kind: string, inputs: typeof callbacks, owner: string | undefined): Listed[] => {
      const indexes = new Map<unknown, number>();
      return withWholeIds(inputs ?? []).map((input, index) =>
        under(`/${kind}s/${index}`, () => {
          const { id, state, settings, contract } = completeDeclaration(input, owner ?? appOfCallback(input.id) ?? "");
          checkContract?.(contract);
          const version = id.split("~")[1];
          if (indexes.has(version))
            throw invalidField("/id", `repeats that of ${kind} ${indexes.get(version)}: both are ${version}`);
          indexes.set(version, index);
          return { id, state, name: settings.name, description: settings.description, ...contract };
        }),
      );
    };
    return inUse([...listedAs("callback", callbacks, app), ...listedAs("contract", contracts, PLATFORM_CODE)]);
  });
}

/**
 * Adds the contracts that a manifest implements to those that it declares. The gateway is asked only if one is lacking.
 */
export async function withImplemented(
  manifest: SourceFile,
  declared: Declaration[],
  connect: () => Connection,
): Promise<Declaration[]> {
  const { implements: names, enablement = null } = manifest.check((value) => checkShape(manifestShape, value));
  const lacking = (known: Declaration[]): string[] =>
    contractsOf({ implements: names ?? [], enablement }).filter(
      (name) => !known.some(({ version, major }) => name === version || name === major),
    );
  const wanted = { code: "", implements: lacking(declared), enablement: null };
  if (wanted.implements.length === 0) return declared;
  const gateway = connect();
  const fetched = (await gateway.all<Listed>("/v1/contracts"))
    .filter(({ id }) => isImplemented(wanted, parseCti(id)[1] as Segment))
    .map(({ implemented_by: _apps, ...contract }) => contract);
  const all = [...inUse(fetched), ...declared].sort(byVersion);
  const faults = lacking(all).map((name) => ({
    pointer: names?.includes(name) ? `/implements/${names.indexOf(name)}` : "/enablement",
    message: `${name} is no platform contract at ${gateway.url}`,
  }));
  if (faults.length > 0) throw manifest.error(faults);
  return all;
}

export interface EventType {
  type: string;
  description?: string | null;
  schema?: unknown;
}

export function eventTypesIn(manifest: SourceFile): EventType[] {
  return manifest.check((value) => {
    const listed = checkShape(manifestShape, value).event_types ?? [];
    for (const [index, { type }] of listed.entries()) {
      const first = listed.findIndex((other) => other.type === type);
      if (first < index) throw invalidField(`/event_types/${index}/type`, `repeats that of event type ${first}`);
    }
    return listed;
  });
}

/** A gateway of an earlier release has none, and neither has a limited key, which cannot emit. */
export async function eventTypesAt(gateway: Connection): Promise<EventType[]> {
  if ((await gateway.me()).callbacks) return [];
  return gateway.all<EventType>("/v1/event-types").catch(ifNotFound([]));
}

function under<Result>(pointer: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Problem) || !error.failure.errors) throw error;
    throw Problem.from({ ...error.failure, errors: faultsUnder(pointer, error.failure.errors) });
  }
}

/** The callbacks and contracts at a gateway: a vendor's own with their drafts, or what the key can call. */
export async function declarationsAt(gateway: Connection, app: string | undefined): Promise<Declaration[]> {
  const { kind, id } = await gateway.me();
  const ownCallbacks = async (code: string): Promise<Listed[]> => gateway.all(appPath(code, "/callbacks"));
  const isOfPlatform = app === PLATFORM_CODE;
  let items: Listed[];
  if (kind === "client") items = await gateway.all("/v1/catalogue", { app: isOfPlatform ? undefined : app });
  else if (kind === "app") items = await gateway.all(appPath(id, "/catalogue"));
  else {
    const codes = app ? [app] : (await gateway.all<{ code: string }>("/v1/apps")).map(({ code }) => code);
    const mayBeUnimplemented = kind === "operator" || isOfPlatform;
    items = (await contractsAt(gateway)).filter(
      ({ implemented_by, built_in }) => implemented_by?.length || (mayBeUnimplemented && !built_in),
    );
    for (const code of isOfPlatform ? [] : codes) items.push(...(await ownCallbacks(code)));
  }
  return inUse(items).filter(
    ({ version, implemented_by }) => !app || version.startsWith(`${app}.`) || implemented_by?.includes(app),
  );
}

/** A gateway of an earlier release has none. */
function contractsAt(gateway: Connection): Promise<Listed[]> {
  return gateway.all<Listed>("/v1/contracts").catch(ifNotFound([]));
}

/** The platform contracts that an app implements. */
export async function implementedAt(gateway: Connection, app: string): Promise<Declaration[]> {
  return inUse(await contractsAt(gateway)).filter(({ implemented_by }) => implemented_by?.includes(app));
}
