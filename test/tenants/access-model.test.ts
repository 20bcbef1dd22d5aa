// Builds random worlds, and compares every access with a model that is written from the contract and shares no code.
import { expect, test } from "vitest";
import { seeded } from "../../bench/random.ts";
import { api as ask, newApp, newEndpoint, newTenant, OPERATOR, ok, pause } from "../support/gateway.ts";
import { linkSecret } from "../webhooks/customer.ts";

const VERSIONS = ["1.0", "1.1", "2.0", "3.0"];
const DRAFT = "3.0";

/** A portal link's rate is lower than this test's, and a 429 tells nothing of access. */
async function api(...request) {
  const answer = await ask(...request);
  if (answer.status !== 429) return answer;
  await pause(200);
  return api(...request);
}

async function buildWorld(random) {
  const first = await newApp();
  const sibling = {
    ...(await ok("POST", "/v1/apps", first.vendor.api_key, { slug: "sibling", name: "Sibling" })),
    vendor: first.vendor,
  };
  const apps = [first, sibling, await newApp()];
  const portal = (app, method, path, body) => ok(method, `/v1/apps/${app.code}${path}`, OPERATOR, body);
  const eventOf = (app) => `app.${app.code}.job`;
  const events = ["alert.created", "sale", ...apps.map(eventOf)];
  const tenants = [await newTenant(), await newTenant(), { id: "platform" }];
  const [partner, customer] = tenants;
  await ok("PATCH", `/v1/tenants/${customer.id}`, OPERATOR, { parent_id: partner.id });
  customer.partner = partner;
  const shares = [];
  const installs = [];
  for (const app of apps) {
    const declare = (name, fields) =>
      portal(app, "POST", "/callbacks", {
        id: `cti.a.p.acgw.callback.v1.0~${app.code}.${name}`,
        name,
        request: {},
        ...fields,
      });
    for (const version of VERSIONS)
      await declare(`job.v${version}`, { state: version === DRAFT ? "draft" : "published" });
    await declare("hear.v1.0", { events });
    for (const share of random.times(3, () => ({
      version: random.pick(["1", "1.0", "1.1", "2"]),
      with: random.pick([...apps, { code: "*" }]).code,
    }))) {
      const { id } = await portal(app, "POST", "/shares", {
        callback: `${app.code}.job.v${share.version}`,
        with: share.with,
      });
      shares.push({ ...share, id, owner: app });
    }
    for (const tenant of tenants.filter(() => random.chance(0.7))) {
      const scopes = [
        "alerts:write",
        "alerts:read",
        "data:read",
        "data:read:plan",
        ...events.map((type) => `events:${type}`),
      ].filter(() => random.chance(0.6));
      const lender = random.chance(0.6) && installs.find((each) => each.app === app && each.tenant === tenant.partner);
      if (lender) await ok("PUT", `/v1/tenants/${partner.id}/apps/${app.code}/customers/${tenant.id}`, partner.key, {});
      else await ok("PUT", `/v1/tenants/${tenant.id}/apps/${app.code}`, OPERATOR, { scopes });
      installs.push({ app, tenant, scopes: lender ? lender.scopes : scopes, lender });
    }
  }
  for (const tenant of tenants) await ok("PUT", `/v1/tenants/${tenant.id}/data/plan`, OPERATOR, { value: 1 });
  const takenBack = shares.filter(() => random.chance(0.2));
  for (const { id, owner } of new Map(takenBack.map((share) => [share.id, share])).values())
    await portal(owner, "DELETE", `/shares/${id}`);
  const uninstalled = installs.filter(() => random.chance(0.15));
  for (const { app, tenant } of uninstalled.toReversed())
    await ok("DELETE", `/v1/tenants/${tenant.id}/apps/${app.code}`, OPERATOR);

  const { url } = await newEndpoint();
  const endpoints = [];
  for (const tenant of tenants) {
    const add = (path, body) => ok("POST", `/v1/tenants/${tenant.id}${path}`, OPERATOR, body);
    for (const events of random.times(2, () => random.pick([undefined, ["sale"], ["refund", "alert.*"]]))) {
      const { id } = await add("/endpoints", { url, events });
      endpoints.push({ id, tenant, events, delivery: (await add(`/endpoints/${id}/test`, {})).id });
    }
  }
  const link = linkSecret(await ok("POST", `/v1/tenants/${tenants[1].id}/portal-links`, OPERATOR, {}));

  const revoked = await portal(first, "POST", "/keys", {});
  await portal(first, "DELETE", `/keys/${revoked.id}`);
  const callers = [
    { kind: "operator", key: OPERATOR },
    { kind: "revoked", key: revoked.api_key },
    { kind: "client", key: first.client.api_key },
    { kind: "client", key: tenants[0].key, tenant: tenants[0] },
    { kind: "link", key: link, tenant: tenants[1] },
    { kind: "vendor", key: first.vendor.api_key, vendor: first.vendor },
    ...apps.map((app) => ({ kind: "app", key: app.api_key, app })),
  ];
  const standing = shares.filter(({ id }) => !takenBack.some((share) => share.id === id));
  return {
    apps,
    tenants,
    callers,
    endpoints,
    events,
    eventOf,
    shares: standing,
    installs: installs.filter((install) => !uninstalled.includes(install) && !uninstalled.includes(install.lender)),
  };
}

