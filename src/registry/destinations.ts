import { sql } from "drizzle-orm";
import { SettingsCache } from "../core/cache.ts";
import type { Runtime } from "../core/runtime.ts";
import { unseal } from "../core/seal.ts";
import { database } from "./database.ts";
import { type Handler, readHandlers } from "./handlers/store.ts";
import { peers } from "./tables.ts";

/** The peer gateways that an app is routed to, in the form of handlers, so that they are weighed like any other. */
async function readPeers(runtime: Runtime, appCode: string): Promise<Handler[]> {
  const isRouted = sql`${appCode} IN (SELECT value ->> 'app' FROM json_each(${peers.routes}))`;
  const rows = await database(runtime).select().from(peers).where(isRouted);
  return Promise.all(
    rows.map(
      async ({ routes, api_key, ...peer }): Promise<Handler> => ({
        ...peer,
        peer: routes.find(({ app }) => app === appCode)?.mode,
        ...{
          app_code: appCode,
          serves: null,
          format: "raw",
          auth: { type: "bearer" },
          disabled_reason: null,
          subscription: null,
        },
        ...{
          max_concurrency: null,
          rate_per_second: null,
          certificate: null,
          encryption_key: null,
          public_key: null,
          header_names: [],
        },
        secrets: {
          signing: [],
          auth: { type: "bearer", token: await unseal(runtime.env, `peer/${peer.id}`, api_key) },
        },
      }),
    ),
  );
}

const knownDestinations = new SettingsCache<Handler[]>(5000, (list) => 1 + list.length);

/** An app's handlers and peers. */
export async function destinationsOf(runtime: Runtime, appCode: string): Promise<Handler[]> {
  return knownDestinations.get(runtime, appCode, async () =>
    (await Promise.all([readHandlers(runtime, appCode), readPeers(runtime, appCode)])).flat(),
  );
}

/** An app that is always routed to peers does not use its own handlers. */
export function inUse(destinations: Handler[]): Handler[] {
  const isAlwaysRouted = destinations.some(({ peer, enabled }) => peer === "always" && enabled);
  return isAlwaysRouted ? destinations.filter(({ peer }) => peer) : destinations;
}
