// Fills an empty gateway from a backup. How far it has come is in D1, so that it can go on from any machine.
import { BACKUP_VERSION, type BackupPage, type Header, type ObjectStore } from "../core/backup/format.ts";
import { bytesOf, insertions, type Query, quoted, SEQUENCES } from "../core/backup/tables.ts";
import { forgetSettings } from "../core/cache.ts";
import { chunks } from "../core/chunks.ts";
import { PLATFORM_CODE } from "../core/cti.ts";
import { Problem } from "../core/problem.ts";
import type { Env, Runtime } from "../core/runtime.ts";
import { isConstraintFailure } from "../database/ask.ts";
import { applyMissing, MIGRATIONS, RESTORE_TABLE, statementsOf } from "../database/migrate.ts";
import { JOURNAL, RESTORED_OBJECTS, select, tablesOf, write } from "./d1.ts";
import { ASKED_AT_A_TIME, masterKeyMarks } from "./dump.ts";
import { askObject, PLANS } from "./objects.ts";

interface Progress {
  header: Header;
  pages: number;
  loaded: number;
}

const OBJECTS_A_REQUEST = 100;

/** The rows that show a gateway to have been used. For any other table, that is every row. */
const SIGNS_OF_USE: Record<string, string> = {
  tenants: "rowid > 1",
  // The built-in contracts were made in the second of their migration, or just after it.
  callbacks: `app_code != '${PLATFORM_CODE}' OR revision > 1 OR NOT EXISTS (
    SELECT 1 FROM ${JOURNAL} WHERE substr(created_at, 1, 19) BETWEEN replace(applied_at, ' ', 'T')
      AND strftime('%Y-%m-%dT%H:%M:%S', applied_at, '+1 second'))`,
  // A tenant that was deleted leaves nothing else in D1.
  audit_entries: "path LIKE '/v1/tenants%'",
  signing_keys: "0",
  tickets: "0",
  [SEQUENCES]: "0",
};

async function progressOf(runtime: Runtime): Promise<Progress | undefined> {
  try {
    const [row] = await select<{ header: string; pages: number; loaded: number }>(
      runtime,
      `SELECT * FROM ${RESTORE_TABLE}`,
    );
    return row && { ...row, header: JSON.parse(row.header) };
  } catch (error) {
    if (String(error).includes("no such table")) return undefined;
    throw error;
  }
}

function requireSame({ header }: Progress, id: string): void {
  if (header.id === id) return;
  const other = `the backup of ${header.public_url} made at ${header.created_at}`;
  throw new Problem(
    "conflict",
    `Another restore has begun here, of ${other}. Finish that one, or restore into a new gateway.`,
  );
}

function requireKnownFormats({ version, migrations, formats }: Header): void {
  const newer = [
    ...(version > BACKUP_VERSION ? [`file version ${version}`] : []),
    ...migrations.filter((name) => !Object.hasOwn(MIGRATIONS, name)).map((name) => `migration ${name}`),
    ...Object.entries(formats)
      .filter(([store, steps]) => steps > (PLANS[store as ObjectStore]?.format?.length ?? 0))
      .map(([store, steps]) => `format ${steps} of ${store}`),
  ];
  if (newer.length > 0)
    throw new Problem(
      "conflict",
      `A newer release of Ringback made this backup (${newer.join(", ")}). Upgrade this gateway first.`,
    );
  if (Object.keys(MIGRATIONS).slice(0, migrations.length).join() !== migrations.join())
    throw new Problem("invalid_request", "The backup's migrations are not those of any release.");
}

async function requireMasterKeys(env: Env, needed: string[]): Promise<void> {
  const present = await masterKeyMarks(env);
  const missing = needed.filter((mark) => !present.includes(mark)).map((mark) => mark.split(".")[1]);
  if (missing.length === 0) return;
  const advice = "Set it as RINGBACK_MASTER_KEY, or add it to RINGBACK_OTHER_MASTER_KEYS.";
  throw new Problem(
    "conflict",
    `The backup's secrets are encrypted with master key ${missing.join(" and ")}, which this gateway lacks. ${advice}`,
  );
}

