// Who among an event's audience hears it, and who is passed over.
import { eventScope, grants } from "../../accounts/scopes.ts";
import type { Callback } from "../../callbacks/store.ts";
import { chunks } from "../../core/chunks.ts";
import type { JsonDocument } from "../../core/json/json.ts";
import type { Failure } from "../../core/problem.ts";
import type { Runtime } from "../../core/runtime.ts";
import { disabledFailure } from "../../delivery/endpoints/target.ts";
import { type Listener, listeningTargets } from "../../delivery/start.ts";
import { type Endpoint, endpointHears, openEndpoint, rememberEndpoint } from "../../handlers/endpoints/store.ts";
import type { PassedOver } from "../../log/events/record.ts";
import type { Audience } from "../../routing/audience.ts";
import { readListenersAhead } from "../../routing/read-listeners-ahead.ts";
import type { Screen } from "../../schema/expressions/convert.ts";
import { EVERY_APP, ownerOfEvent } from "../../tenants/shares.ts";

export interface Addressed {
  /** As the log names it. */
  caller: string;
  type: string;
  tenantId: string;
  payload: JsonDocument;
  /** A further scope that an app needs in order to hear it. */
  restriction?: { scope: string; exceptApp?: string };
}

export interface Hearers {
  targets: Listener[];
  passedOver: PassedOver[];
  /** One with a `failure` is sent nothing now. */
  endpoints: { to: Endpoint; failure?: Failure }[];
  /** The ids of the endpoints whose filters said no. */
  filtered: string[];
}

/** Up to this many apps are left to the caches, which need no query while they are warm. */
const FEW_APPS = 10;

/** As many as the caches surely hold. */
const APPS_AT_A_TIME = 100;

export function furtherScope({ restriction }: Addressed, appCode: string): string | undefined {
  return restriction?.exceptApp === appCode ? undefined : restriction?.scope;
}

export function nameOf({ app_code, slug }: Callback): string {
  return `${app_code}.${slug}`;
}

function obstacleOf(
  event: Addressed,
  { shares }: Audience,
  { code, scopes }: Audience["apps"][number],
): Omit<PassedOver, "callback"> | undefined {
  const scope = [eventScope(event.type), furtherScope(event, code)].find((needed) => needed && !grants(scopes, needed));
  if (scope) return { reason: "scope_not_granted", scope };
  const isShared =
    (ownerOfEvent(event.type)?.owner ?? code) === code ||
    shares.some((share) => share.with === code || share.with === EVERY_APP);
  return isShared ? undefined : { reason: "not_shared" };
}

async function amongApps(
  runtime: Runtime,
  event: Addressed,
  audience: Audience,
  screen: Screen,
): Promise<Pick<Hearers, "targets" | "passedOver">> {
  const [allowed, passedOver]: [Callback[][], PassedOver[]] = [[], []];
  for (const app of audience.apps) {
    const obstacle = obstacleOf(event, audience, app);
    if (!obstacle) allowed.push(app.versions);
    else for (const callback of new Set(app.versions.map(nameOf))) passedOver.push({ callback, ...obstacle });
  }
  const targets: Listener[] = [];
  for (const some of chunks(allowed, APPS_AT_A_TIME)) {
    if (allowed.length > FEW_APPS) await readListenersAhead(runtime, some.flat());
    const found = await Promise.all(
      some.map((own) => listeningTargets(runtime, own, event.payload, event.caller, { type: event.type, screen })),
    );
    for (const target of found.flat()) {
      if (target.converted?.isFiltered) passedOver.push({ callback: nameOf(target.callback), reason: "filtered" });
      else targets.push(target);
    }
  }
  return { targets, passedOver };
}

async function amongEndpoints(
  { env }: Runtime,
  { type, caller }: Addressed,
  audience: Audience,
  screen: Screen,
): Promise<Pick<Hearers, "endpoints" | "filtered">> {
  const found: Pick<Hearers, "endpoints" | "filtered"> = { endpoints: [], filtered: [] };
  for (const row of audience.endpoints) {
    if (!row.endpoint || !endpointHears(row.endpoint, type, caller)) continue;
    const { isFiltered, failure } = (await screen({ filter: row.endpoint.filter })) ?? {};
    if (isFiltered) {
      found.filtered.push(row.id);
      continue;
    }
    const to = await openEndpoint(env, row);
    rememberEndpoint(to, audience.read);
    found.endpoints.push({ to, failure: to.disabled_reason === null ? failure : disabledFailure(to) });
  }
  return found;
}

export async function hearersOf(
  runtime: Runtime,
  event: Addressed,
  audience: Audience,
  screen: Screen,
): Promise<Hearers> {
  return {
    ...(await amongEndpoints(runtime, event, audience, screen)),
    ...(await amongApps(runtime, event, audience, screen)),
  };
}
