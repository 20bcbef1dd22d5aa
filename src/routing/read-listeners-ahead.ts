import { knownApps } from "../accounts/apps.ts";
import { adoptContract, hasContract } from "../callbacks/contract.ts";
import type { Callback } from "../callbacks/store.ts";
import { stamp } from "../core/cache.ts";
import { KIB } from "../core/limits.ts";
import type { Runtime } from "../core/runtime.ts";
import { readTogether } from "../database/plain-reads.ts";
import { apps, beginLoads, contracts, finishLoad, handlers, type Part, peers, tunnels } from "./cache-parts.ts";
import { knownDestinations, openDestinationsAmong } from "./destinations.ts";

/** Larger ones are left to KV. */
const MAX_ADOPTED_CHARS = 16 * KIB;

/** Fills the caches for many listeners of an event in one trip. Each app would otherwise take two of an invocation's 1,000 queries, and a read of KV. */
export async function readListenersAhead(runtime: Runtime, listeners: Callback[]): Promise<void> {
  const codes = [...new Set(listeners.map(({ app_code }) => app_code))];
  const [list, isAmong] = [JSON.stringify(codes), "IN (SELECT value FROM json_each(?1))"];
  const named = apps(`code ${isAmong} AND deleted_at IS NULL`, list);
  const own = handlers(`app_code ${isAmong} AND subscription IS NULL ORDER BY rowid`, list);
  const routed = peers(
    `EXISTS (SELECT 1 FROM json_each(routes) AS route WHERE route.value ->> 'app' ${isAmong})`,
    list,
  );
  const listening = tunnels(`app_code ${isAmong} ORDER BY created_at DESC`, list);
  const ids = JSON.stringify(listeners.filter((version) => !hasContract(version)).map(({ id }) => id));
  const lacking = contracts(
    `app_code ${isAmong} AND id IN (SELECT value FROM json_each(?2)) AND length(contract) <= ${MAX_ADOPTED_CHARS}`,
    list,
    ids,
  );
  const started = stamp();
  const rowsOf = await readTogether(runtime.env, [named, own, routed, listening, lacking]);
  const [appRows, handlerRows, peerRows, tunnelRows] = [rowsOf(named), rowsOf(own), rowsOf(routed), rowsOf(listening)];
  const partsOf = (code: string): Part[] => [
    { cache: knownApps, key: code, reads: [], open: () => appRows.find((app) => app.code === code) },
    {
      cache: knownDestinations,
      key: code,
      reads: [],
      open: () => openDestinationsAmong(runtime, code, handlerRows, peerRows, tunnelRows),
    },
  ];
  await Promise.all(beginLoads(codes.flatMap(partsOf), started).map((each) => finishLoad(each, rowsOf)));
  for (const row of rowsOf(lacking)) await adoptContract(row);
}