/** Gives how many pages are loaded already. `header.master_keys` are those that the backup's values need. */
export async function beginRestore(runtime: Runtime, header: Header, pages: number): Promise<number> {
  requireKnownFormats(header);
  await requireMasterKeys(runtime.env, header.master_keys);
  const begun = await progressOf(runtime);
  if (begun) {
    requireSame(begun, header.id);
    return begun.loaded;
  }
  const names = (await tablesOf(runtime)).map(({ name }) => name).filter((name) => name !== SEQUENCES);
  const uses = names.map((name) => `EXISTS (SELECT 1 FROM ${quoted(name)} WHERE ${SIGNS_OF_USE[name] ?? "1"})`);
  const [found = {}] = await select<Record<string, number>>(
    runtime,
    `SELECT ${uses.map((use, at) => `${use} AS t${at}`).join(", ")}`,
  );
  const used = names.filter((_name, at) => found[`t${at}`]);
  if (used.length > 0) {
    // A command that died before its last answer comes here when it is run again.
    const advice = "If a restore was interrupted here, it had finished. Otherwise restore into a new gateway.";
    throw new Problem("conflict", `This gateway is not empty: it has ${used.join(", ")}. ${advice}`);
  }
  await write(runtime, [
    [`CREATE TABLE ${RESTORE_TABLE} (header TEXT NOT NULL, pages INTEGER NOT NULL, loaded INTEGER NOT NULL)`],
    // Breaks NOT NULL, and so undoes the batch, if a request has stored something since the look above.
    [
      `INSERT INTO ${RESTORE_TABLE} VALUES (?, ?, CASE WHEN NOT (${uses.join(" OR ")}) THEN 0 END)`,
      JSON.stringify(header),
      pages,
    ],
    [
      `CREATE TABLE ${RESTORED_OBJECTS} (store TEXT, name TEXT, is_open INTEGER NOT NULL DEFAULT 0, PRIMARY KEY (store, name))`,
    ],
    ...names.map((name): Query => [`DROP TABLE ${quoted(name)}`]),
    [`DELETE FROM ${JOURNAL}`],
    ...header.migrations.flatMap((name): Query[] => [
      [`INSERT INTO ${JOURNAL} (name) VALUES (?)`, name],
      ...statementsOf(MIGRATIONS[name] as string).map((statement): Query => [statement]),
    ]),
  ]).catch(async (error) => {
    if (isConstraintFailure(error))
      throw new Problem("conflict", "This gateway is no longer empty. Restore into a new one.");
    const rival = await progressOf(runtime);
    if (!rival) throw error;
    requireSame(rival, header.id);
  });
  return 0;
}

/** Pages come in order, from 0. One that is loaded already is passed over. */
export async function loadPage(runtime: Runtime, id: string, number: number, { pieces }: BackupPage): Promise<void> {
  const { env } = runtime;
  const progress = await progressOf(runtime);
  if (!progress) throw new Problem("conflict", "No restore is under way.");
  requireSame(progress, id);
  if (number < progress.loaded) return;
  if (number > progress.loaded || number >= progress.pages)
    throw new Problem(
      "conflict",
      `${progress.loaded} of ${progress.pages} pages are loaded, so page ${number} is not the next.`,
    );
  const tables = number === 0 || pieces.some(({ store }) => store === "DB") ? await tablesOf(runtime) : [];
  const queries: Query[] = [
    // Breaks NOT NULL if another request has loaded this page meanwhile.
    [`UPDATE ${RESTORE_TABLE} SET loaded = CASE loaded WHEN ? THEN loaded + 1 END`, number],
  ];
  // Migrations add rows, and the backup has its own copies of those.
  if (number === 0)
    for (const { name } of tables) if (name !== SEQUENCES) queries.push([`DELETE FROM ${quoted(name)}`]);
  for (const piece of pieces) {
    if (piece.store === "ARCHIVE") {
      await env.ARCHIVE.put(piece.key, bytesOf(piece.base64), { httpMetadata: { contentType: "application/gzip" } });
    } else if (piece.store === "DB") {
      for (const rows of piece.tables)
        queries.push(
          ...insertions(
            tables.find(({ name }) => name === rows.table),
            rows,
          ),
        );
    } else {
      const { store, name, ...content } = piece;
      const format = progress.header.formats[store] ?? 0;
      const failure = await askObject(env, store, name, "load", { ...content, restoreId: id, format });
      if (failure) throw Problem.from(failure);
      queries.push([`INSERT OR IGNORE INTO ${RESTORED_OBJECTS} (store, name) VALUES (?, ?)`, store, name]);
    }
  }
  await write(runtime, queries).catch(async (error) => {
    if (!isConstraintFailure(error)) throw error;
    if ((await progressOf(runtime))?.loaded === number)
      throw new Problem("invalid_request", `Page ${number} holds a row that its table refuses: ${error}`);
  });
}

/** Does some of what is left, and gives whether the gateway serves again. All objects are opened before any is woken, since they call each other. */
export async function finishRestore(runtime: Runtime, id: string): Promise<boolean> {
  const { env } = runtime;
  const progress = await progressOf(runtime);
  if (!progress) return true;
  requireSame(progress, id);
  if (progress.loaded < progress.pages)
    throw new Problem("conflict", `Only ${progress.loaded} of ${progress.pages} pages are loaded.`);
  await applyMissing(env.DB);
  forgetSettings();
  for (const [isOpen, step, done] of [
    [0, "open", `UPDATE ${RESTORED_OBJECTS} SET is_open = 1`],
    [1, "wake", `DELETE FROM ${RESTORED_OBJECTS}`],
  ] as const) {
    const query = `SELECT store, name FROM ${RESTORED_OBJECTS} WHERE is_open = ? LIMIT ${OBJECTS_A_REQUEST}`;
    const objects = await select<{ store: ObjectStore; name: string }>(runtime, query, isOpen);
    for (const some of chunks(objects, ASKED_AT_A_TIME)) {
      await Promise.all(some.map(({ store, name }) => askObject(env, store, name, step)));
      await write(
        runtime,
        some.map(({ store, name }) => [`${done} WHERE store = ? AND name = ?`, store, name]),
      );
    }
    if (objects.length === OBJECTS_A_REQUEST) return false;
  }
  await write(runtime, [[`DROP TABLE IF EXISTS ${RESTORED_OBJECTS}`], [`DROP TABLE IF EXISTS ${RESTORE_TABLE}`]]);
  return true;
}
