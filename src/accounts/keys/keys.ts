import { and, eq, isNull, type SQL } from "drizzle-orm";
import { isSameSecret, randomBytes, sha256Hex } from "../../core/bytes.ts";
import { BoundedMap, SettingsCache } from "../../core/cache.ts";
import { type Caller, OPERATOR } from "../../core/caller.ts";
import { seal, unseal } from "../../core/crypto/seal.ts";
import { callerCertificate } from "../../core/http/caller-certificate.ts";
import { MIB } from "../../core/limits.ts";
import { Problem } from "../../core/problem.ts";
import type { Env } from "../../core/runtime.ts";
import { isoTime, type Runtime } from "../../core/runtime.ts";
import type { KeyCertificate } from "../../database/columns.ts";
import { type Database, database, type Statement } from "../../database/database.ts";
import { keys } from "../../database/tables.ts";
import { limitRate } from "./rate-limit.ts";
import { forgetWrong, isKnownWrong, noteWrong, requireTryLeft } from "./wrong-keys.ts";

export type KeyRow = typeof keys.$inferSelect;
export type KeyOwner = Pick<KeyRow, "kind" | "owner"> & Partial<Pick<KeyRow, "tenant_id" | "peer">>;

/** A release that knows no limited keys refuses their prefix, where it would take them as unlimited. */
const PREFIXES = { vendor: "rbv_", app: "rba_", client: "rbc_", limited: "rbn_" };
/** A key that is bound to a certificate has an `m`, so that a release which knows no binding refuses it. */
const KEY_SHAPE = /^rb[vacn]m?_[0-9a-f]{48}$/;

/** The names of the latest keys that this isolate made, which no limit on wrong keys holds back. */
const madeHere = new BoundedMap<true>(1000);

export function isKeyShaped(text: string): boolean {
  return KEY_SHAPE.test(text);
}

/** A key's name in this isolate is the key itself, or this where only its id is sent. */
export function nameOfKeyId(id: string): string {
  return `#${id}`;
}

/** A certificate's name, which is also its row's `hash`. No bearer key has such a hash. */
export function nameOfCertificate(sha256: string): string {
  return `@${sha256}`;
}

/** How the row of a key with this name is found. */
export async function keyColumnAndValue(name: string): Promise<["id" | "hash", string]> {
  if (name.startsWith("@")) return ["hash", name];
  return name.startsWith("#") ? ["id", name.slice(1)] : ["hash", await sha256Hex(name)];
}

/** Makes an API key and the row to store for it. The key itself is returned once; only its hash is stored. */
export async function newKey(owner: KeyOwner, fields?: Partial<KeyRow>): Promise<{ row: KeyRow; api_key: string }> {
  const prefix = PREFIXES[fields?.callbacks ? "limited" : owner.kind];
  const key = prefix.replace("_", fields?.certificate_id ? "m_" : "_") + randomBytes(24).toHex();
  const row: KeyRow = {
    id: crypto.randomUUID(),
    hash: await sha256Hex(key),
    hint: `${key.slice(0, key.indexOf("_") + 1)}…${key.slice(-4)}`,
    created_at: isoTime(),
    tenant_id: null,
    peer: false,
    signing_secret: null,
    name: null,
    rate_per_second: null,
    expires_at: null,
    revoked_at: null,
    callbacks: null,
    certificate: null,
    certificate_id: null,
    ...owner,
    ...fields,
  };
  for (const name of [key, nameOfKeyId(row.id)]) noteMade(name);
  return { row, api_key: key };
}

