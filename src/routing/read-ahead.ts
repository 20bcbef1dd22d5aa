// Fills the caches with all the settings of one call in one trip to D1. Left alone, each would make a trip in turn.

import { type AppRow, knownApps } from "../accounts/apps.ts";
import { findKey, type KeyRow, keyColumnAndValue, knownKeys } from "../accounts/keys/keys.ts";
import { noteWrong } from "../accounts/keys/wrong-keys.ts";
import { idAmong, knownParents, knownTenantIds, parentAmong } from "../accounts/tenant-names.ts";
import { hasContract, offerContract } from "../callbacks/contract.ts";
import { type CallbackRow, knownVersions, matchesReference } from "../callbacks/store.ts";
import { stamp } from "../core/cache.ts";
import { vendorOf } from "../core/caller.ts";
import { appCodeOf, type CallbackReference, declaredAs } from "../core/cti.ts";
import { KIB } from "../core/limits.ts";
import { isDatabaseAway } from "../core/outage.ts";
import { evenIfAbandoned, type Runtime } from "../core/runtime.ts";
import { PLATFORM_TENANT, tenantIdOf } from "../core/tenant-id.ts";
import { type Read, readTogether } from "../database/plain-reads.ts";
import { knownGrants } from "../handlers/certificates.ts";
import { knownSigningKeys } from "../handlers/signing-keys.ts";
import {
  type InstallationInUse,
  installationsInUse,
  knownInstallations,
  openInstallation,
} from "../tenants/installations.ts";
import { knownShares, type ShareRow } from "../tenants/shares.ts";
import type { TenantRow } from "../tenants/tenants.ts";
import {
  apps,
  beginLoads,
  contracts,
  finishLoad,
  grants,
  handlers,
  keys,
  type Part,
  part,
  peers,
  shares,
  signingKeys,
  tenants,
  tunnels,
  versions,
} from "./cache-parts.ts";
import { knownDestinations, openDestinations } from "./destinations.ts";

/** What is known of a call before any setting is read. */
export interface Expected {
  reference: CallbackReference;
  /** The caller's key, as `knownKeys` names it. It says what those below leave out. */
  keyName?: string;
  tenantId?: string;
  /** In place of `tenantId`: as the request names it. */
  tenantName?: string;
  callingApp?: string;
}

/** A contract is read only in case KV lacks its plans, which is not worth a large row. */
const MAX_CONTRACT_CHARS = 128 * KIB;

function appPart(code: string, read = apps("code = ? AND deleted_at IS NULL", code)): Part {
  return part(knownApps, code, read, ([app]) => app);
}

function calleeParts(runtime: Runtime, reference: CallbackReference): Part[] {
  const code = appCodeOf(reference);
  const { appCode: owner, slug } = declaredAs(reference);
  const named = versions(
    "app_code = ? AND slug = ? AND deleted_at IS NULL ORDER BY major DESC, minor DESC",
    owner,
    slug,
  );
  const own = handlers("app_code = ? AND subscription IS NULL ORDER BY rowid", code);
  const routed = peers("? IN (SELECT value ->> 'app' FROM json_each(routes))", code);
  const listening = tunnels("app_code = ? ORDER BY created_at DESC", code);
  return [
    appPart(code),
    part(knownVersions, `${owner}.${slug}`, named, (rows) => (rows.length > 0 ? rows : undefined)),
    {
      cache: knownDestinations,
      key: code,
      reads: [own, routed, listening],
      open: (rowsOf) => openDestinations(runtime, code, rowsOf(own), rowsOf(routed), rowsOf(listening)),
    },
    part(knownSigningKeys, "", signingKeys("true ORDER BY generation DESC"), (rows) => rows),
    part(knownGrants, vendorOf(code), grants("vendor = ?", vendorOf(code)), (rows) => rows.map((row) => row.name)),
  ];
}

/** Reads that find a caller's rows through its key and its tenant's name, for when this isolate has not seen one of those. */
interface Through {
  app: Read<AppRow>;
  installed: Read<InstallationInUse>;
  shared: Read<ShareRow>;
}

function sharesOf(reference: CallbackReference): Read<ShareRow> {
  return shares("app_code = ? AND slug = ?", appCodeOf(reference), reference.name);
}

function through({ reference, tenantId, tenantName }: Expected, column = "id", value = ""): Through {
  const owner = `(SELECT owner FROM keys WHERE ${column} = ?1 AND kind = 'app')`;
  const named = "(SELECT id FROM tenants WHERE id = ?2), (SELECT id FROM tenants WHERE external_id = ?4), ?2";
  const tenant = `coalesce(${named}, (SELECT tenant_id FROM keys WHERE ${column} = ?1), '${PLATFORM_TENANT}')`;
  const isInstalled = `tenant_id = ${tenant} AND app_code IN (?3, ${owner})`;
  const asId = tenantId ?? (tenantName && tenantIdOf(tenantName));
  return {
    app: apps(`code = ${owner} AND deleted_at IS NULL`, value),
    installed: installationsInUse(isInstalled, value, asId ?? null, appCodeOf(reference), tenantName ?? null),
    shared: sharesOf(reference),
  };
}

/** The tenant's id, as far as it is known without a read, and the read that tells it. */
function tenantOf({ tenantId, tenantName: name }: Expected): { id?: string; read?: Read<TenantRow> } {
  if (name === undefined || tenantIdOf(name) === PLATFORM_TENANT) return { id: name ? PLATFORM_TENANT : tenantId };
  return { id: knownTenantIds.peek(name), read: tenants("id = ? OR external_id = ?", tenantIdOf(name), name) };
}

