// Which minor version a call reaches if it names only the major one, for a whole page of the catalogue at once.
import type { Callback } from "../callbacks/store.ts";
import { shortIdOf } from "../core/cti.ts";
import type { Runtime } from "../core/runtime.ts";
import { readDestinationsOfAll } from "./destinations.ts";
import { rankAmong } from "./target.ts";

/** `versions` are all the live ones that the caller sees of some callbacks. Gives one of each app's major version. */
export async function defaultVersions(runtime: Runtime, versions: Callback[], caller: string): Promise<Callback[]> {
  const newestFirst = versions.toSorted((a, b) => b.minor - a.minor);
  const majors = [...Map.groupBy(newestFirst, ({ app_code, id }) => `${app_code} ${shortIdOf(id)}`).values()];
  const appsWithChoice = new Set(majors.flatMap(([, second]) => second?.app_code ?? []));
  const destinations = await readDestinationsOfAll(runtime, [...appsWithChoice]);
  return majors.flatMap(
    (minors) => rankAmong(destinations.get(minors[0]?.app_code ?? "") ?? [], minors, caller)[0]?.callback ?? [],
  );
}
