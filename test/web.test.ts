import { afterEach, expect, test, vi } from "vitest";
import {
  advanceClock,
  api,
  expectProblem,
  newApp,
  newTenant,
  OPERATOR,
  ok,
  pointers,
  unique,
} from "./support/gateway.ts";

afterEach(() => vi.useRealTimers());

const OWN_PAGE = { "ringback-session": "1" };
const signIn = (proof, headers = OWN_PAGE) => api("POST", "/v1/session", undefined, proof, headers);
const secretOf = ({ url }) => url.split("/").at(-1);

test("a session is an HttpOnly cookie that other sites cannot use, and ends with its key", async () => {
  const { vendor, api_key } = await newApp();
  const key = await ok("POST", `/v1/vendors/${vendor.slug}/keys`, OPERATOR, {});
  expectProblem(await signIn({ key: key.api_key }, {}), 422, "invalid_request");
  expectProblem(await signIn({ key: api_key }), 403, "forbidden");
  const setCookie = (await signIn({ key: key.api_key })).headers.get("set-cookie");
  expect(setCookie).toMatch(/^__Host-ringback=.*HttpOnly; Secure; SameSite=Strict/);
  const statusWith = async (headers) =>
    (await api("GET", "/v1/apps", undefined, undefined, { cookie: setCookie.split(";")[0], ...headers })).status;
  expect([await statusWith(OWN_PAGE), await statusWith({})]).toEqual([200, 401]);
  await ok("DELETE", `/v1/vendors/${vendor.slug}/keys/${key.id}`, OPERATOR);
  expect(await statusWith(OWN_PAGE)).toBe(401);
});

test("a sign-in link and an invitation work once, and sign-up is closed until it is opened", async () => {
  const link = secretOf(await ok("POST", "/v1/session/links", OPERATOR));
  expect([(await signIn({ link })).status, (await signIn({ link })).status]).toEqual([201, 401]);
  const signUp = async (fields) =>
    (await api("POST", "/v1/sign-up", undefined, { slug: unique("v"), name: "V", ...fields })).status;
  const invitation = secretOf(await ok("POST", "/v1/invitations", OPERATOR));
  expect([await signUp(), await signUp({ invitation, slug: (await newApp()).vendor.slug })]).toEqual([403, 409]);
  expect([await signUp({ invitation }), await signUp({ invitation })]).toEqual([201, 403]);
  await ok("PUT", "/v1/sign-up", OPERATOR, { open: true });
  expect(await signUp()).toBe(201);
});

test("a page's link calls only that page's callbacks, for its tenant, for a while", async () => {
  const [app, tenant, other] = [await newApp(), await newTenant(), await newTenant()];
  for (const name of ["listed", "unlisted"]) await app.declare(`${name}.v1.0`);
  const handler = await app.addHandler();
  const save = (callback) =>
    app.portal("PUT", "/pages/home", { title: "Home", blocks: [{ kind: "table", title: "Rows", callback }] });
  expect(pointers(await save("other.app.x.v1"))).toEqual(["/blocks/0/callback"]);
  await save(app.cti("listed.v1"));
  const askForLink = () => api("POST", `/v1/apps/${app.code}/pages/home/links`, tenant.key, {});
  expectProblem(await askForLink(), 403, "not_installed");
  for (const one of [tenant, other]) await one.install(app);
  const link = secretOf((await askForLink()).body);
  const call = async (name) =>
    (
      await api(
        "POST",
        `/v1/pages/${link}/callbacks/${app.code}.${name}.v1`,
        undefined,
        {},
        { "ringback-tenant": other.id },
      )
    ).status;
  expect([await call("listed"), await call("unlisted"), (await api("GET", "/v1/me", link)).status]).toEqual([
    200, 404, 401,
  ]);
  expect((await handler.received()).map(({ headers }) => headers["ringback-tenant"])).toEqual([tenant.id]);
  advanceClock(901_000);
  expect(await call("listed")).toBe(404);
});