function callerParts({ env }: Runtime, expected: Expected, key?: KeyRow, through?: Through): Part[] {
  const { reference } = expected;
  const code = appCodeOf(reference);
  const tenantId = expected.tenantId ?? key?.tenant_id ?? PLATFORM_TENANT;
  const callingApp = expected.callingApp ?? (key?.kind === "app" ? key.owner : code);
  const installed = (app: string): Part => {
    const read = through?.installed ?? installationsInUse("tenant_id = ? AND app_code = ?", tenantId, app);
    return part(knownInstallations, `${tenantId}/${app}`, read, (rows) => {
      const row = rows.find(({ app_code }) => app_code === app);
      return row ? openInstallation(env, row) : false;
    });
  };
  if (callingApp === code) return [installed(code)];
  const shared = part(knownShares, `${code}.${reference.name}`, through?.shared ?? sharesOf(reference), (rows) => rows);
  return [installed(code), installed(callingApp), appPart(callingApp, through?.app), shared];
}

/** The newest version that the call could mean, unless a contract of those is in memory. A draft's is read in place of KV. */
function contractRead(reference: CallbackReference): Read<CallbackRow> | undefined {
  const { major, minor = null } = reference;
  const { appCode: code, slug: name } = declaredAs(reference);
  const known = knownVersions.peek(`${code}.${name}`);
  if (known?.some((version) => matchesReference(version, reference) && hasContract(version))) return undefined;
  const isMeant = "app_code = ?1 AND slug = ?2 AND major = ?3 AND minor = coalesce(?4, minor) AND state <> 'draft'";
  const isSmall = `length(contract) <= ${MAX_CONTRACT_CHARS}`;
  return contracts(`${isMeant} AND ${isSmall} ORDER BY minor DESC LIMIT 1`, code, name, major, minor);
}

/**
 * Reads what the caches lack or will soon lack, and waits only in the first case. It decides nothing: the call still
 * asks each cache. It throws if D1 is away and the call is not a known one, which saves waiting for D1 a second time.
 */
export async function readAhead(runtime: Runtime, expected: Expected): Promise<void> {
  const { reference, keyName } = expected;
  const [column, value] = keyName === undefined ? [] : await keyColumnAndValue(keyName);
  // Another request is reading this new key, and most likely all the rest with it.
  const isBeingRead = keyName && !knownKeys.peek(keyName) && knownKeys.need(runtime, keyName) === "none";
  if (isBeingRead && !(await findKey(runtime, keyName))) return;
  const key = keyName === undefined ? undefined : knownKeys.peek(keyName);
  const keyRead = column && keys(`${column} = ?`, value);
  const keyPart = keyName && keyRead ? part(knownKeys, keyName, keyRead, ([row]) => row) : undefined;
  const { tenantName = "" } = expected;
  const tenant = tenantOf(expected);
  const isKeyNew = column !== undefined && !key;
  const indirect = isKeyNew || (tenant.read && !tenant.id) ? through(expected, column, value) : undefined;
  const due = [
    ...(keyPart ? [keyPart] : []),
    ...calleeParts(runtime, reference),
    ...(tenant.read ? [part(knownTenantIds, tenantName, tenant.read, (rows) => idAmong(rows, tenantName))] : []),
    ...(tenant.read && (isKeyNew || key?.tenant_id)
      ? [part(knownParents, tenantName, tenant.read, (rows) => parentAmong(rows, tenantName))]
      : []),
    ...(indirect ? [] : callerParts(runtime, { ...expected, tenantId: tenant.id }, key)),
  ].filter(({ cache, key }) => cache.need(runtime, key) !== "none");
  if (due.length === 0) return;
  const mustWait = due.some(({ cache, key }) => cache.need(runtime, key) === "now");

  const started = stamp();
  const loads = beginLoads(due, started);
  const contract = contractRead(reference);
  const reads = [
    ...new Set(due.flatMap((each) => each.reads)),
    ...Object.values(indirect ?? {}),
    ...(contract ? [contract] : []),
  ];
  const fill = async (): Promise<void> => {
    const rowsOf = await readTogether(runtime.env, reads).catch((error) => {
      for (const { load } of loads) load.abandon(isDatabaseAway(error) ? error : undefined);
      throw error;
    });
    for (const row of contract ? rowsOf(contract) : []) offerContract(row);
    const [found] = isKeyNew && keyRead ? rowsOf(keyRead) : [key];
    const tenantId = tenant.read ? idAmong(rowsOf(tenant.read), tenantName) : tenant.id;
    if (indirect && (found || !isKeyNew) && (tenantId || !tenant.read))
      loads.push(...beginLoads(callerParts(runtime, { ...expected, tenantId }, found, indirect), started));
    await Promise.all(loads.map((each) => finishLoad(each, rowsOf)));
    if (keyName && isKeyNew && !found) noteWrong(runtime, keyName);
  };
  if (!mustWait) return runtime.defer(fill());
  await evenIfAbandoned(runtime, fill()).catch((error) => {
    const isEssential = ({ cache }: Part): boolean => cache === knownKeys || cache === knownVersions;
    const isKnownCall = due.filter(isEssential).every(({ cache, key }) => cache.need(runtime, key) !== "now");
    if (!isDatabaseAway(error) || !isKnownCall) throw error;
  });
}
