// The pieces from which several caches are filled by one trip to D1.
import { getTableColumns } from "drizzle-orm";
import type { AppRow } from "../accounts/apps.ts";
import type { KeyRow } from "../accounts/keys/keys.ts";
import { type Callback, type CallbackRow, callbackColumns } from "../callbacks/store.ts";
import type { Load, SettingsCache, Stamp } from "../core/cache.ts";
import { type Read, type RowsOf, reader } from "../database/plain-reads.ts";
import * as tables from "../database/tables.ts";
import type { SigningKeyRow } from "../handlers/signing-keys.ts";
import type { HandlerRow } from "../handlers/store.ts";
import type { ShareRow } from "../tenants/shares.ts";
import type { TenantRow } from "../tenants/tenants.ts";
import type { PeerRow, TunnelRow } from "./destinations.ts";

export const keys = reader<KeyRow>("keys", getTableColumns(tables.keys));
export const apps = reader<AppRow>("apps", getTableColumns(tables.apps));
export const versions = reader<Callback>("callbacks", callbackColumns);
export const contracts = reader<CallbackRow>("callbacks", getTableColumns(tables.callbacks));
export const handlers = reader<HandlerRow>("handlers", getTableColumns(tables.handlers));
export const peers = reader<PeerRow>("peers", getTableColumns(tables.peers));
export const tunnels = reader<TunnelRow>("tunnels", getTableColumns(tables.tunnels));
export const shares = reader<ShareRow>("shares", getTableColumns(tables.shares));
export const signingKeys = reader<SigningKeyRow>("signing_keys", getTableColumns(tables.signingKeys));
export const tenants = reader<TenantRow>("tenants", getTableColumns(tables.tenants));
export const grants = reader<{ name: string }>("certificate_grants", { name: tables.certificateGrants.name });

/** One entry of a cache, with how to read it. */
export interface Part<Value = unknown> {
  cache: SettingsCache<Value>;
  key: string;
  reads: Read<unknown>[];
  open(rowsOf: RowsOf): Value | Promise<Value>;
}

export function part<Row, Value>(
  cache: SettingsCache<Value>,
  key: string,
  read: Read<Row>,
  open: (rows: Row[]) => NoInfer<Value> | Promise<NoInfer<Value>>,
): Part {
  return { cache, key, reads: [read], open: (rowsOf) => open(rowsOf(read)) };
}

type Loading = Part & { load: Load<unknown> };

export function beginLoads(parts: Part[], started: Stamp): Loading[] {
  return parts.map((each) => ({ ...each, load: each.cache.begin(each.key, started) }));
}

export async function finishLoad({ load, open }: Loading, rowsOf: RowsOf): Promise<void> {
  try {
    load.finish(await open(rowsOf));
  } catch {
    // Such as a secret that cannot be unsealed. A call that needs it reads it again, and meets the error itself.
    load.abandon();
  }
}
