// Runs the query of docs/reference/passkeys.md on a real PostgreSQL.
import { execFileSync } from "node:child_process";
import { chownSync, globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { run, scratchFolder, startCommand } from "../support/node.ts";
import { activation, csv, newBank, SERVER_SECRET } from "./activation-rows.ts";

const [initdb] = globSync("/usr/lib/postgresql/*/bin/initdb");

const TABLES = `
CREATE TABLE pa_application (id integer PRIMARY KEY, name varchar(255));
INSERT INTO pa_application VALUES (1, 'internet-bank'), (2, 'back-office');
CREATE TABLE pa_activation (
  activation_id varchar(37) PRIMARY KEY, application_id integer REFERENCES pa_application, protocol varchar(32),
  user_id text, activation_name text, activation_status integer, blocked_reason text, flags text, external_id text,
  device_public_key_base64 text, counter integer, extras text, platform text, device_info text,
  failed_attempts integer, max_failed_attempts integer, server_private_key_base64 text,
  timestamp_created timestamp(6), timestamp_last_used timestamp(6), timestamp_last_change timestamp(6))`;

async function startPostgres() {
  const folder = scratchFolder();
  const tool = (name) => join(dirname(initdb), name);
  // PostgreSQL does not run as root.
  const idOf = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  const user = process.getuid() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : {};
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder };
  const made = await run(
    initdb,
    ["-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"],
    options,
  );
  expect(made.code, made.stderr).toBe(0);
  // A socket in its own folder needs no free port.
  await startCommand(tool("postgres"), ["-D", "data", "-k", folder, "-h", "", "-F"], /ready to accept/, options);
  return async (args, input) => {
    const result = await run(tool("psql"), ["-X", "-v", "ON_ERROR_STOP=1", "-h", folder, "-U", "postgres", ...args], {
      input,
      env: { PGCLIENTENCODING: "UTF8" },
    });
    expect(result.code, result.stderr).toBe(0);
    return result.stdout;
  };
}

test.skipIf(!initdb)("what psql writes is imported, and signs in", { timeout: 120_000 }, async () => {
  const [psql, { importText, signIn, stored }] = await Promise.all([startPostgres(), newBank()]);
  const name = 'Žofie\'s "key", \\ two\nlines';
  const all = [
    { activation_name: name, flags: '["a"]' },
    { activation_status: 4 },
    { application_id: 2 },
    { protocol: "powerauth" },
  ].map(activation);
  await psql(["-c", TABLES]);
  await psql(["-c", "\\copy pa_activation FROM pstdin csv header"], csv(all.map(({ row }) => row)));

  const [, query] = /```sql\n(.*?)```/s.exec(readFileSync("docs/reference/passkeys.md", "utf8"));
  const exported = await psql(["--csv", "-f", "-"], query);
  expect(exported).not.toContain(SERVER_SECRET);
  expect(await importText(exported)).toMatchObject({ code: 0, stdout: expect.stringContaining("2 added") });
  expect((await stored()).map((row) => row.activation_name)).toContain(name);
  expect(await signIn(all[0].key, { counter: 8 })).toMatchObject({ assertionValid: true });

  const before = await stored();
  const [asArray, asLines] = ["json_agg", "row_to_json"].map((call) => `SELECT ${call}(a) FROM pa_activation a`);
  const forms = [asArray, asLines].flatMap((select) => [
    ["-Atc", select],
    ["-c", select],
    ["-c", `\\copy (${select}) TO pstdout`],
  ]);
  for (const args of [["-c", "\\copy pa_activation TO pstdout csv header"], ...forms]) {
    const { stdout, stderr } = await importText(await psql(args), "--application", "1");
    expect(stdout, `${args} ${stderr}`).toMatch(/2 unchanged, 0 skipped.\n.*tokens: 1, .*applications: 1/);
  }
  expect(await stored()).toEqual(before);
});
