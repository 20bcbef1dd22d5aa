import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { TRANSIENT_TABLES } from "../../src/backup/d1.ts";
import { askObject, PLANS, TRANSIENT_STORES } from "../../src/backup/objects.ts";
import { ObjectBackup } from "../../src/core/backup/object.ts";
import { LIST_TABLES } from "../../src/core/backup/tables.ts";
import { migrateObject } from "../../src/core/object-storage.ts";
import { api, expectProblem, newApp, OPERATOR, ok, unique } from "../support/gateway.ts";

const inStorage = (store, work, name = unique("o")) =>
  runInDurableObject(env[store].getByName(name), (_object, { storage }) => work(storage));
const backupOf = (storage, plan) => new ObjectBackup(storage, plan, { wake() {} });

function pagesOf(backup, between = () => {}) {
  const pages = [];
  do {
    pages.push(JSON.parse(JSON.stringify(backup.dump({ withLog: true, room: 1, from: pages.at(-1)?.next }))));
    between(pages.length);
  } while (pages.at(-1).next);
  return pages;
}

async function loadAll(storage, plan, pages) {
  const backup = backupOf(storage, plan);
  for (const page of pages) expect(await backup.load({ ...page, restoreId: "r" })).toBeUndefined();
  backup.open();
}

test("every store is backed up, or named as transient", () => {
  const stores = Object.keys(env).filter((name) => typeof env[name] === "object" && /^[A-Z]/.test(name));
  expect(stores.sort()).toEqual(["DB", "ARCHIVE", ...Object.keys(PLANS), ...Object.keys(TRANSIENT_STORES)].sort());
});

test.each(Object.keys(PLANS))("every table and key of %s is taken, also one that its plan has not heard of", (store) =>
  inStorage(store, (storage) => {
    const { sql, kv } = storage;
    migrateObject(storage, PLANS[store].format);
    sql.exec("CREATE TABLE later (value TEXT)");
    kv.put("later", { a: 1 });
    const names = [...sql.exec(LIST_TABLES)].map(({ name }) => name);
    for (const name of names) {
      const ones = [...sql.exec(`PRAGMA table_info(${name})`)].map(() => 1);
      sql.exec(`INSERT INTO ${name} VALUES (${ones})`);
    }
    const pages = pagesOf(backupOf(storage, PLANS[store]));
    expect(new Set(pages.flatMap(({ tables }) => tables.map(({ table }) => table)))).toEqual(new Set(names));
    expect(pages.flatMap((page) => page.kv)).toEqual([["later", { a: 1 }]]);
  }),
);

test("asking a tenant's passkey store whether it holds data writes nothing into it", async () => {
  const name = `tenant/${crypto.randomUUID()}`;
  expect(await askObject(env, "PASSKEYS", name, "holdsData")).toBe(false);
  expect(await inStorage("PASSKEYS", ({ sql, kv }) => [...sql.exec(LIST_TABLES), ...kv.list()], name)).toEqual([]);
});

test("values, rowids and sequences are exact, and an older format is migrated after loading", async () => {
  const steps = [
    "CREATE TABLE t (i INTEGER, r REAL, s TEXT, b BLOB); CREATE TABLE a (id INTEGER PRIMARY KEY AUTOINCREMENT)",
    "ALTER TABLE t ADD later INTEGER; UPDATE t SET later = rowid",
  ];
  const exact = "SELECT rowid, quote(i) AS i, typeof(r) AS kind, r, hex(s) AS s, quote(b) AS b FROM t";
  const [pages, rows] = await inStorage("POOL", (storage) => {
    const { sql } = storage;
    sql.exec(
      `DROP TABLE leases; DROP TABLE minutes; ${steps[0]}; INSERT INTO a VALUES (7), (9); DELETE FROM a WHERE id = 9`,
    );
    sql.exec(
      "INSERT INTO t (rowid, i, r, s, b) VALUES (5, 9223372036854775807, 0.1, ?, x'00ff'), (8, -3, 2, '', x'')",
      "\ufeffa\0\n\\n😀",
    );
    return [pagesOf(backupOf(storage, { format: steps.slice(0, 1) })), [...sql.exec(exact)]];
  });
  await inStorage("POOL", async (storage) => {
    await loadAll(storage, { format: steps }, pages);
    expect([...storage.sql.exec(exact)]).toEqual(rows);
    expect([...storage.sql.exec("SELECT later FROM t").raw()]).toEqual([[5], [8]]);
    expect(storage.sql.exec("INSERT INTO a VALUES (NULL) RETURNING id").one().id).toBe(10);
  });
});

