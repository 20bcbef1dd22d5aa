import { generateKeyPairSync } from "node:crypto";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { isoCBOR } from "@simplewebauthn/server/helpers";
import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { toApiRow } from "../../src/cli/passkeys/cells.ts";
import { openLines } from "../../src/cli/passkeys/lines.ts";
import { readRows } from "../../src/cli/passkeys/read-rows.ts";
import { survey } from "../../src/cli/passkeys/survey.ts";
import { listen, scratchFolder } from "../support/node.ts";
import { activation, csv, newBank, SERVER_SECRET, SITE } from "./activation-rows.ts";

async function read(content, options = {}) {
  const file = join(scratchFolder(), "rows");
  writeFileSync(file, content);
  const lines = await openLines(file);
  const { dateOrder } = await survey(file, readRows(file, lines), options);
  const rows = await Array.fromAsync(readRows(file, lines));
  return rows.map(({ cells, fault }) => fault ?? toApiRow(cells, { ...options, dateOrder, onAssumedUtc() {} }));
}

test("each tool's way to save the rows reads alike, and what is ambiguous is refused", async () => {
  const { row } = activation({ activation_name: 'Žofie, "a"\r\nb', counter: 1234 });
  const [plain] = await read(csv([row]));
  expect(plain).toMatchObject({
    activation_name: row.activation_name,
    counter: 1234,
    timestamp_created: "2024-02-01T13:05:00.000Z",
  });
  const upper = Object.fromEntries(Object.entries(row).map(([name, value]) => [name.toUpperCase(), value]));
  const changed = (fields) => csv([{ ...row, ...fields }]);
  for (const form of [
    JSON.stringify([row], null, 2),
    `${JSON.stringify(row)}\n`,
    JSON.stringify({ results: [{ columns: [{ name: "USER_ID", type: "VARCHAR2" }], items: [upper] }] }),
    `\n${csv([{ ...upper, TIMESTAMP_CREATED: "01-FEB-24 01.05.00.000000000 PM" }], { quoted_string: true })}\n1 row selected.\n`,
    Buffer.from(`\uFEFFPasskeys\r\n\r\n${csv([row], { delimiter: "\t", record_delimiter: "windows" })}`, "utf16le"),
    `sep=;\n${csv([{ ...row, counter: "1.234", activation_status: "3,00" }], { delimiter: ";" })};;;\n`,
    changed({ counter: "1.234E+03", timestamp_created: "2/1/2024 1:05 PM", timestamp_last_used: "10/24/2024 13:05" }),
    changed({ timestamp_created: "2024-02-01 14:05:00+01" }),
  ])
    expect(await read(form), String(form)).toEqual([plain]);
  expect(await read(changed({ timestamp_created: "01.02.2024 13:05" }), { dateOrder: "dmy" })).toEqual([plain]);
  expect((await read(csv([row]), { timeZone: "Europe/Prague" }))[0].timestamp_last_used).toBe(
    "2024-10-24T11:05:00.000Z",
  );
  expect((await read(JSON.stringify(row).replace('"anna"', "12345678901234567891")))[0].user_id).toBe(
    "12345678901234567891",
  );
  expect(await read(changed({ user_id: "1.23457E+11" }))).toEqual([expect.stringContaining("a spreadsheet")]);
  for (const [content, message] of [
    [changed({ timestamp_created: "01/02/2024 13:05" }), /:2: .*--date-order/],
    [changed({ timestamp_created: "05:00.0" }), /is not a date/],
    [changed({ timestamp_created: "2024-02-30 10:00" }), /is not a date/],
    [changed({ counter: "1.2E+09" }), /rounded/],
    [changed({ counter: "1,000" }), /two ways/],
    [changed({ extras: "" }), /--rp-id/],
    [csv([row, { ...row, application_id: 2 }]), /--application.*1 \(1\), 2 \(1\)/],
    [`${csv([row])}"cut`, /:4: .*not closed/],
    [JSON.stringify([row]).slice(0, -1), /cut short/],
    [Buffer.from(changed({ user_id: "é" }), "latin1"), /--encoding/],
  ])
    await expect(read(content)).rejects.toThrow(message);
});

