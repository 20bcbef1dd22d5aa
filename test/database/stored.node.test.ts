import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { brotliDecompressSync } from "node:zlib";
import { Webhook } from "standardwebhooks";
import { expect, onTestFinished, test, vi } from "vitest";
import { eventually, expectProblem, payloadsOf, realGateway, scratchFolder } from "../support/node.ts";

const FOLDER = resolve("test/fixtures/stored");

async function expectStillLimited(api, { limited: { key, transaction }, tenant }, othersTransaction) {
  const headers = { "ringback-tenant": tenant, "ringback-user": "ann", "idempotency-key": "once" };
  const call = (slug) => api("POST", `/v1/callbacks/pg.jump.${slug}.v1`, key, { password: "limited" }, headers);
  expect((await call("guarded")).body.id).toBe(transaction);
  expectProblem(await call("later"), 404, "not_found");
  expect((await api("GET", `/v1/transactions/${transaction}`, key)).body.id).toBe(transaction);
  expectProblem(await api("GET", `/v1/transactions/${othersTransaction}`, key), 404, "not_found");
}

async function expectStillBound(api, { sha256, id, boundKey, keys }, adminToken) {
  const proved = (key) => api("GET", "/v1/me", key, undefined, { "proved-certificate": sha256 });
  expect([(await proved()).body.key_id, (await proved(boundKey)).status]).toEqual([id, 200]);
  expectProblem(await api("GET", "/v1/me", boundKey), 401, "unauthorized", /bound to a certificate/);
  await api("DELETE", `${keys}/${id}`, adminToken);
  for (const key of [undefined, boundKey]) expectProblem(await proved(key), 401, "unauthorized", /revoked/);
}

test.each(readdirSync(FOLDER).filter((name) => name.endsWith(".br")))(
  "%s opens whole, and its work goes on",
  async (name) => {
    const { made_at, env, known, shown, files } = JSON.parse(brotliDecompressSync(readFileSync(join(FOLDER, name))));
    const data = scratchFolder();
    for (const [path, hex] of Object.entries(files)) {
      mkdirSync(dirname(join(data, path)), { recursive: true });
      writeFileSync(join(data, path), Buffer.from(hex, "hex"));
    }
    expect(Object.keys(files).filter((path) => /r2.*blobs/.test(path))).not.toEqual([]);
    const entry = join(scratchFolder(), "entry.js");
    const [worker, standing, clock] = [
      resolve("src/worker.ts"),
      resolve("src/core/http/standing.ts"),
      join(FOLDER, "back-in-time.ts"),
    ].map((path) => JSON.stringify(path));
    writeFileSync(
      entry,
      `import { backBy } from ${clock}; export * from ${worker}; import worker from ${worker};
     import { withStanding } from ${standing};
     // In place of a handshake, whose private key the fixture does not keep.
     export default { ...worker, fetch(request, ...rest) {
       const certificate = request.headers.get("proved-certificate");
       return worker.fetch(certificate ? withStanding(request, { certificate }) : request, ...rest);
     } };
     export const { Ledger, Passkeys, Scheduler } = backBy(${Date.now() - made_at});`,
    );
    // Objects wake by their alarms before any request has come, and must not meet the old tables.
    const faults = vi.spyOn(console, "error");
    onTestFinished(() => faults.mockRestore());
    const { api, ok, adminToken, newEndpoint } = await realGateway({
      data,
      entry,
      env: { RINGBACK_PUBLIC_URL: env.RINGBACK_PUBLIC_URL },
    });

    // A later release may show more of a thing, and never less.
    for (const [path, then] of Object.entries(shown))
      expect(await ok("GET", path, adminToken, undefined, { "ringback-vendor": "pg" }), path).toMatchObject(then);
    expect((await ok("GET", "/v1/apps/pg.jump/stats", known.vendorKey)).total.calls).toBe(2);

    for (const { id, request_id, status } of shown["/v1/apps/pg.jump/transactions"].items) {
      const found = await ok(
        "GET",
        `/v1/apps/pg.jump/transactions?request_id=${request_id}&status=${status}`,
        adminToken,
      );
      expect(found.items).toMatchObject([{ id }]);
    }

    const call = (password, headers) =>
      api(
        "POST",
        "/v1/callbacks/pg.jump.now.v1",
        known.clientKey,
        { password },
        { "ringback-tenant": known.tenant, ...headers },
      );
    const repeat = await call("archived", { "idempotency-key": "once" });
    expect([repeat.body, repeat.text.includes("18446744073709551615")]).toEqual([known.keyed, true]);
    expectProblem(await call(7), 422, "invalid_payload");

    // The waiting deliveries and a retry get their sealed payloads, the tenant's credentials and the old secret's signature.
    const endpoint = await newEndpoint({ payload: "done" });
    await ok("PATCH", `/v1/apps/pg.jump/handlers/${known.handler.id}`, known.vendorKey, {
      url: endpoint.url,
      serves: null,
    });
    await endpoint.receive(2);
    await ok("POST", `/v1/transactions/${repeat.headers.get("ringback-transaction")}/retry`, known.vendorKey);
    const received = await endpoint.receive(3);
    expect(payloadsOf(received).map(({ password }) => password)).toEqual(["first", "second", "archived"]);
    for (const { headers, body } of received) {
      const signature = new Webhook(known.handler.signing_secret).sign(
        headers["webhook-id"],
        new Date(headers["webhook-timestamp"] * 1000),
        body,
      );
      expect(headers["webhook-signature"].split(" ")).toEqual([
        signature,
        expect.stringMatching(/^v1a,/),
        expect.stringMatching(/^v2a,/),
      ]);
      expect(Buffer.from(headers["x-cyberapp-auth"], "base64").toString()).toBe('zoë:{"pin":"4711"}');
    }
    await eventually(async () =>
      expect((await ok("GET", "/v1/apps/pg.jump/transactions?status=pending", known.vendorKey)).items).toEqual([]),
    );
    // The first release had no endpoints.
    if (known.endpoint) {
      const customer = await newEndpoint();
      await ok("PATCH", `/v1/tenants/cus_1/endpoints/${known.endpoint.id}`, adminToken, {
        url: customer.url,
        enabled: true,
      });
      const [{ headers, body }] = await customer.receive(1);
      const sent = new Date(headers["webhook-timestamp"] * 1000);
      expect(new Webhook(known.endpoint.signing_secret).sign(headers["webhook-id"], sent, body)).toBe(
        headers["webhook-signature"],
      );
      expect(JSON.parse(body).data).toEqual({ password: "hooked" });
    }
    if (known.limited) await expectStillLimited(api, known, repeat.headers.get("ringback-transaction"));
    if (known.certificate) await expectStillBound(api, known.certificate, adminToken);
    expect(faults.mock.calls.flat().filter((line) => String(line).includes('"fault"'))).toEqual([]);
  },
);
