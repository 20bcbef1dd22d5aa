// Registers callers' certificates, and binds bearer keys to them.
import { and, eq, exists, isNotNull, sql } from "drizzle-orm";
import { alias } from "drizzle-orm/sqlite-core";
import * as z from "zod";
import { KIB } from "../../core/limits.ts";
import { invalidField, Problem } from "../../core/problem.ts";
import { isoTime, type Runtime } from "../../core/runtime.ts";
import { time } from "../../core/shape.ts";
import { commit, type Database, database, type Statement } from "../../database/database.ts";
import { keys } from "../../database/tables.ts";
import { type KeyOwner, type KeyRow, nameOfCertificate, newKey, noteMade, ownedBy, revokeKeys } from "./keys.ts";

export const certificateFields = {
  certificate: z
    .string()
    .max(64 * KIB)
    .optional()
    .describe("For the type `certificate`: the caller's certificate as PEM, without its private key."),
  certificate_id: z
    .string()
    .max(100)
    .optional()
    .describe("Binds a bearer key to a certificate of the same owner. The key then works only together with it."),
};

export const certificateView = {
  certificate: z
    .object({ sha256: z.string(), subject: z.string(), not_before: time, not_after: time })
    .nullable()
    .describe("The certificate that this key is or, with `certificate_id`, is bound to."),
  certificate_id: z.string().nullable(),
};

/** Throws where the fields on certificates do not fit the type of key or its owner. */
export function checkCertificateFields(
  { kind }: KeyOwner,
  { type, certificate, certificate_id }: { type: string; certificate?: string; certificate_id?: string },
): void {
  if (type === "certificate" && kind === "vendor")
    throw invalidField("/type", "can be certificate only for an app or a client");
  if ((type === "certificate") !== (certificate !== undefined))
    throw invalidField("/certificate", certificate === undefined ? "is required" : 'needs "type": "certificate"');
  if (certificate_id !== undefined && type !== "bearer")
    throw invalidField("/certificate_id", "binds only a bearer key");
}

export function isCertificate({ certificate, certificate_id }: KeyRow): boolean {
  return certificate !== null && certificate_id === null;
}

function earlier(limit: string, wanted: string | null | undefined): string {
  return wanted && wanted < limit ? wanted : limit;
}

export async function registerCertificate(
  runtime: Runtime,
  owner: KeyOwner,
  pem: string,
  fields: Partial<KeyRow>,
): Promise<KeyRow> {
  const certificate = await (await import("./read-certificate.ts")).readCertificate(pem);
  const { sha256, not_after } = certificate;
  if (not_after <= isoTime()) throw invalidField("/certificate", `expired at ${not_after}`);
  const hash = nameOfCertificate(sha256);
  const { row } = await newKey(owner, {
    ...fields,
    hash,
    hint: `sha256:${sha256.slice(0, 8)}…`,
    certificate,
    expires_at: earlier(not_after, fields.expires_at),
  });
  const db = database(runtime);
  const hasEnded = sql`(${keys.revoked_at} IS NOT NULL OR ${keys.expires_at} <= ${isoTime()})`;
  await commit(db, [
    // An earlier registration stays in its owner's list, and gives up the name by which a request finds it.
    db
      .update(keys)
      .set({ hash: sql`${keys.hash} || ' ' || ${keys.id}` })
      .where(and(eq(keys.hash, hash), hasEnded)),
    db.insert(keys).values(row).onConflictDoNothing(),
  ]);
  const holder = await db.select().from(keys).where(eq(keys.hash, hash)).get();
  if (holder?.id !== row.id) {
    const isOwn = holder?.kind === owner.kind && holder.owner === owner.owner;
    const where = isOwn ? `as the key ${holder.id}` : "for another app or client";
    throw new Problem("conflict", `This certificate is already registered ${where}. It can stand for one caller only.`);
  }
  noteMade(hash);
  return row;
}

/** A new key's fields, bound to the owner's certificate with this id, if there is one. The key ends no later than that. */
export async function boundTo(
  runtime: Runtime,
  owner: KeyOwner,
  certificate_id: string | null | undefined,
  fields: Partial<KeyRow>,
): Promise<Partial<KeyRow>> {
  if (typeof certificate_id !== "string") return fields;
  const named = and(ownedBy(owner), eq(keys.id, certificate_id));
  const row = await database(runtime).select().from(keys).where(named).get();
  if (!row?.expires_at || !isCertificate(row))
    throw invalidField("/certificate_id", `must be the id of a certificate that is registered for this ${owner.kind}`);
  if (row.revoked_at || row.expires_at <= isoTime())
    throw invalidField(
      "/certificate_id",
      `names a certificate that has ${row.revoked_at ? "been revoked" : "expired"}`,
    );
  // Its holder could leave the key out, and do whatever the certificate alone may.
  const allowed = fields.callbacks?.callbacks;
  if (allowed && !row.callbacks?.callbacks.every((name) => allowed.includes(name)))
    throw invalidField(
      "/certificate_id",
      "names a certificate that by itself may do more than this limited key. Register it with these callbacks",
    );
  const expires_at = earlier(row.expires_at, fields.expires_at);
  return { ...fields, certificate_id, certificate: row.certificate, expires_at };
}

/** Stores a key. One whose certificate was revoked a moment ago is revoked in the same transaction. */
export function insertKey(db: Database, row: KeyRow): [Statement, ...Statement[]] {
  const insert = db.insert(keys).values(row);
  if (!row.certificate_id) return [insert];
  const its = alias(keys, "its");
  const revoked = db
    .select({ id: its.id })
    .from(its)
    .where(and(eq(its.id, row.certificate_id), isNotNull(its.revoked_at)));
  return [insert, revokeKeys(db, and(eq(keys.id, row.id), exists(revoked)))];
}