function modelOf({ apps, shares, installs, eventOf }) {
  const scopesOf = (app, tenant) =>
    installs.find((install) => install.app === app && install.tenant === tenant)?.scopes;
  const isIn = (app, tenant) => tenant.id === "platform" || scopesOf(app, tenant) !== undefined;
  const has = (app, tenant, ...anyOf) => anyOf.some((scope) => scopesOf(app, tenant)?.includes(scope));
  const sharesOf = (owner, app) =>
    shares.filter((share) => share.owner === owner && [app.code, "*"].includes(share.with));
  const reaches = (caller, tenant) =>
    caller.kind !== "revoked" &&
    ((caller.tenant ?? tenant) === tenant || (caller.kind === "client" && caller.tenant === tenant.partner));
  const isPlatform = (caller) => caller.kind === "operator" || caller.kind === "client";
  const hears = (app, tenant, type) => {
    const owner = apps.find((other) => eventOf(other) === type) ?? app;
    return has(app, tenant, `events:${type}`) && (owner === app || sharesOf(owner, app).length > 0);
  };
  return {
    call(caller, tenant, app, version) {
      const owns = caller.kind === "operator" || caller.vendor === app.vendor || caller.app === app;
      const isShared =
        caller.app &&
        isIn(caller.app, tenant) &&
        sharesOf(app, caller.app).some((share) => [version, version[0]].includes(share.version));
      return (
        reaches(caller, tenant) &&
        isIn(app, tenant) &&
        (owns || (version !== DRAFT && (caller.kind === "client" || !!isShared)))
      );
    },
    readData: (caller, tenant) =>
      reaches(caller, tenant) && (isPlatform(caller) || has(caller.app, tenant, "data:read", "data:read:plan")),
    writeData: (caller, tenant) => reaches(caller, tenant) && isPlatform(caller),
    postAlert: (caller, tenant) => has(caller.app, tenant, "alerts:write"),
    seesAlert: (caller, tenant, poster) =>
      reaches(caller, tenant) &&
      (isPlatform(caller) || caller.app === poster || has(caller.app, tenant, "alerts:read")),
    hearsAlert: (app, tenant, poster) =>
      hears(app, tenant, "alert.created") && (app === poster || has(app, tenant, "alerts:read")),
    emit(caller, tenant, type) {
      if (type === "alert.created") return false;
      if (caller.app) return type === eventOf(caller.app) && isIn(caller.app, tenant);
      return (
        reaches(caller, tenant) &&
        (caller.kind === "operator" || (caller.kind === "client" && !type.startsWith("app.")))
      );
    },
    hears,
    managesEndpoints: (caller, tenant) => reaches(caller, tenant) && (isPlatform(caller) || caller.kind === "link"),
    makesLink: (caller, tenant) => reaches(caller, tenant) && isPlatform(caller),
    declaresType: (caller) => isPlatform(caller) && !caller.tenant,
    endpointHears: (endpoint, tenant, type) =>
      endpoint.tenant === tenant &&
      (type === "alert.created"
        ? endpoint.events?.includes("alert.*") === true
        : !type.startsWith("app.") && (endpoint.events?.includes(type) ?? true)),
  };
}