test("imported passkeys sign in, and a later export brings its changes without undoing those made here", async () => {
  const { gateway, app, post, importText, stored, signIn } = await newBank();
  const endpoint = await gateway.newEndpoint();
  await post("/rest/v3/application/callback/create", {
    applicationId: app.code,
    name: "All",
    type: "ACTIVATION_STATUS_CHANGE",
    callbackUrl: endpoint.url,
  });
  const all = [{ flags: '["a"]', extras: "" }, {}, {}, { activation_status: 4, blocked_reason: "LOST" }, {}].map(
    activation,
  );
  const [used, blockedHere, removedHere, unblockedThere, removedThere] = all.map(({ row }) => row);
  const offCurve = activation({ device_public_key_base64: Buffer.alloc(65, 4).toString("base64") }).row;
  const first = csv([...all.map(({ row }) => row), offCurve, activation({ protocol: "powerauth" }).row]);

  const sent = [];
  const proxy = createServer(async (request, response) => {
    const body = await text(request);
    sent.push(body);
    const answer = await gateway.api(request.method, request.url, app.vendor.api_key, body || undefined);
    response.writeHead(answer.status, { "content-type": "application/json" }).end(answer.text);
  });
  const dry = await importText(
    first,
    "--dry-run",
    "--rp-id",
    SITE.rpId,
    "--url",
    `http://127.0.0.1:${await listen(proxy)}`,
  );
  expect(dry.stdout).toContain(`rows:7: skipped ${offCurve.activation_id}: device_public_key_base64 is not`);
  expect(dry.stdout).toMatch(/5 added.* 1 skipped.\nLeft out: mobile tokens: 1/);
  expect(sent.join()).toContain(used.external_id);
  expect(sent.join() + dry.stdout + dry.stderr).not.toMatch(new RegExp(`${SERVER_SECRET}|server_private`));
  expect(await stored()).toEqual([]);

  const run = async (content) => {
    const result = await importText(content, "--json", "--rp-id", SITE.rpId);
    return { code: result.code, ...result.lines().at(-1) };
  };
  expect(await run(first)).toMatchObject({ code: 2, added: 5, skipped: 1 });
  expect((await stored())[0]).toMatchObject({
    activation_id: used.activation_id,
    flags: ["a"],
    counter: 7,
    failed_attempts: 1,
    device_info: "Test key",
    timestamp_last_used: "2024-10-24T13:05:00.000Z",
  });
  expect((await signIn(all[0].key, { counter: 7 })).message).toMatch(/counter/);
  expect(await signIn(all[0].key, { counter: 20, isSynced: true })).toMatchObject({
    assertionValid: true,
    userId: "anna",
  });
  expect((await signIn(all[3].key, { counter: 20 })).message).toMatch(/BLOCKED/);
  await post("/rest/v3/activation/block", { activationId: blockedHere.activation_id });
  await post("/rest/v3/activation/remove", { activationId: removedHere.activation_id });

  const timestamp_last_change = new Date(Date.now() + 60_000).toISOString();
  const later = [
    { ...used, counter: 9, flags: '["b"]' },
    blockedHere,
    removedHere,
    { ...unblockedThere, activation_status: 3, counter: 30 },
    { ...removedThere, activation_status: 5 },
  ];
  expect(await run(csv(later.map((row) => ({ ...row, timestamp_last_change }))))).toMatchObject({ code: 0, added: 0 });
  const after = await stored();
  expect(after.map((row) => [row.activation_status, row.counter])).toEqual([
    [3, 20],
    [4, 7],
    [5, 7],
    [3, 30],
    [5, 7],
  ]);
  expect(after[0]).toMatchObject({ flags: ["b"], failed_attempts: 0 });
  expect(await run(first)).toMatchObject({ unchanged: 5 });
  expect(await stored()).toEqual(after);
  const news = (await endpoint.receive(2)).map(({ body }) => JSON.parse(body).activationId);
  expect(news.sort()).toEqual([blockedHere.activation_id, removedHere.activation_id].sort());

  const audit = await gateway.ok("GET", "/v1/audit", app.vendor.api_key);
  expect(audit.items.filter(({ action }) => action === "importPasskeys")).toHaveLength(3);
  expect(audit.items.map(({ action }) => action)).toContain("exportPasskeys");
  const stranger = await gateway.newApp();
  for (const route of ["import", "export"])
    for (const [key, status] of [
      [app.api_key, 403],
      [stranger.vendor.api_key, 404],
    ])
      expect((await gateway.api("POST", `/v1/apps/${app.code}/passkeys/${route}`, key, { rows: [{}] })).status).toBe(
        status,
      );
});

