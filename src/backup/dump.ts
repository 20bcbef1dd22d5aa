// Walks all stores, a page at a time. The gateway remembers nothing of a backup: its place is in the cursor.

import { BACKUP_VERSION, type BackupPage, type Header, type Piece } from "../core/backup/format.ts";
import type { Place } from "../core/backup/object.ts";
import { hmacSha256, importHmacKey, isSameSecret, sha256Hex, utf8 } from "../core/bytes.ts";
import { chunks } from "../core/chunks.ts";
import { masterKeys } from "../core/crypto/master-keys.ts";
import { sealedPrefix } from "../core/crypto/seal.ts";
import { MIB } from "../core/limits.ts";
import { rollingOut } from "../core/object-storage.ts";
import { Problem } from "../core/problem.ts";
import { type Env, isoTime, publicUrl, type Runtime } from "../core/runtime.ts";
import { dumpDatabase, JOURNAL, select } from "./d1.ts";
import { askObject, FAMILIES, type Family, PLANS } from "./objects.ts";

/** A page ends with the row that passes this. */
const PAGE_WEIGHT = 2 * MIB;
const OBJECTS_A_PAGE = 50;
const FILES_A_PAGE = 100;
export const ASKED_AT_A_TIME = 20;

/** The families of objects come first. D1 follows, so that it has whatever their work refers to. */
const [DATABASE_STAGE, ARCHIVE_STAGE] = [FAMILIES.length, FAMILIES.length + 1];

interface Position {
  stage: number;
  /** Objects that hold data and are still to be read, and where their list goes on. */
  waiting?: string[];
  listAfter?: number;
  place?: Place;
  fileAfter?: string;
}

type Step = { pieces: Piece[]; next?: Omit<Position, "stage"> };

export function masterKeyMarks(env: Env): Promise<string[]> {
  return Promise.all(masterKeys(env).map((key) => sealedPrefix({ ...env, RINGBACK_MASTER_KEY: key })));
}

async function levelOf(runtime: Runtime): Promise<Pick<Header, "migrations" | "formats">> {
  const journal = await select<{ name: string }>(runtime, `SELECT name FROM ${JOURNAL} ORDER BY name`);
  const formats = Object.entries(PLANS).map(([store, { format }]) => [store, format.length]);
  return { migrations: journal.map(({ name }) => name), formats: Object.fromEntries(formats) };
}

/** Pages of two formats, or under two master keys, make no backup. A cursor's mark holds only while both stay. */
async function markOf(runtime: Runtime): Promise<(text: string) => Promise<string>> {
  const secret = await sha256Hex(JSON.stringify([runtime.env.RINGBACK_MASTER_KEY, await levelOf(runtime)]));
  const key = await importHmacKey(utf8(secret));
  return async (text) => (await hmacSha256(key, utf8(text))).toHex();
}

export async function beginBackup(runtime: Runtime, withLog: boolean): Promise<{ header: Header; cursor: string }> {
  const { env } = runtime;
  const text = JSON.stringify([withLog, { stage: 0 }]);
  const cursor = `${await (await markOf(runtime))(text)}${text}`;
  const about = { version: BACKUP_VERSION, id: crypto.randomUUID(), created_at: isoTime(), public_url: publicUrl(env) };
  return { header: { ...about, master_keys: await masterKeyMarks(env), ...(await levelOf(runtime)) }, cursor };
}

export async function readPage(runtime: Runtime, cursor: string): Promise<BackupPage> {
  const mark = await markOf(runtime);
  const [given, text] = [cursor.slice(0, 64), cursor.slice(64)];
  if (!isSameSecret(given, await mark(text))) {
    const cause =
      "This cursor is not this gateway's, or its stored formats or its master key have changed since the backup began.";
    throw new Problem("conflict", `${cause} Begin a new backup.`);
  }
  const [withLog, position]: [boolean, Position] = JSON.parse(text);
  const { pieces, next } = await readStage(runtime, position, withLog);
  const stage = position.stage + (next ? 0 : 1);
  if (stage > (withLog ? ARCHIVE_STAGE : DATABASE_STAGE)) return { pieces, next_cursor: null };
  const nextText = JSON.stringify([withLog, { ...next, stage }]);
  return { pieces, next_cursor: `${await mark(nextText)}${nextText}` };
}

async function readStage(runtime: Runtime, position: Position, withLog: boolean): Promise<Step> {
  const family = FAMILIES[position.stage];
  if (family) return readObjects(runtime, family, position, withLog);
  if (position.stage === ARCHIVE_STAGE) return readFiles(runtime.env.ARCHIVE, position.fileAfter);
  const { tables, next } = await dumpDatabase(runtime, PAGE_WEIGHT, position.place);
  return { pieces: [{ store: "DB", tables }], next: next && { place: next } };
}

async function readObjects(
  runtime: Runtime,
  { store, list }: Family,
  position: Position,
  withLog: boolean,
): Promise<Step> {
  const { env } = runtime;
  let { waiting = [], listAfter, place } = position;
  if (waiting.length === 0) {
    const { names, next } = await list(runtime, listAfter ?? 0);
    listAfter = next;
    for (const some of chunks(names, ASKED_AT_A_TIME)) {
      const holdsData = await Promise.all(some.map((name) => askObject(env, store, name, "holdsData")));
      waiting.push(...some.filter((_name, at) => holdsData[at]));
    }
  }
  const pieces: Piece[] = [];
  for (let room = PAGE_WEIGHT; waiting.length > 0 && room > 0 && pieces.length < OBJECTS_A_PAGE; ) {
    const name = waiting[0] as string;
    const { format, tables, kv, weight, next } = await askObject(env, store, name, "dump", {
      withLog,
      room,
      from: place,
    });
    if (format !== PLANS[store].format.length) throw rollingOut();
    pieces.push({ store, name, tables, kv });
    room -= weight;
    place = next;
    if (!next) waiting.shift();
  }
  return { pieces, next: waiting.length > 0 || listAfter !== undefined ? { waiting, listAfter, place } : undefined };
}

async function readFiles(bucket: R2Bucket, startAfter?: string): Promise<Step> {
  const { objects, truncated } = await bucket.list({ prefix: "transactions/", startAfter, limit: FILES_A_PAGE });
  const pieces: Piece[] = [];
  let [room, fileAfter] = [PAGE_WEIGHT, startAfter];
  for (const { key, size } of objects) {
    if (size > room && pieces.length > 0) return { pieces, next: { fileAfter } };
    // Its retention may have ended since it was listed.
    const file = await bucket.get(key);
    if (file) pieces.push({ store: "ARCHIVE", key, base64: (await file.bytes()).toBase64() });
    [room, fileAfter] = [room - size, key];
  }
  return { pieces, next: truncated ? { fileAfter } : undefined };
}
