import { describe, expect, test } from "vitest";
import shop from "../fixtures/shop.openapi.yaml?raw";
import {
  api,
  expectProblem,
  newApp,
  newEndpoint,
  newTenant,
  OPERATOR,
  ok,
  pointers,
  unique,
} from "../support/gateway.ts";

const actions = (answer) => answer.body.changes.map(({ action }) => action);

async function withManifest() {
  const [app, endpoint] = [await newApp(), await newEndpoint()];
  const yaml = `app: ${app.code}
callbacks:
  - &ping
    id: ${app.cti("ping.v1.0")}
    name: Café
    request:
      schema: { maximum: 1152921506151679042 }
  - <<: *ping
    id: ${app.cti("pong.v1.0")}
handlers:
  - name: main
    url: ${endpoint.url}
    auth: { type: bearer, token: s3cret }
`;
  return { app, endpoint, yaml, apply: (text, query = "") => app.portal("PUT", `/manifest${query}`, text) };
}

describe("a manifest", () => {
  test("does not take the app's own callback for a platform contract because of its name", async () => {
    const { app, endpoint, apply } = await withManifest();
    const callbacks = [{ id: app.cti("a.p.own.v1.0"), name: "Own", request: {} }];
    const answer = await apply({ callbacks, handlers: [{ url: endpoint.url, serves: ["a.p.own", "a.p.other"] }] });
    expect(answer.body.warnings.map(({ pointer }) => pointer)).toEqual(["/handlers/0/serves/1"]);
  });

  test("has a dry run, applies once, and shows what differs", async () => {
    const { app, yaml, apply } = await withManifest();
    expect(actions(await apply(yaml, "?dry_run=true"))).toEqual(["create", "create", "create"]);
    expectProblem(await app.call("pong.v1", "1"), 404, "not_found");
    expect((await apply(yaml)).body.changes[2].signing_secret).toMatch(/^whsec_/);
    expect((await app.call("pong.v1", "1152921506151679042")).status).toBe(200);
    expect((await app.call("pong.v1", "1152921506151679043")).status).toBe(422);
    expect(actions(await apply(yaml))).toEqual(["none", "none", "none"]);

    const changed = await apply(
      yaml.replace("Café", "Café\n    timeout_ms: 5").replace("s3cret", "other"),
      "?dry_run=true",
    );
    expect(changed.body.changes[0].differences).toEqual([{ field: "timeout_ms", from: 10_000, to: 5 }]);
    expect(changed.body.changes[2].differences).toEqual([{ field: "credentials" }]);
    expect(actions(await apply("{}", "?prune=true"))).toEqual(["unlisted", "unlisted", "delete"]);
  });

  test.each(["json", "yaml"])("exported as %s holds no secret, and applies without a change", async (format) => {
    const { app, endpoint, yaml, apply } = await withManifest();
    await apply(yaml);
    const { text } = await app.portal("GET", `/manifest?format=${format}`);
    expect(text).not.toMatch(/s3cret|whsec_/);
    expect(actions(await apply(text))).toEqual(["none", "none", "none"]);
    await app.call("ping.v1", "1");
    expect((await endpoint.received())[0].headers.authorization).toBe("Bearer s3cret");
  });

  test("is applied wholly or not at all, and a fault names its line", async () => {
    const { app, yaml, apply } = await withManifest();
    expectProblem(
      await apply(yaml.replace("url: http:", "url: ftp:")),
      422,
      "invalid_request",
      /^Line 12: .*\/handlers\/0\/url/,
    );
    expectProblem(
      await apply(yaml.replace("maximum", "type")),
      422,
      "invalid_declaration",
      /^Line 7: .*request\/schema\/type/,
    );
    const narrower = yaml.replace("pong.v1.0", "ping.v1.1\n    request: { schema: { maximum: 1 } }");
    expectProblem(await apply(narrower), 409, "incompatible_version");
    expectProblem(await apply('{\n"handlers": [\n{"uri": 1}]}'), 422, "invalid_request", /^Line 3/);
    expect((await app.portal("GET", "/callbacks")).body.items).toEqual([]);
  });

  test("saved by Windows as UTF-16 reads the same", async () => {
    const { yaml, apply } = await withManifest();
    await apply(new Uint8Array(Buffer.from(`\ufeff${yaml.replaceAll("\n", "\r\n")}`, "utf16le")));
    expect(actions(await apply(yaml))).toEqual(["none", "none", "none"]);
  });

  const laughs = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`).join("\n");
  test.each([
    ["app: a\napp: b", /line 2.*repeated/],
    ["app:\n\tname: x", /line 2/],
    ["app: a\n---\napp: b", /one document/],
    ["app: *missing", /no anchor/],
    ["app: &a [*a]", /too deep/],
    [`a0: &a0 x\n${laughs}`, /too large/],
    [`app: ${"[".repeat(20_000)}`, /not valid YAML/],
    ["app: 010", /quote it/],
    ["", /empty/],
    ["```yaml\napp: a\n```", /line 1.*Markdown fence/],
    ["app: a\ncallbacks: [{type:\u00a0string}]", /line 2, column 19: a no-break space/],
  ])("bad YAML is refused with its place (%#)", async (text, reason) => {
    expectProblem(await (await newApp()).portal("PUT", "/manifest", text), 400, "malformed_request", reason);
  });
});

describe("OpenAPI", () => {
  test("3.0 is imported with its references and nullables, naming what was left out", async () => {
    const app = await newApp();
    const { body } = await app.portal("POST", "/openapi?state=published", shop);
    expect(body.changes.map(({ id }) => id)).toEqual([app.cti("update_order.v2.1"), app.cti("on_shipped.v2.1")]);
    expect(body.left_out.map(({ pointer }) => pointer)).toEqual([
      "/servers",
      "/paths/~1orders~1{id}/parameters",
      "/paths/~1photos/post/requestBody/content/image~1png",
      "/paths/~1photos/post",
    ]);
    await app.addHandler({}, { payload: { id: 1, total: 1 } }, { payload: { total: 1 } });
    const statusOf = async (payload) => (await app.call("update_order.v2", payload)).status;
    expect(await statusOf({ total: 1, size: null, parent: { total: 2, parent: null } })).toBe(200);
    expect(await statusOf({ total: 1, parent: { total: 0 } })).toBe(422);
    expect(await statusOf({ total: 1 })).toBe(502);
  });

  test("an export imports into another app, webhooks and settings too", async () => {
    const [from, to] = [await newApp(), await newApp()];
    const schema = { items: { $ref: "#/$defs/id" }, $defs: { id: { type: "integer" } } };
    const legacy = {
      $schema: "http://json-schema.org/draft-07/schema#",
      items: [{ $ref: "#/definitions/a" }],
      definitions: { a: { const: 1 } },
    };
    await from.declare("sum.v1.4", {
      timeout_ms: 777,
      request: { schema },
      responses: [{ name: "Total", status: 200, schema: legacy }],
    });
    const imported = await to.portal(
      "POST",
      "/openapi?state=published",
      (await from.portal("GET", "/openapi?format=yaml")).text,
    );
    expect(imported.body.manifest.callbacks).toMatchObject([
      { id: to.cti("sum.v1.4"), timeout_ms: 777, responses: [{ name: "Total" }] },
    ]);
    await to.addHandler({}, { payload: [1] }, { payload: [2] });
    for (const [payload, status] of [
      [[1], 200],
      [["1"], 422],
      [[1], 502],
    ])
      expect((await to.call("sum.v1", payload)).status).toBe(status);
  });

  test("numbers stay exact, readOnly is followed through references, and what is published is left alone", async () => {
    const app = await newApp();
    const document = `
openapi: 3.1.0
webhooks:
  far: { post: { $ref: other.yaml } }
  a: { post: { requestBody: { content: { application/json: { schema: { required: [id], properties: {
    id: { $ref: "#/components/schemas/Gr%C3%BC" }, n: { enum: [+1152921506151679043, 0x7FFFFFFFFFFFFFFF, -.5, 1.] } } } } } } } }
components: { schemas: { Grü: { readOnly: true } } }`;
    const first = await app.portal("POST", "/openapi?state=published", document);
    expect(first.text).toContain('"required":[],');
    expect(first.text).toContain("[1152921506151679043,9223372036854775807,-0.5,1]");
    expect(first.body.left_out).toMatchObject([{ pointer: "/webhooks/far/post" }]);
    const again = await app.portal("POST", "/openapi", (await app.portal("GET", "/openapi")).text);
    expect([again.body.changes, again.body.left_out.at(-1).message]).toEqual([
      [],
      expect.stringContaining("published already"),
    ]);
  });

  test("Swagger 1 is refused, and an operation with a remote reference is left out", async () => {
    const app = await newApp();
    expectProblem(await app.portal("POST", "/openapi", { swagger: "1.2" }), 422, "invalid_request", /3\.2/);
    const { body } = await app.portal("POST", "/openapi", {
      openapi: "3.1.0",
      webhooks: { a: { post: { requestBody: { $ref: "b.yaml#/B" } } } },
    });
    expect(body.left_out).toEqual([
      { pointer: "/webhooks/a/post", rule: "not_imported", message: expect.stringContaining("never fetched") },
    ]);
  });
});

test("an import declares a bounded amount, however often its operations refer to one component", async () => {
  const app = await newApp();
  const operation = {
    post: { requestBody: { content: { "application/json": { schema: { $ref: "#/components/schemas/Large" } } } } },
  };
  const paths = Object.fromEntries(Array.from({ length: 100 }, (_, index) => [`/p${index}`, operation]));
  const components = { schemas: { Large: { description: "x".repeat(200_000) } } };
  const { body } = await app.portal("POST", "/openapi?dry_run=true", {
    openapi: "3.1.0",
    info: { version: "1.0" },
    paths,
    components,
  });
  expect([body.changes.length, body.left_out[0].message]).toEqual([21, expect.stringContaining("4 MiB")]);
});

describe("platform contracts", () => {
  async function withContract(fields = {}) {
    const name = `a.p.${unique("rate")}`;
    const contract = {
      id: `cti.a.p.acgw.callback.v1.0~${name}.v1.0`,
      name: "Rate",
      request: { schema: {} },
      ...fields,
    };
    return { name, contract, ...(await withManifest()) };
  }

  test("are applied with an app's `implements` wholly or not at all, and only by the operator", async () => {
    const { app, endpoint, apply, name, contract } = await withContract({ request: { schema: { type: "array" } } });
    const handlers = [{ url: endpoint.url, format: "form", serves: [name, "a.p.topology.read"] }];
    const manifest = {
      contracts: [contract],
      implements: [`${name}.v1`],
      enablement: { partner: "mirroring" },
      handlers,
    };
    const put = (body, query = "") => api("PUT", `/v1/apps/${app.code}/manifest${query}`, OPERATOR, body);
    expectProblem(await apply(manifest), 403, "forbidden");
    expect(pointers(await put({ ...manifest, implements: ["a.p.none.v1"] }))).toEqual(["/implements/0"]);
    const { changes, warnings } = (await put(manifest, "?dry_run=true")).body;
    expect(changes.map(({ kind, action }) => `${action} ${kind}`)).toEqual([
      "create contract",
      "update app",
      "create handler",
    ]);
    expect(warnings.map(({ pointer }) => pointer)).toEqual(["/handlers/0/serves/1", "/handlers/0/format"]);
    expect((await api("GET", `/v1/contracts/${name}.v1.0`, OPERATOR)).status).toBe(404);

    await put(manifest);
    await apply({ handlers });
    const exported = (await app.portal("GET", "/manifest")).body;
    expect(exported).toMatchObject({ implements: [`${name}.v1`], enablement: { partner: "mirroring" } });
    expect(actions(await apply(exported))).toEqual(["none", "none"]);

    await app.declare("own.v1.0", { request: {} });
    const document = (await app.portal("GET", "/openapi")).body;
    expect(Object.keys(document.webhooks)).toEqual(
      expect.arrayContaining([`${name}.v1.0`, "a.p.partner.mirroring.enable.v1.0"]),
    );
    const other = await newApp();
    const imported = await other.portal("POST", "/openapi", document);
    expect(imported.body.changes.map(({ id }) => id)).toEqual([other.cti("own.v1.0")]);
  });

  test("are imported as drafts, which the platform's manifest prunes, unlike the built-in ones", async () => {
    const operationId = unique("track");
    await ok("POST", "/v1/contracts/openapi", OPERATOR, {
      openapi: "3.1.0",
      paths: { "/t": { post: { operationId } } },
    });
    const { contracts } = await ok("GET", "/v1/manifest", OPERATOR);
    expect(JSON.stringify(contracts)).not.toContain("enablement");
    const kept = contracts.filter(({ id }) => !id.includes(operationId));
    const { changes } = await ok("PUT", "/v1/manifest?prune=true", OPERATOR, { contracts: kept });
    expect(changes.filter(({ action }) => action !== "none")).toMatchObject([{ kind: "contract", action: "delete" }]);
  });

  test("are in a catalogue once for each app that the key can reach, page by page", async () => {
    const { name, contract, app } = await withContract();
    await ok("PUT", "/v1/manifest", OPERATOR, { contracts: [contract] });
    const [second, absent, tenant] = [await newApp(), await newApp(), await newTenant()];
    await app.declare("own.v1.0", { request: {} });
    for (const one of [app, second]) await tenant.install(one);
    for (const one of [app, second, absent])
      await one.portal("PUT", "/manifest", { implements: [`${name}.v1`, "a.p.topology.read.v1"] });
    const listed = async (path, key) => {
      const items = [];
      for (let cursor = ""; cursor !== null; ) {
        const page = await ok("GET", `${path}?limit=1${cursor && `&cursor=${cursor}`}`, key);
        items.push(...page.items.map((item) => `${item.app} ${item.id.split("~")[1]}`));
        cursor = page.next_cursor;
      }
      return items.sort();
    };
    const [first, other] = [app, second].map(({ code }) => `${code} ${name}.v1.0`);
    expect(await listed("/v1/catalogue", tenant.key)).toEqual(
      [`${app.code} ${app.code}.own.v1.0`, first, other].sort(),
    );
    const ofSecond = async () =>
      (await listed(`/v1/apps/${second.code}/catalogue`, OPERATOR)).filter((item) => item.includes(name));
    expect(await ofSecond()).toEqual([other]);
    await app.portal("POST", "/shares", { callback: `${name}.v1`, with: second.code });
    expect(await ofSecond()).toEqual([first, other].sort());
  });
});
