import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { expect, test } from "vitest";
import { explainSilence } from "../../../src/cli/doctor/ask.ts";
import { examine } from "../../../src/cli/doctor/examine.ts";
import { claimPort } from "../../../src/cli/local/ports.ts";
import { commandLine, listen, realGateway } from "../../support/node.ts";

/** What is not ok, by check. Each fault must say what it breaks and how it is mended. */
function faultsOf({ checks }) {
  for (const { status, breaks, fix } of checks) expect(Boolean(breaks && fix)).toBe(/failed|warning/.test(status));
  const faults = checks.filter(({ status }) => status !== "ok");
  return Object.fromEntries(faults.map(({ check, status, detail }) => [check, `${status}: ${detail}`]));
}
const like = (patterns) =>
  Object.fromEntries(Object.entries(patterns).map(([check, pattern]) => [check, expect.stringMatching(pattern)]));

test("doctor names each part that is broken, and only that", async () => {
  const gateway = await realGateway({ entry: "test/support/doctor/breakable-worker.ts" });
  const { url, adminToken } = gateway;
  const breakIt = async (how) => (await fetch(`${url}/break`, { method: "PUT", body: JSON.stringify(how) })).json();
  const finds = async (how, wanted, key = adminToken) => {
    await breakIt(how);
    expect.soft(faultsOf(await examine(url, key, 3)), JSON.stringify(how)).toEqual(like(wanted));
  };
  const { ringback } = commandLine({ RINGBACK_URL: url, RINGBACK_KEY: adminToken });

  const healthy = await ringback(["doctor"]);
  expect(healthy.stdout).toMatch(/ok +queue .*\(\d+ ms\)[\s\S]*All is well/);
  expect(healthy.code).toBe(0);
  expect(await breakIt({})).toEqual([]);
  await finds({}, { key: /failed: .*not known/ }, "wrong");
  await finds({}, { key: /warning: There is no key/ }, "");

  await finds(
    {
      bindings: {
        PLANS: "missing",
        ARCHIVE: "hanging",
        LEDGER: "hanging",
        POOL: "failing",
        TUNNELS: "missing",
        PASSKEYS: "old",
      },
    },
    {
      kv: /no binding PLANS/,
      r2: /did not answer in 3 s/,
      ledger: /did not answer/,
      pool: /it is down/,
      tunnels: /no binding/,
      passkeys: /warning: .*older code/,
    },
  );
  await finds(
    { bindings: { PLANS: "forgetful", ARCHIVE: "forgetful", DELIVERIES: "failing", DB: "slow" } },
    { kv: /warning: .*lag/, r2: /failed: .*read back/, queue: /it is down/, d1_time: /warning: D1 is far/ },
  );
  await finds({ isConsumerDeaf: true }, { queue: /failed: .*did not get it/ });
  const needD1 = { d1_time: /skipped/, migrations: /skipped/, master_key: /skipped/ };
  await breakIt({ bindings: { DB: "failing" } });
  expect(faultsOf(await examine(url, adminToken, 3))).toMatchObject(like({ d1: /it is down/, ...needD1 }));

  const { RINGBACK_MASTER_KEY: first } = JSON.parse(readFileSync(`${gateway.data}/secrets.json`, "utf8"));
  const RINGBACK_MASTER_KEY = "another-master-key-".repeat(2);
  await finds({ settings: { RINGBACK_MASTER_KEY } }, { master_key: /failed: .*decrypts 1 of 1 secrets/ });
  await finds(
    { settings: { RINGBACK_MASTER_KEY, RINGBACK_OTHER_MASTER_KEYS: first } },
    { master_key: /warning: .*still needed/ },
  );
  await finds(
    { settings: { RINGBACK_MASTER_KEY: null } },
    { settings: /RINGBACK_MASTER_KEY is not set/, master_key: /skipped/, jwks: /skipped/ },
  );
  await finds(
    { settings: { RINGBACK_MASTER_KEY: null } },
    { key: /did not take/, serving: /MASTER_KEY/, jwks: /skipped/ },
    "wrong",
  );
  await finds(
    { settings: { RINGBACK_MODE: "production", RINGBACK_ADMIN_TOKEN: "short" } },
    { key: /did not take/, serving: /ADMIN_TOKEN/, jwks: /skipped/ },
    "short",
  );
  await finds(
    { settings: { RINGBACK_PUBLIC_URL: "https://gateway.example.com", RINGBACK_LOG_LINES: "no" } },
    {
      public_url: /warning: .*but the gateway was asked at/,
      mode: /failed: RINGBACK_MODE is dev/,
      settings: /warning: .*on or off/,
    },
  );
  const unwell = await ringback(["doctor", "--json"]);
  expect([unwell.code, unwell.lines()]).toMatchObject([1, [{ url, ok: false, reachable: true }]]);

  await finds(
    { sql: ["INSERT INTO d1_migrations (name) VALUES ('9999_later.sql')"] },
    { migrations: /warning: .*9999_later/ },
  );
  await finds(
    { sql: ["DELETE FROM d1_migrations WHERE name LIKE '0003%'"] },
    { migrations: /failed: 1 of .*0003_tunnels/, master_key: /skipped/ },
  );
});