test.each([1, 2, 3])("world %i allows what the model allows, and nothing else", { timeout: 120_000 }, async (seed) => {
  const world = await buildWorld(seeded(seed));
  const { apps, tenants, callers, events, endpoints } = world;
  const model = modelOf(world);
  const verdicts = { true: 0, false: 0 };
  function compare(what, actual, expected) {
    verdicts[expected]++;
    expect(actual, what).toBe(expected);
  }
  const isAllowed = ({ status }) => ![401, 403, 404].includes(status);

  for (const [index, caller] of callers.entries()) {
    const declared = await api("PUT", "/v1/event-types/refund", caller.key, {});
    compare(`caller ${index} declares a type`, isAllowed(declared), model.declaresType(caller));
    const catalogue = await api("GET", "/v1/event-types", caller.key);
    compare(`caller ${index} reads the types`, isAllowed(catalogue), caller.kind !== "revoked");
    for (const tenant of tenants) {
      const who = `caller ${index} (${caller.kind}) for tenant ${tenants.indexOf(tenant)}`;
      const at = (method, path, body) => api(method, `/v1/tenants/${tenant.id}${path}`, caller.key, body);
      for (const app of apps) {
        const listed = (await api("GET", `/v1/catalogue?tenant_id=${tenant.id}&app=${app.code}`, caller.key)).text;
        for (const version of VERSIONS) {
          const name = `${app.code}.job.v${version}`;
          const mayCall = model.call(caller, tenant, app, version);
          compare(
            `${who} calls ${name}`,
            isAllowed(await api("POST", `/v1/callbacks/${name}`, caller.key, {}, { "ringback-tenant": tenant.id })),
            mayCall,
          );
          compare(`${who} is offered ${name}`, listed.includes(name), mayCall && version !== DRAFT);
        }
      }
      compare(`${who} reads data`, isAllowed(await at("GET", "/data/plan")), model.readData(caller, tenant));
      compare(
        `${who} writes data`,
        isAllowed(await at("PUT", "/data/plan", { value: 2 })),
        model.writeData(caller, tenant),
      );
      compare(`${who} makes a link`, isAllowed(await at("POST", "/portal-links", {})), model.makesLink(caller, tenant));
      const lists = [(await at("GET", "/endpoints")).text, (await at("GET", "/deliveries?event=test.ping")).text];
      for (const { id, delivery, tenant: owner } of endpoints) {
        const manages = owner === tenant && model.managesEndpoints(caller, tenant);
        for (const list of lists) compare(`${who} finds ${id} listed`, list.includes(id), manages);
        for (const path of [`/endpoints/${id}/secret`, `/deliveries/${delivery}`])
          compare(`${who} reads ${path}`, isAllowed(await at("GET", path)), manages);
      }
      for (const type of events) {
        const answer = await api("POST", "/v1/events", caller.key, { type, tenant_id: tenant.id });
        compare(`${who} emits ${type}`, isAllowed(answer), model.emit(caller, tenant, type));
        for (const endpoint of isAllowed(answer) ? endpoints : [])
          compare(
            `${endpoint.id} hears ${type}`,
            answer.text.includes(endpoint.id),
            model.endpointHears(endpoint, tenant, type),
          );
        for (const app of isAllowed(answer) ? apps : [])
          compare(
            `${app.code} hears ${type}`,
            answer.text.includes(`${app.code}.hear`),
            model.hears(app, tenant, type),
          );
      }
      const alert = await at("POST", "/alerts", { title: "Alert" });
      compare(`${who} posts an alert`, isAllowed(alert), model.postAlert(caller, tenant));
      if (!isAllowed(alert)) continue;
      for (const endpoint of endpoints) {
        const { text } = await api(
          "GET",
          `/v1/tenants/${endpoint.tenant.id}/deliveries?endpoint=${endpoint.id}`,
          OPERATOR,
        );
        compare(
          `${endpoint.id} hears the alert of ${who}`,
          text.includes(alert.body.id),
          model.endpointHears(endpoint, tenant, "alert.created"),
        );
      }
      for (const reader of callers) {
        const { text } = await api("GET", `/v1/tenants/${tenant.id}/alerts`, reader.key);
        compare(
          `a ${reader.kind} sees the alert of ${who}`,
          text.includes(alert.body.id),
          model.seesAlert(reader, tenant, caller.app),
        );
      }
      for (const app of apps) {
        const { text } = await api("GET", `/v1/apps/${app.code}/transactions?mode=event`, OPERATOR);
        compare(
          `${app.code} hears the alert of ${who}`,
          text.includes(alert.body.id),
          model.hearsAlert(app, tenant, caller.app),
        );
      }
    }
  }
  expect(Math.min(verdicts.true, verdicts.false)).toBeGreaterThan(150);
  for (const { id, tenant } of endpoints) await ok("DELETE", `/v1/tenants/${tenant.id}/endpoints/${id}`, OPERATOR);
  for (const app of apps) await ok("DELETE", `/v1/apps/${app.code}`, OPERATOR);
});

test("a partner's client reaches its own customers, and nobody reaches up, across or further down", async () => {
  const app = await newApp();
  await app.declare("job.v1.0");
  await app.addHandler();
  const family = [];
  for (const parent of [undefined, 0, 0, 1, undefined, 4]) {
    const tenant = { ...(await newTenant()), parent: family[parent] };
    await ok("PATCH", `/v1/tenants/${tenant.id}`, OPERATOR, { parent_id: tenant.parent?.id ?? null });
    await tenant.install(app);
    family.push(tenant);
  }
  for (const [index, own] of family.entries()) {
    const link = linkSecret(await ok("POST", `/v1/tenants/${own.id}/portal-links`, own.key, {}));
    const { items } = await ok("GET", `/v1/tenants/${own.id}/customers`, own.key);
    expect(items.map(({ id }) => id)).toEqual(family.filter(({ parent }) => parent === own).map(({ id }) => id));
    for (const other of family) {
      const who = `${index} for ${family.indexOf(other)}`;
      const base = `/v1/tenants/${other.id}`;
      const answers = await Promise.all([
        ...["", "/customers", `/apps/${app.code}/customers`].map((path) => api("GET", base + path, own.key)),
        app.call("job.v1", {}, { "ringback-tenant": other.id }, own.key),
      ]);
      const expected = other === own || other.parent === own ? 200 : 403;
      expect(
        answers.map(({ status }) => status),
        who,
      ).toEqual(answers.map(() => expected));
      expect((await api("GET", `${base}/endpoints`, link)).status, who).toBe(other === own ? 200 : 403);
      // Each has installed the app by itself, which is a conflict for one that is reached.
      const enabling = await api("PUT", `/v1/tenants/${own.id}/apps/${app.code}/customers/${other.id}`, own.key, {});
      expect(enabling.status, who).toBe(other.parent === own ? 409 : 404);
    }
  }
});