test("an export holds no formula, and imports again with every kind of key", async () => {
  const { gateway, app, cli, importText, stored } = await newBank();
  const parts = (type, options, ...names) => {
    const jwk = generateKeyPairSync(type, options).publicKey.export({ format: "jwk" });
    return names.map((name) => Buffer.from(jwk[name], "base64url"));
  };
  const [n, e] = parts("rsa", { modulusLength: 2048 }, "n", "e");
  const keys = [
    ...["P-384", "P-521"].map((namedCurve) => Buffer.concat([Buffer.of(4), ...parts("ec", { namedCurve }, "x", "y")])),
    ...parts("ed25519", {}, "x"),
    Buffer.from(
      isoCBOR.encode(
        new Map([
          [1, 3],
          [3, -257],
          [-1, n],
          [-2, e],
        ]),
      ),
    ),
  ];
  const rows = ["=1+1", "'quoted", "007", "@a;=b\n"].map(
    (name, index) =>
      activation({
        user_id: name,
        activation_name: name,
        max_failed_attempts: 3,
        device_public_key_base64: keys[index].toString("base64"),
      }).row,
  );
  expect((await importText(JSON.stringify(rows))).stdout).toContain("4 added");
  for (const file of ["out.csv", "out.json"]) {
    await cli.ringback(["export-passkeys", "--app", app.code, "--out", file]);
    const other = await gateway.newApp();
    await cli.ringback(["import-passkeys", file, "--app", other.code, "--key", other.vendor.api_key]);
    expect((await other.portal("POST", "/passkeys/export")).body.items).toEqual(await stored());
  }
  expect(
    parse(cli.read("out.csv"), { bom: true })
      .flat()
      .filter((cell) => /^[=+\-@]|^007/.test(cell)),
  ).toEqual([]);
  const page = (await app.portal("POST", "/passkeys/export?limit=3")).body;
  const last = (await app.portal("POST", `/passkeys/export?cursor=${page.next_cursor}`)).body;
  expect(last).toMatchObject({ items: [{ user_id: "@a;=b\n", max_failed_attempts: 3 }], next_cursor: null });
});

test("a line is whole wherever the file's chunks end, and a row that is too long is called so", async () => {
  const file = join(scratchFolder(), "rows");
  for (let length = 65_532; length <= 65_536; length++) {
    const written = [`${"x".repeat(length)}\r`, "\r\n", "é\n", `${"y".repeat(200_000)}\r\n`, "z\r"];
    writeFileSync(file, written.join(""));
    expect(await Array.fromAsync((await openLines(file))())).toEqual(written);
  }
  const header = "activation_id,user_id,activation_status,external_id,device_public_key_base64,counter";
  writeFileSync(file, `${header}\na,b,3,c,d,0\na,${"b".repeat(1_100_000)},3,c,d,0\n`);
  await expect(Array.fromAsync(readRows(file, await openLines(file)))).rejects.toThrow(
    ":3: this row is longer than 1 MB",
  );
});
