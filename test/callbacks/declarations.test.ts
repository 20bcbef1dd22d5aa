import { env } from "cloudflare:workers";
import { describe, expect, test } from "vitest";
import { expectProblem, newApp, pointers } from "../support/gateway.ts";

describe("declarations", () => {
  test("get their defaults, and an identical repeat is a 200", async () => {
    const app = await newApp();
    const fields = {
      request: { schema: { type: "object", required: ["id"] } },
      responses: [{ status: 200 }, { name: "No such usér", status: 404 }],
    };
    const first = await app.tryDeclare("reset.v1.4", fields);
    expect(first.status).toBe(201);
    expect(first.body).toMatchObject({
      state: "published",
      timeout_ms: 10_000,
      idempotent: false,
      retry: { max_attempts: 10, initial_backoff_ms: 5000, multiplier: 5, max_backoff_ms: 36_000_000 },
      request: { type: `cti.a.p.acgw.request.v1.0~${app.code}.reset.v1.4` },
      responses: [{ name: "Success" }, { type: `cti.a.p.acgw.response.v1.0~${app.code}.reset_no_such_user.v1.4` }],
    });
    const reordered = { ...fields, request: { schema: { required: ["id"], type: "object" } } };
    expect(await app.tryDeclare("reset.v1.4", reordered)).toMatchObject({ status: 200, body: first.body });
    expect((await app.portal("POST", "/callbacks", first.body)).status).toBe(200);
    const newer = await app.tryDeclare("", { id: `cti.a.p.acgw.callback.v2.0~${app.code}.other.v1.0`, request: {} });
    expect(newer.body.request.type).toMatch(/^cti\.a\.p\.acgw\.request\.v1\.1~/);
  });

  test("take the short id that a call takes, and answer with the whole CTI", async () => {
    const app = await newApp();
    const declare = (id) => app.tryDeclare("", { id, name: "Greet", request: {} });
    const whole = (descriptor, name) => `cti.a.p.acgw.callback.${descriptor}~${app.code}.${name}`;
    expect(await declare(`${app.code}.greet.v1`)).toMatchObject({
      status: 201,
      body: { id: whole("v1.0", "greet.v1.0") },
    });
    expect((await declare(whole("v1.0", "greet.v1.0"))).status).toBe(200);
    expect((await declare(`${app.code}.greet.v1.2`)).body.id).toBe(whole("v1.0", "greet.v1.2"));
    const path = `/callbacks/${app.code}.greet.v1`;
    const patched = await app.portal("PATCH", path, { id: `${app.code}.greet.v1`, timeout_ms: 500 });
    expect(patched.body).toMatchObject({ id: whole("v1.0", "greet.v1.0"), timeout_ms: 500 });
    expect((await app.portal("DELETE", path)).status).toBe(204);
    expect((await app.portal("GET", path)).status).toBe(404);
    expect((await app.portal("GET", `${path}.2`)).status).toBe(200);

    await declare(whole("v2.0", "list.v1.0"));
    expect(await declare(`${app.code}.list.v1`)).toMatchObject({
      status: 200,
      body: { id: whole("v2.0", "list.v1.0") },
    });
    expect((await declare(`${app.code}.list.v1.1`)).body.id).toBe(whole("v2.0", "list.v1.1"));
  });

  test("in a manifest, a short id and its whole CTI are one version", async () => {
    const app = await newApp();
    const apply = (...ids) =>
      app.portal("PUT", "/manifest", { callbacks: ids.map((id) => ({ id, name: "A", request: {} })) });
    const actions = async (...ids) => (await apply(...ids)).body.changes.map(({ action }) => action);
    const [greet, list] = [`${app.code}.greet.v1`, `${app.code}.list.v1`];
    expect(await actions(greet, `cti.a.p.acgw.callback.v2.0~${list}.0`)).toEqual(["create", "create"]);
    expect(await actions(greet, list)).toEqual(["none", "none"]);
    const twice = await apply(greet, `cti.a.p.acgw.callback.v1.0~${greet}.0`);
    expect(twice.body.errors).toMatchObject([
      { pointer: "/callbacks/1/id", message: expect.stringContaining("both are greet.v1.0") },
    ]);
  });

  test.each([
    [{ id: "other.app.x.v1" }, "/id"],
    [{ id: "cti.a.p.acgw.callback.v1.0~other.app.x.v1.0" }, "/id"],
    [{ id: "nonsense" }, "/id"],
    [{ name: undefined }, "/name"],
    [{ request: undefined }, ""],
    [{ timeout_ms: 25_001 }, "/timeout_ms"],
    [{ respones: [] }, "/respones"],
    [{ responses: [{ status: 302 }] }, "/responses/0/status"],
    [{ responses: [{ status: 404 }, { status: 404 }] }, "/responses/1"],
    [{ request: { schema: "{}" } }, "/request/schema"],
    [{ request: { schema: { description: "x".repeat(2 ** 18) } } }, "/request/schema"],
  ])("are refused with the place of the fault (%#)", async (fields, pointer) => {
    const answer = await (await newApp()).tryDeclare("x.v1.0", { request: {}, ...fields });
    expectProblem(answer, 422, "invalid_declaration");
    expect(pointers(answer)).toEqual([pointer]);
  });

  test("a draft changes freely; once published, only its settings do", async () => {
    const app = await newApp();
    await app.addHandler();
    const patch = (fields) => app.portal("PATCH", `/callbacks/${app.code}.x.v1.0`, fields);
    await app.declare("x.v1.0", { state: "draft", request: { schema: { type: "string" } } });
    expect((await app.call("x.v1.0", "1", {}, app.vendor.api_key)).status).toBe(422);
    await patch({ request: { schema: { type: "integer" } } });
    expect((await app.call("x.v1.0", "1", {}, app.vendor.api_key)).status).toBe(200);

    await patch({ state: "published" });
    expectProblem(await patch({ request: { schema: {} } }), 409, "conflict", /x\.v1\.1/);
    expectProblem(await patch({ state: "draft" }), 409, "conflict");
    expect((await patch({ timeout_ms: 5, retry: { multiplier: 2 } })).body).toMatchObject({
      timeout_ms: 5,
      retry: { multiplier: 2 },
    });
    await patch({ state: "retired" });
    expectProblem(await patch({ state: "published" }), 409, "conflict", /final/);
  });

  test("of two that race for one CTI, one wins", async () => {
    const app = await newApp();
    const answers = await Promise.all(
      ["string", "integer"].map((type) => app.tryDeclare("x.v1.0", { request: { schema: { type } } })),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 409]);
  });
});

// Written to D1 directly, since a change through the API would empty this isolate's caches.
test("a draft that another isolate has changed is not kept under its old digest", async () => {
  const app = await newApp();
  const declare = (type) =>
    app.portal("PUT", "/manifest", {
      callbacks: [{ id: app.cti("job.v1.0"), name: "Job", state: "draft", request: { schema: { type } } }],
    });
  const stored = () =>
    env.DB.prepare("SELECT contract, digest FROM callbacks WHERE app_code = ?").bind(app.code).first();
  const store = ({ contract, digest }) =>
    env.DB.prepare("UPDATE callbacks SET contract = ?, digest = ? WHERE app_code = ?")
      .bind(contract, digest, app.code)
      .run();
  const call = async (key) => (await app.call("job.v1.0", '"text"', {}, key)).body.code;
  await declare("number");
  const changed = await stored();
  await declare("string");
  const original = await stored();
  // A client cannot see a draft, so this caches its row and not its contract.
  expect(await call(app.client.api_key)).toBe("not_found");
  await store(changed);
  expect(await call(app.api_key)).toBe("invalid_payload");
  await declare("string");
  expect([await stored(), await call(app.api_key)]).toEqual([original, "no_handler"]);
});