export function noteMade(name: string): void {
  madeHere.set(name, true);
  forgetWrong(name);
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

export const knownKeys = new SettingsCache<KeyRow | undefined>(2 * MIB);

export async function callerOfKey(runtime: Runtime, key: string): Promise<Caller> {
  const row = isKeyShaped(key) ? await findKey(runtime, key) : undefined;
  if (!row) {
    if (isSameSecret(key, runtime.env.RINGBACK_ADMIN_TOKEN)) return OPERATOR;
    noteWrong(runtime, key);
    throw new Problem("unauthorized", "This key is not known.");
  }
  if (row.certificate_id) await requireCertificate(runtime, row);
  return callerOfRow(row);
}

/** Throws unless the request came with the certificate that this key is bound to. */
export async function requireCertificate(runtime: Runtime, { certificate }: KeyRow): Promise<void> {
  const presented = await callerCertificate(runtime);
  if (presented && presented === certificate?.sha256) return;
  const came = presented ? "with another" : "with none. RPC cannot carry one";
  throw new Problem("unauthorized", `This key is bound to a certificate, and the request came ${came}.`);
}

/** The caller that a stored key stands for. Throws if the key is revoked, expired or over its rate. */
export function callerOfRow(row: KeyRow, isCounted = false): Caller {
  if (row.certificate) requireValid(row, row.certificate);
  if (row.revoked_at) throw new Problem("unauthorized", "This key has been revoked.");
  if (row.expires_at && row.expires_at <= isoTime()) throw new Problem("unauthorized", "This key has expired.");
  if (!isCounted) limitRate(row.id, row.rate_per_second);
  return {
    kind: row.kind,
    id: row.owner,
    keyId: row.id,
    tenantId: row.tenant_id ?? undefined,
    isPeer: row.peer,
    limit: row.callbacks ?? undefined,
  };
}

function requireValid({ revoked_at, certificate_id }: KeyRow, { not_before, not_after }: KeyCertificate): void {
  const refuse = (why: string): Problem => new Problem("unauthorized", why);
  const now = isoTime();
  if (revoked_at) throw refuse(`${certificate_id ? "This key or its" : "This"} certificate has been revoked.`);
  if (now < not_before) throw refuse(`The certificate is not valid before ${not_before}.`);
  if (now >= not_after) throw refuse(`The certificate expired at ${not_after}.`);
}

/** False for a key that was just found wrong. Throws `rate_limited` for a new one from an address that sent too many such. */
export function mayLookUp(runtime: Runtime, name: string): boolean {
  if (knownKeys.peek(name) || madeHere.get(name)) return true;
  if (isKnownWrong(name)) return false;
  requireTryLeft(runtime);
  return true;
}

export function findKey(runtime: Runtime, name: string): ReturnType<typeof knownKeys.get> {
  if (!mayLookUp(runtime, name)) return undefined;
  return knownKeys.get(runtime, name, async () => {
    if (isKnownWrong(name)) return undefined;
    const [column, value] = await keyColumnAndValue(name);
    return database(runtime).select().from(keys).where(eq(keys[column], value)).get();
  });
}

export async function keyById(runtime: Runtime, id: string): Promise<KeyRow | undefined> {
  const row = await findKey(runtime, nameOfKeyId(id));
  if (!row) noteWrong(runtime, nameOfKeyId(id));
  return row;
}

/** The `owner` under which a signing key's secret is sealed. */
function sealOwnerOfKey(id: string): string {
  return `key/${id}`;
}

/** A key that signs requests. Its secret never travels, so it is no bearer key, and must be kept sealed rather than hashed. */
export async function newSigningKey(
  env: Env,
  owner: KeyOwner,
  fields: Partial<KeyRow>,
): Promise<{ row: KeyRow; signing_secret: string }> {
  const { row } = await newKey(owner, fields);
  const secret = `rbs_${randomBytes(32).toHex()}`;
  // A release that knows no limited keys signs with all of the text, and so matches nothing that the key's holder signs.
  const stored = row.callbacks ? `${randomBytes(16).toHex()} ${secret}` : secret;
  return {
    row: { ...row, hint: `rbs_…${secret.slice(-4)}`, signing_secret: await seal(env, sealOwnerOfKey(row.id), stored) },
    signing_secret: secret,
  };
}

export async function openSigningSecret(env: Env, keyId: string, sealed: string): Promise<string> {
  const stored = await unseal(env, sealOwnerOfKey(keyId), sealed);
  return stored.slice(stored.indexOf(" ") + 1);
}