test("a backlog that moves between pages keeps its long lines and its order", async () => {
  const pages = await inStorage("LEDGER", (storage) => {
    const { sql } = storage;
    for (const place of [1, 2, 3]) {
      const insert =
        "INSERT INTO deliveries VALUES (?, 'pending', '', '', '', '', 0, '', 'k', ?, ?, 0, 0, NULL, NULL, NULL, NULL)";
      sql.exec(insert, `d${place}`, place, place === 1 ? 1 : null);
      sql.exec("INSERT INTO long_lines VALUES (?, 0, x'01')", `d${place}`);
    }
    return pagesOf(backupOf(storage, PLANS.LEDGER), () =>
      sql.exec(
        "DELETE FROM deliveries WHERE place = 1; DELETE FROM long_lines WHERE id = 'd1'; UPDATE deliveries SET due_at = 1 WHERE place = 2",
      ),
    );
  });
  await inStorage("LEDGER", async (storage) => {
    await loadAll(storage, PLANS.LEDGER, pages);
    const rows = storage.sql.exec("SELECT id, due_at FROM deliveries JOIN long_lines USING (id) ORDER BY id");
    expect([...rows.raw()]).toEqual([
      ["d1", 1],
      ["d2", null],
      ["d3", null],
    ]);
  });
});

test("D1's pages hold every row of every lasting table once, and are bounded", async () => {
  await newApp();
  await env.DB.prepare("CREATE TABLE later (value TEXT)").run();
  const values = ["a\0\n\\n", ...[..."abcde"].map((letter) => letter.repeat(1_500_000))];
  for (const value of values) await env.DB.prepare("INSERT INTO later VALUES (?)").bind(value).run();
  const tables = [];
  for (let { cursor } = await ok("POST", "/v1/backup", OPERATOR); cursor; ) {
    const { body, text } = await api("POST", "/v1/backup/pages", OPERATOR, { cursor });
    expect(text.length).toBeLessThan(4e6);
    tables.push(...body.pieces.filter(({ store }) => store === "DB").flatMap((piece) => piece.tables));
    cursor = body.next_cursor;
  }
  const rowsOf = (name) => tables.filter(({ table }) => table === name).flatMap(({ rows }) => rows);
  expect(rowsOf("later").map(([, value]) => value)).toEqual(values);
  for (const { name } of (await env.DB.prepare(LIST_TABLES).all()).results) {
    if ([...TRANSIENT_TABLES, "d1_migrations"].includes(name)) continue;
    expect(rowsOf(name).length, name).toBe(await env.DB.prepare(`SELECT count(*) AS n FROM ${name}`).first("n"));
  }
});

test("a made-up cursor and the backup of a newer release are refused", async () => {
  expectProblem(await api("POST", "/v1/backup/pages", OPERATOR, { cursor: "x" }), 409, "conflict", /new backup/);
  const { header } = await ok("POST", "/v1/backup", OPERATOR);
  for (const change of [
    { version: 2 },
    { migrations: [...header.migrations, "9999.sql"] },
    { formats: { LEDGER: 99 } },
  ]) {
    const answer = await api("POST", "/v1/restore", OPERATOR, { header: { ...header, ...change }, pages: 1 });
    expectProblem(answer, 409, "conflict", /newer release/);
  }
});