test("doctor is answered by a gateway that has never been able to serve", async () => {
  const { url, adminToken } = await realGateway({ entry: "test/support/doctor/breakable-worker.ts" });
  const breakIt = (how) => fetch(`${url}/break`, { method: "PUT", body: JSON.stringify(how) });
  for (const [way, detail] of Object.entries({
    missing: /no binding DB/,
    failing: /it is down/,
    hanging: /did not answer/,
  })) {
    await breakIt({ bindings: { DB: way } });
    expect
      .soft(faultsOf(await examine(url, adminToken, 2)))
      .toEqual(like({ d1: detail, d1_time: /skipped/, migrations: /skipped/, master_key: /skipped/, jwks: /skipped/ }));
  }
  await breakIt({ sql: ["CREATE TABLE tunnels (made_by_hand)"] });
  expect(faultsOf(await examine(url, adminToken, 5))).toEqual(
    like({ migrations: /from 0003_tunnels.sql on: .*already exists/, master_key: /skipped/, jwks: /skipped/ }),
  );
});

test("doctor tells what answers in Ringback's place, and gives it no key", async () => {
  let answer;
  const keys = [];
  const port = await listen(
    createServer((request, response) => {
      keys.push(request.headers.authorization);
      response.writeHead(answer[0], answer[1]).end(answer[2]);
    }),
  );
  const addressOf = async (url) => faultsOf(await examine(url, "the-key", 2)).address;
  for (const [wanted, ...given] of [
    [/login page/, 302, { location: "/cdn-cgi/access/login/x" }],
    [/login page/, 200, {}, '<input type="password">'],
    [/redirect to \/elsewhere/, 301, { location: "/elsewhere" }],
    [/502, from a proxy/, 502, {}],
    [/not Ringback.*text\/html/, 200, { "content-type": "text/html" }, "<p>Parked"],
  ]) {
    answer = given;
    expect(await addressOf(`http://127.0.0.1:${port}`)).toMatch(wanted);
  }
  expect(keys.filter(Boolean)).toEqual([]);
  expect(await addressOf(`https://127.0.0.1:${port}`)).toMatch(/does not speak TLS/);

  const closed = await commandLine().ringback(["doctor", "--url", `127.0.0.1:${await claimPort(0)}`, "--key", "k"]);
  expect([closed.code, closed.stdout]).toEqual([3, expect.stringContaining("Nothing listens")]);
  const explained = (code) =>
    explainSilence(new URL("https://gateway.example.com"), new Error("", { cause: { code } }), 1).detail;
  expect(explained("ENOTFOUND")).toMatch(/DNS gives no address/);
  expect(explained("CERT_HAS_EXPIRED")).toMatch(/TLS to .* failed/);
});
