import { desc, eq, sql } from "drizzle-orm";
import { type Callback, namesOf } from "../callbacks/store.ts";
import { SettingsCache } from "../core/cache.ts";
import { vendorOf } from "../core/caller.ts";
import { unseal } from "../core/crypto/seal.ts";
import { MIB } from "../core/limits.ts";
import type { Runtime } from "../core/runtime.ts";
import type { PeerRoute } from "../database/columns.ts";
import { database, isAmong } from "../database/database.ts";
import { peers, tunnels } from "../database/tables.ts";
import { type Handler, type HandlerRow, openHandler, selectHandlers } from "../handlers/store.ts";

export type PeerRow = typeof peers.$inferSelect;
export type TunnelRow = typeof tunnels.$inferSelect;

/** Peers and tunnels take the form of handlers, so that they are weighed and attempted like any other. */
const UNSET = {
  disabled_reason: null,
  subscription: null,
  endpoint: null,
  failing_since: null,
  max_concurrency: null,
  rate_per_second: null,
  certificate: null,
  encryption_key: null,
  public_key: null,
  header_names: [],
} satisfies Partial<Handler>;

function openPeers(runtime: Runtime, appCode: string, rows: PeerRow[]): Promise<Handler[]> {
  return Promise.all(
    rows.map(
      async ({ routes, api_key, ...peer }): Promise<Handler> => ({
        ...UNSET,
        ...peer,
        peer: routes.find(({ app }) => app === appCode)?.mode,
        routes: routes.filter(({ app }) => app === appCode),
        app_code: appCode,
        serves: null,
        format: "raw",
        auth: { type: "bearer" },
        secrets: {
          signing: [],
          auth: { type: "bearer", token: await unseal(runtime.env, `peer/${peer.id}`, api_key) },
        },
      }),
    ),
  );
}

function tunnelHandlers(appCode: string, rows: TunnelRow[]): Handler[] {
  return rows.map(({ live, opened_by, ...tunnel }) => ({
    ...UNSET,
    ...tunnel,
    tunnel: { isLive: live, testers: [opened_by, `vendor:${vendorOf(appCode)}`] },
    name: "ringback listen",
    url: "",
    auth: { type: "jwt" },
    // The command signs, with the secret that the local handler already has.
    secrets: { signing: [], auth: { type: "jwt" } },
    weight: 1,
    enabled: true,
    // A new connection starts with a clean record of health.
    revision: Date.parse(tunnel.created_at),
    updated_at: tunnel.created_at,
  }));
}

export const knownDestinations = new SettingsCache<Handler[]>(2 * MIB);

/** In one batch, which is one round trip, and one of an invocation's 1,000 queries. */
async function readDestinations(runtime: Runtime, appCode: string): Promise<Handler[]> {
  const db = database(runtime);
  const isRouted = sql`${appCode} IN (SELECT value ->> 'app' FROM json_each(${peers.routes}))`;
  const [handlerRows, peerRows, tunnelRows] = await db.batch([
    selectHandlers(db, appCode),
    db.select().from(peers).where(isRouted),
    // The newest takes a test call.
    db.select().from(tunnels).where(eq(tunnels.app_code, appCode)).orderBy(desc(tunnels.created_at)),
  ]);
  return openDestinations(runtime, appCode, handlerRows, peerRows, tunnelRows);
}

/** The same for many apps, and still in one batch. */
export async function readDestinationsOfAll(runtime: Runtime, appCodes: string[]): Promise<Map<string, Handler[]>> {
  if (appCodes.length === 0) return new Map();
  const db = database(runtime);
  const [handlerRows, peerRows, tunnelRows] = await db.batch([
    selectHandlers(db, appCodes),
    db.select().from(peers),
    db.select().from(tunnels).where(isAmong(tunnels.app_code, appCodes)),
  ]);
  const open = async (code: string): Promise<[string, Handler[]]> => [
    code,
    await openDestinationsAmong(runtime, code, handlerRows, peerRows, tunnelRows),
  ];
  return new Map(await Promise.all(appCodes.map(open)));
}

/** One app's destinations, out of rows that were read for many. */
export function openDestinationsAmong(
  runtime: Runtime,
  appCode: string,
  handlerRows: HandlerRow[],
  peerRows: PeerRow[],
  tunnelRows: TunnelRow[],
): Promise<Handler[]> {
  const isOwn = ({ app_code }: { app_code: string }): boolean => app_code === appCode;
  const routed = peerRows.filter(({ routes }) => routes.some(({ app }) => app === appCode));
  return openDestinations(runtime, appCode, handlerRows.filter(isOwn), routed, tunnelRows.filter(isOwn));
}

export async function openDestinations(
  runtime: Runtime,
  appCode: string,
  handlerRows: HandlerRow[],
  peerRows: PeerRow[],
  tunnelRows: TunnelRow[],
): Promise<Handler[]> {
  const own = await Promise.all(handlerRows.map((row) => openHandler(runtime.env, row)));
  return [...own, ...(await openPeers(runtime, appCode, peerRows)), ...tunnelHandlers(appCode, tunnelRows)];
}

/** An app's handlers, peers and tunnels. */
export async function destinationsOf(runtime: Runtime, appCode: string): Promise<Handler[]> {
  return knownDestinations.get(runtime, appCode, () => readDestinations(runtime, appCode));
}

/**
 * A peer as it takes one version: by the route that names it most narrowly, with that name as its `serves`. Gives
 * nothing if no route covers it.
 */
function routedFor(peer: Handler, routes: PeerRoute[], version: Callback): Handler[] {
  for (const name of namesOf(version).reverse()) {
    const route = routes.find(({ serves }) => serves?.includes(name));
    if (route) return [{ ...peer, peer: route.mode, serves: [name] }];
  }
  const general = routes.find(({ serves }) => !serves);
  return general ? [{ ...peer, peer: general.mode }] : [];
}

/**
 * The destinations that may take this caller's calls of a version. One that is always routed to peers does not go to
 * the app's own handlers.
 */
export function inUse(destinations: Handler[], version: Callback, caller = ""): Handler[] {
  const routed = destinations.flatMap((handler) =>
    handler.routes ? routedFor(handler, handler.routes, version) : handler,
  );
  const isAlwaysRouted = routed.some(({ peer, enabled }) => peer === "always" && enabled);
  return routed.filter(({ peer, tunnel }) =>
    tunnel && !tunnel.isLive ? tunnel.testers.includes(caller) : peer || !isAlwaysRouted,
  );
}
