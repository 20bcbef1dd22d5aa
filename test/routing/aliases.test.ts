import { expect, test } from "vitest";
import { offeredByName, offeredTo } from "../../src/entries/offered.ts";
import { api, expectProblem, newApp, OPERATOR, ok, pause, send } from "../support/gateway.ts";

const askerFor =
  (key) =>
  ({ path }) =>
    send(path, { headers: { authorization: `Bearer ${key}` } });
const listed = async (key, query = "") => (await ok("GET", `/v1/catalogue?limit=1000&${query}`, key)).items;
const shortId = ({ id }) => id.split("~")[1];
const aliasesOf = async (app) =>
  Object.fromEntries((await listed(app.api_key)).map((item) => [shortId(item).slice(app.code.length + 1), item.alias]));
const declareInTurn = async (app, ...names) => {
  const declared = [];
  for (const name of names) {
    declared.push(await app.declare(...[name].flat()));
    await pause(3);
  }
  return declared;
};

test("the older keeps a shared alias, through drafts, new minor versions and its own deletion", async () => {
  const app = await newApp();
  const start = app.code.replace(".", "_");
  const long = "x".repeat(60);
  await declareInTurn(app, ["a.b.c.v1.0", { request: {}, state: "draft" }], "a_b_c.v1.0", "a.b_c.v1.0", "a.b_c.v2.0");
  await declareInTurn(app, `${long}_one.v1.0`, `${long}_two.v1.0`);
  const before = await aliasesOf(app);
  expect(before).toMatchObject({ "a_b_c.v1.0": `${start}_a_b_c_v1`, "a.b_c.v2.0": `${start}_a_b_c_v2` });
  expect(before["a.b_c.v1.0"]).toMatch(new RegExp(`^${start}_a_b_c_v1_[0-9a-f]{12}$`));
  expect(before[`${long}_one.v1.0`]).toHaveLength(64);

  const draft = `/callbacks/${app.code}.a.b.c.v1.0`;
  const { created_at } = (await app.portal("GET", draft)).body;
  for (const changes of [{ state: "published" }, { timeout_ms: 1234 }])
    expect((await app.portal("PATCH", draft, changes)).body).toMatchObject({ ...changes, created_at });
  await app.declare("a.b_c.v1.1");
  const after = await aliasesOf(app);
  expect(after).toMatchObject({ ...before, "a.b_c.v1.1": before["a.b_c.v1.0"] });
  expect(new Set(Object.values(after)).size).toBe(6);
  for (const alias of Object.values(after))
    expect([...new Set((await listed(app.api_key, `aliases=${alias}`)).map((item) => item.alias))]).toEqual([alias]);

  await app.portal("PATCH", `/callbacks/${app.code}.a_b_c.v1.0`, { state: "retired" });
  expect((await app.portal("DELETE", `/callbacks/${app.code}.a_b_c.v1.0`)).status).toBe(204);
  const { "a_b_c.v1.0": gone, ...rest } = after;
  expect(await aliasesOf(app)).toEqual(rest);
  expect(await listed(OPERATOR, `aliases=${gone}`)).toEqual([]);
  expectProblem(await api("GET", "/v1/catalogue?aliases=a.b", app.api_key), 422, "invalid_request");
});

test("an alias is decided over all apps, and found only by a key that may see its callback", async () => {
  const older = await newApp();
  const slug = `${older.code.split(".")[1]}_read`;
  const later = await ok("POST", "/v1/apps", older.vendor.api_key, { slug, name: "Later" });
  const { id } = await older.declare("read_users.v1.0");
  await pause(3);
  await ok("POST", `/v1/apps/${later.code}/callbacks`, OPERATOR, {
    id: `${id.split("~")[0]}~${later.code}.users.v1.0`,
    name: "Users",
    request: {},
  });
  const plain = `${older.code.replace(".", "_")}_read_users_v1`;
  const [{ alias }] = await listed(later.api_key);
  expect(alias).toMatch(new RegExp(`^${plain}_[0-9a-f]{12}$`));
  const idsFor = async (key) => (await offeredByName(askerFor(key), [plain, alias, "No-Name"])).map((one) => one.id);
  expect(await idsFor(later.api_key)).toEqual([`${later.code}.users.v1`]);
  expect(await idsFor(OPERATOR)).toEqual([`${older.code}.read_users.v1`, `${later.code}.users.v1`]);
});

test("what is offered is the minor version that a call reaches, and is read once for requests in a row", async () => {
  const app = await newApp();
  await declareInTurn(app, "x.v1.0", "x.v1.1", "x.v1.2");
  await app.addHandler({ serves: ["x.v1.0", "x.v1.1"] });
  const offered = await offeredTo(askerFor(app.api_key));
  expect(offered).toMatchObject([{ id: `${app.code}.x.v1`, isLimited: false }]);
  expect(shortId(offered[0].callback)).toBe(`${app.code}.x.v1.1`);
  const { callback_id } = await app.logged(await app.call("x.v1"));
  expect(callback_id).toBe(offered[0].callback.id);
  expect(await offeredTo(askerFor(app.api_key))).toBe(offered);
  await expect(offeredTo(askerFor("wrong"))).rejects.toMatchObject({ failure: { code: "unauthorized" } });
});

test("a PowerAuth callback URL has no say in which minor version is offered", async () => {
  const app = await newApp();
  await declareInTurn(app, "x.v1.0", "x.v1.1");
  const { url } = await app.addHandler({ serves: ["x.v1.0"] });
  await ok("POST", "/rest/v3/application/callback/create", app.vendor.api_key, {
    requestObject: { applicationId: app.code, name: "Status", type: "OPERATION_STATUS_CHANGE", callbackUrl: url },
  });
  expect((await app.logged(await app.call("x.v1"))).callback_id).toBe(app.cti("x.v1.0"));
  expect((await offeredTo(askerFor(app.api_key))).map(({ callback }) => callback.id)).toEqual([app.cti("x.v1.0")]);
});
