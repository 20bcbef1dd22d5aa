import { and, eq, isNull, type SQL } from "drizzle-orm";
import { randomBytes, sha256Hex, utf8 } from "../core/bytes.ts";
import { SettingsCache } from "../core/cache.ts";
import { type Caller, OPERATOR } from "../core/caller.ts";
import { Problem } from "../core/problem.ts";
import { isoTime, type Runtime } from "../core/runtime.ts";
import { type Database, database, type Statement } from "./database.ts";
import { limitRate } from "./rate-limit.ts";
import { keys } from "./tables.ts";

export type KeyRow = typeof keys.$inferSelect;
export type KeyOwner = Pick<KeyRow, "kind" | "owner"> & Partial<Pick<KeyRow, "tenant_id" | "peer">>;

const PREFIXES = { vendor: "rbv_", app: "rba_", client: "rbc_" };
const KEY_SHAPE = /^rb[vac]_[0-9a-f]{48}$/;

/** The key itself is returned once; only its hash is stored. */
export async function newKey(owner: KeyOwner, fields?: Partial<KeyRow>): Promise<{ row: KeyRow; api_key: string }> {
  const key = PREFIXES[owner.kind] + randomBytes(24).toHex();
  const row: KeyRow = {
    id: crypto.randomUUID(),
    hash: await sha256Hex(key),
    hint: `${key.slice(0, 4)}…${key.slice(-4)}`,
    created_at: isoTime(),
    ...{ tenant_id: null, peer: false, name: null, rate_per_second: null, expires_at: null, revoked_at: null },
    ...owner,
    ...fields,
  };
  return { row, api_key: key };
}

export function ownedBy({ kind, owner }: KeyOwner): SQL | undefined {
  return and(eq(keys.kind, kind), eq(keys.owner, owner));
}

export function revokeKeys(db: Database, where: SQL | undefined): Statement {
  return db
    .update(keys)
    .set({ revoked_at: isoTime() })
    .where(and(where, isNull(keys.revoked_at)));
}

const knownKeys = new SettingsCache<KeyRow | undefined>(10_000);

export async function authenticate(runtime: Runtime, request: Request): Promise<Caller> {
  const key = /^Bearer +(\S+)$/i.exec(request.headers.get("authorization") ?? "")?.[1];
  if (!key) throw new Problem("unauthorized", "Send a key in the header Authorization: Bearer KEY.");
  return callerOfKey(runtime, key);
}

export async function callerOfKey(runtime: Runtime, key: string): Promise<Caller> {
  const row = KEY_SHAPE.test(key) ? await knownKeys.get(runtime, key, () => findKey(runtime, key)) : undefined;
  if (!row) {
    if (isSameSecret(key, runtime.env.RINGBACK_ADMIN_TOKEN)) return OPERATOR;
    throw new Problem("unauthorized", "This key is not known.");
  }
  if (row.revoked_at) throw new Problem("unauthorized", "This key has been revoked.");
  if (row.expires_at && row.expires_at <= isoTime()) throw new Problem("unauthorized", "This key has expired.");
  limitRate(row.id, row.rate_per_second);
  return { kind: row.kind, id: row.owner, keyId: row.id, tenantId: row.tenant_id ?? undefined, isPeer: row.peer };
}

async function findKey(runtime: Runtime, key: string): Promise<KeyRow | undefined> {
  const hash = await sha256Hex(key);
  return database(runtime).select().from(keys).where(eq(keys.hash, hash)).get();
}

function isSameSecret(given: string, secret: string): boolean {
  const [a, b] = [utf8(given), utf8(secret)];
  return a.length === b.length && crypto.subtle.timingSafeEqual(a, b);
}
