// Reads the declarations that an export holds, if they fit in one document.
import { and, eq, isNull, type SQL, sql } from "drizzle-orm";
import { type CallbackView, viewOfCallback } from "../../callbacks/view.ts";
import { PLATFORM_CODE } from "../../core/cti.ts";
import { Problem } from "../../core/problem.ts";
import type { Runtime } from "../../core/runtime.ts";
import { database, isAmong } from "../../database/database.ts";
import { callbacks } from "../../database/tables.ts";
import { MAX_EXPORT_CHARS } from "../limits.ts";

export type Declared = Omit<CallbackView, "created_at" | "updated_at">;

export function requireRoom(chars: number, limit: number): void {
  if (chars <= limit) return;
  throw new Problem(
    "too_large",
    "The schemas are too large for one document. List the callbacks or contracts by page.",
  );
}

export async function readDeclarations(runtime: Runtime, which: SQL | undefined): Promise<Declared[]> {
  const db = database(runtime);
  const where = and(which, isNull(callbacks.deleted_at));
  const total = await db.select({ chars: sql<number>`total(length(contract))` }).from(callbacks).where(where).get();
  requireRoom(total?.chars ?? 0, MAX_EXPORT_CHARS);
  const rows = await db.select().from(callbacks).where(where).orderBy(callbacks.slug, callbacks.major, callbacks.minor);
  return rows.map(viewOfCallback).map(({ created_at: _created, updated_at: _updated, ...declared }) => declared);
}

export async function readContracts(
  runtime: Runtime,
  isWanted: (version: { name: string; major: number; minor: number }) => boolean,
): Promise<Declared[]> {
  const { id, slug: name, major, minor, app_code } = callbacks;
  const isContract = eq(app_code, PLATFORM_CODE);
  const versions = await database(runtime).select({ id, name, major, minor }).from(callbacks).where(isContract);
  const ids = versions.filter(isWanted).map((version) => version.id);
  return ids.length > 0 ? readDeclarations(runtime, and(isContract, isAmong(id, ids))) : [];
}
