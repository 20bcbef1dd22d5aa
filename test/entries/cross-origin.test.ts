import { createExecutionContext } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import worker from "../../src/worker.ts";
import { newApp, OPERATOR, PUBLIC_URL } from "../support/gateway.ts";

const SHOP = "https://shop.example.com";

function sendFrom(origin, path, { headers, ...init } = {}, list = `https://other.example, ${SHOP}`) {
  const request = new Request(PUBLIC_URL + path, { method: "POST", ...init, headers: { origin, ...headers } });
  return worker.fetch(request, { ...env, RINGBACK_ALLOWED_ORIGINS: list }, createExecutionContext());
}

function preflight(origin, path, list, asked = "authorization,content-type") {
  const headers = { "access-control-request-method": "POST", "access-control-request-headers": asked };
  return sendFrom(origin, path, { method: "OPTIONS", headers }, list);
}

const allowed = (response, what) => response.headers.get(`access-control-allow-${what}`);

test.each(["/v1/callbacks/pg.jump.x.v1", "/v1/events", "/graphql", "/mcp", "/ringback.v1.Gateway/Call"])(
  "a preflight of %s is allowed for a listed origin alone",
  async (path) => {
    const listed = await preflight(SHOP, path);
    expect([listed.status, allowed(listed, "origin"), allowed(listed, "headers")]).toEqual([
      204,
      SHOP,
      "authorization, content-type",
    ]);
    for (const stranger of [`${SHOP}.evil.example`, "http://shop.example.com", `${SHOP}:8443`, "null"]) {
      const refused = await preflight(stranger, path);
      expect([refused.status, allowed(refused, "origin")]).toEqual([403, null]);
      expect((await refused.json()).detail).toContain("RINGBACK_ALLOWED_ORIGINS");
    }
  },
);

test.each([
  ["HTTPS://Shop.Example.com:443/", SHOP, 204],
  [`\n http://localhost:5173\t${SHOP},\r\n`, SHOP, 204],
  ["capacitor://localhost", "capacitor://localhost", 204],
  ["capacitor://localhost", "null", 403],
  ["*", SHOP, 204],
  ["", SHOP, 403],
  ["shop.example.com https://*.example.com https://shop.example.com/cart", SHOP, 403],
])("the list %j answers %s with %i", async (list, origin, status) => {
  expect((await preflight(origin, "/v1/events", list)).status).toBe(status);
});

test("the doctor names an entry that is no origin", async () => {
  const asOperator = { headers: { authorization: `Bearer ${OPERATOR}` } };
  expect(await (await sendFrom(PUBLIC_URL, "/v1/doctor", asOperator, `${SHOP} shop.test`)).text()).toMatch(
    /has \\"shop.test\\", which is no origin/,
  );
});

test("a listed page reads answers and refusals, with their headers, and another page reads neither", async () => {
  const app = await newApp();
  await app.declare("ping.v1.0");
  await app.addHandler();
  const call = (origin, key) =>
    sendFrom(origin, `/v1/callbacks/${app.code}.ping.v1`, { headers: { authorization: `Bearer ${key}` } });
  const answer = await call(SHOP, app.client.api_key);
  expect([answer.status, allowed(answer, "origin"), answer.headers.get("vary")]).toEqual([200, SHOP, "Origin"]);
  expect(answer.headers.get("access-control-expose-headers")).toContain("ringback-transaction");
  const refusal = await call(SHOP, "wrong");
  expect([refusal.status, allowed(refusal, "origin")]).toEqual([401, SHOP]);
  // Some servers' HTTP clients send an Origin too, and have always been served.
  const unlisted = await call("https://stranger.example", app.client.api_key);
  expect([unlisted.status, allowed(unlisted, "origin")]).toEqual([200, null]);
  expect((await sendFrom("https://stranger.example", "/mcp")).status).toBe(403);
});

test("a listed page neither gets nor uses a session", async () => {
  const asked = await preflight(SHOP, "/v1/me", undefined, "Ringback-Session, authorization, *");
  expect([allowed(asked, "headers"), allowed(asked, "credentials")]).toEqual(["authorization", null]);
  const signIn = (origin) =>
    sendFrom(origin, "/v1/session", { headers: { "ringback-session": "1" }, body: JSON.stringify({ key: OPERATOR }) });
  expect((await signIn(SHOP)).status).toBe(403);
  const cookie = (await signIn(PUBLIC_URL)).headers.get("set-cookie").split(";")[0];
  const me = (origin) => sendFrom(origin, "/v1/me", { method: "GET", headers: { cookie, "ringback-session": "1" } });
  expect([(await me(PUBLIC_URL)).status, (await me(SHOP)).status]).toEqual([200, 403]);
});
