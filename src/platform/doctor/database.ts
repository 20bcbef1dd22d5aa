import { sealedPrefix, unseal } from "../../core/crypto/seal.ts";
import { type Finding, failed, fine, skipped, type Verdict, warning } from "../../core/doctor/findings.ts";
import { MIN_MASTER_KEY_LENGTH, type Runtime } from "../../core/runtime.ts";
import { MIGRATIONS, migrate } from "../../database/migrate.ts";
import { SEALED_COLUMNS } from "../master-key-routes.ts";
import { attempt, causeOf, IF_IT_LASTS, type Part, timed, type Visit } from "./attempt.ts";

const D1: Part = {
  binding: "DB",
  section: "d1_databases",
  breaks: "Nothing can be set up or changed. Calls that the Worker knows go on for a while, and the others get a 503.",
  fix: `See with \`wrangler d1 info DATABASE\` that it exists and is under 10 GB. ${IF_IT_LASTS}`,
};

const TRIPS = 5;
const FAR_MS = 150;

/** D1, and the checks that need it. */
export async function checkDatabase(runtime: Runtime, visit: Visit): Promise<Finding[]> {
  const store = await attempt(visit, D1, () => writeAndRead(visit));
  const after = async (earlier: Verdict, what: string, check: () => Promise<Verdict>): Promise<Verdict> =>
    ["ok", "warning"].includes(earlier.status) ? attempt(visit, D1, check) : skipped(`It needs ${what}.`);
  const distance = await after(store, "D1", () => measureDistance(visit));
  const migrations = await after(store, "D1", () => checkMigrations(runtime));
  const masterKey = await after(migrations, "D1 and its migrations", () => checkMasterKey(visit));
  return [
    { check: "d1", ...store },
    { check: "d1_time", ...distance },
    { check: "migrations", ...migrations },
    { check: "master_key", ...masterKey },
  ];
}

/** One transaction on a table of its own, so it needs no migration and nobody sees it. */
async function writeAndRead({ env: { DB }, token }: Visit): Promise<Verdict> {
  const [[, , read], ms] = await timed(() =>
    DB.batch<{ token: string }>([
      DB.prepare("CREATE TABLE doctor_check (token TEXT)"),
      DB.prepare("INSERT INTO doctor_check VALUES (?)").bind(token),
      DB.prepare("SELECT token FROM doctor_check"),
      DB.prepare("DROP TABLE doctor_check"),
    ]),
  );
  if (read?.results[0]?.token !== token) throw new Error("what was written could not be read back");
  return fine("Written, read and deleted.", ms);
}

async function measureDistance({ env: { DB } }: Visit): Promise<Verdict> {
  const times: number[] = [];
  while (times.length < TRIPS) times.push((await timed(() => DB.prepare("SELECT 1").all()))[1]);
  const ms = times.sort((a, b) => a - b)[Math.floor(TRIPS / 2)] as number;
  if (ms <= FAR_MS) return fine(`The median of ${TRIPS} round trips from the Worker.`, ms);
  const far = warning(
    "D1 is far from the Worker that serves this machine, or busy.",
    "A call after 10 s of quiet waits that long, and a change of settings several times as long. Steady traffic does not wait.",
    "Run this from where your callers are. If it is as slow there, make a database near them with `wrangler d1 create NAME --location REGION`, and restore a backup into it.",
  );
  return { ...far, ms };
}

async function checkMigrations(runtime: Runtime): Promise<Verdict> {
  const cause = await migrate(runtime).then(() => undefined, causeOf);
  const journal = runtime.env.DB.prepare("SELECT name FROM d1_migrations");
  const applied = (await journal.all<{ name: string }>()).results.map(({ name }) => name);
  const known = Object.keys(MIGRATIONS);
  const missing = known.filter((name) => !applied.includes(name));
  if (missing.length > 0) {
    return failed(
      `${missing.length} of ${known.length} are not applied, from ${missing[0]} on${cause ? `: ${cause}` : ""}.`,
      "The Worker cannot serve on tables that are older than its code.",
      cause
        ? "Remove what the error names, such as a table that was made by hand, with `wrangler d1 execute DATABASE --remote`. The next request goes on with the migrations."
        : "The database was put back or replaced under the running Worker. Run `ringback deploy` again, or restart the gateway.",
    );
  }
  const unknown = applied.filter((name) => !known.includes(name));
  if (unknown.length === 0) return fine(`All ${known.length} are applied.`);
  return warning(
    `The database has migrations that this release does not know: ${unknown.join(", ")}.`,
    "A newer release has used it, and this one may misread what that stored.",
    "Install the newer release, and run `ringback deploy`.",
  );
}

interface SealedGroup {
  prefix: string;
  count: number;
  sealed: string;
  owner: string;
}

/** Opens one value of each column for each key that has sealed any. */
async function checkMasterKey({ env }: Visit): Promise<Verdict> {
  if ((env.RINGBACK_MASTER_KEY ?? "").length < MIN_MASTER_KEY_LENGTH) return skipped("It needs RINGBACK_MASTER_KEY.");
  const present = await sealedPrefix(env);
  const results = await env.DB.batch<SealedGroup>(
    SEALED_COLUMNS.map(([table, column, owner]) =>
      env.DB.prepare(
        `SELECT substr(${column}, 1, ${present.length}) AS prefix, count(*) AS count, ${column} AS sealed, ${owner} AS owner FROM ${table} WHERE ${column} != '' GROUP BY 1`,
      ),
    ),
  );
  const groups = results.flatMap((result) => result.results);
  const closed: SealedGroup[] = [];
  for (const group of groups) await unseal(env, group.owner, group.sealed).catch(() => closed.push(group));
  const share = (some: SealedGroup[]): string => `${countOf(some)} of ${countOf(groups)} secrets in D1`;
  if (closed.length > 0) {
    return failed(
      `No master key that is set decrypts ${share(closed)}, such as that of ${closed[0]?.owner}.`,
      "Calls that need those credentials or signing keys fail.",
      "Add the key that the data was stored with: `wrangler secret put RINGBACK_OTHER_MASTER_KEYS`. The first deploy saved it in .ringback/deploy/NAME/secrets.json.",
    );
  }
  const older = groups.filter(({ prefix }) => prefix !== present);
  if (older.length === 0) return fine(groups.length > 0 ? "It decrypts the secrets in D1." : "D1 holds no secret yet.");
  return warning(
    `A key of RINGBACK_OTHER_MASTER_KEYS is still needed for ${share(older)}.`,
    "Nothing, as long as that key stays set.",
    "Finish the rotation with POST /v1/master-key/reseal.",
  );
}

function countOf(groups: SealedGroup[]): number {
  return groups.reduce((total, { count }) => total + count, 0);
}
