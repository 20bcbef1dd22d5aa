import { beforeAll, expect, test } from "vitest";
import { api, eventually, newApp, OPERATOR, ok } from "../support/gateway.ts";
import { newWorld } from "../support/world.ts";

// Who may use each route: O the operator, V the vendor, A its app, C any client, T a client of that tenant,
// L that tenant's portal link.
// "*" marks a route that names nothing
// of one vendor's, so another vendor's or app's key is as good as its own. Written by hand, not derived from the routes.
// P is one of PowerAuth's, whose owners are in its body (powerauth.test.ts), and "link" one that only its link opens.
// "key" is a way in that any key opens, and no link. Each call in it is judged as a request of its own.
const ACCESS = `
  GET /healthz public
  POST /v1/doctor O
  GET /openapi.json public
  GET /.well-known/jwks.json public
  GET /api/idp/v1/keys public
  GET /schemas public
  POST /ringback.v1.Gateway/Call public
  POST /ringback.v1.Gateway/Enqueue public
  POST /ringback.v1.Gateway/Emit public
  POST /ringback.v1.Gateway/Read public
  GET /schemas/:file public
  PUT /v1/apps/:code/manifest OV
  GET /v1/apps/:code/manifest OV
  POST /v1/apps/:code/openapi OV
  GET /v1/apps/:code/openapi OVA
  GET /v1/me OVAC*
  POST /v1/manifests/check OV*
  PUT /v1/manifest O
  GET /v1/manifest O
  POST /v1/event-types O
  POST /v1/contracts/openapi O
  POST /v1/apps/:code/handlers/:handler_id/probes OV
  GET /v1/socket OVAC*
  GET /graphql key
  POST /graphql key
  GET /v1/apps/:code/tunnel OV
  POST /mcp key
  GET / public
  GET /embed/ public
  GET /assets/:asset public
  POST /v1/session public
  GET /v1/session public
  DELETE /v1/session public
  POST /v1/session/challenge public
  POST /v1/session/links OV*
  POST /v1/session/passkeys/challenge OV*
  POST /v1/session/passkeys OV*
  GET /v1/sign-up public
  POST /v1/sign-up public
  PUT /v1/sign-up O
  POST /v1/invitations O
  GET /v1/transactions/:transaction_id/request OV
  GET /v1/apps/:code/catalogue OVA
  GET /v1/apps/:code/registrations OV
  GET /v1/apps/:code/operations OV
  GET /v1/apps/:code/pages OV
  GET /v1/apps/:code/pages/:slug OV
  PUT /v1/apps/:code/pages/:slug OV
  DELETE /v1/apps/:code/pages/:slug OV
  POST /v1/apps/:code/pages/:slug/links OC
  POST /v1/apps/:code/page-previews/:cti OV
  GET /v1/pages/:link link
  GET /v1/pages/:link/events link
  POST /v1/pages/:link/callbacks/:cti link
  GET /.well-known/oauth-authorization-server public
  POST /oauth/token public
  GET /v1/audit OV*
  GET /v1/catalogue OVAC*
  GET /v1/catalogue/apps OC
  GET /v1/apps/:code/tenants OVA
  POST /v1/apps/:code/shares OV
  GET /v1/apps/:code/shares OV
  DELETE /v1/apps/:code/shares/:share_id OV
  POST /v1/tenants/:tenant_id/alerts A
  GET /v1/tenants/:tenant_id/alerts OACT
  GET /v1/tenants/:tenant_id/alerts/:alert_id OACT
  POST /v1/tenants/:tenant_id/alerts/:alert_id/resolve OA
  GET /v1/tenants/:tenant_id/data OACT
  GET /v1/tenants/:tenant_id/data/:key OACT
  PUT /v1/tenants/:tenant_id/data/:key OCT
  DELETE /v1/tenants/:tenant_id/data/:key OCT
  GET /metrics O
  GET /v1/apps/:code/stats OV
  POST /v1/apps/:code/handlers/:handler_id/rotate OV
  POST /v1/apps/:code/keys/:key_id/rotate OV
  POST /v1/vendors/:vendor/keys/:key_id/rotate OV
  POST /v1/clients/:client_id/keys/:key_id/rotate O
  POST /v1/signing-keys/rotate O
  POST /v1/master-key/reseal O
  POST /v1/backup O
  POST /v1/backup/pages O
  POST /v1/restore O
  POST /v1/restore/pages O
  POST /v1/restore/finish O
  GET /v1/authenticator-models OV*
  GET /v1/authenticator-models/:aaguid OV*
  PUT /v1/authenticator-models/:aaguid O
  DELETE /v1/authenticator-models/:aaguid O
  GET /v1/vendors/:vendor/certificates OV
  PUT /v1/vendors/:vendor/certificates/:name O
  DELETE /v1/vendors/:vendor/certificates/:name O
  POST /v1/peers O
  GET /v1/peers O
  GET /v1/peers/:peer_id O
  PATCH /v1/peers/:peer_id O
  DELETE /v1/peers/:peer_id O
  POST /v1/events OAC*
  GET /v1/events O
  GET /v1/events/:event_id OVAC
  POST /v1/apps/:code/events OV
  GET /v1/apps/:code/events OV
  GET /v1/health OV*
  GET /v1/apps/:code/health OV
  GET /v1/vendors/:vendor/tenants OV
  PATCH /v1/tenants/:tenant_id/apps/:code OT
  PATCH /v1/apps/:code/schedules/:schedule_id OV
  POST /v1/apps/:code/pages/:slug/preview-links OV
  POST /v1/transactions/:transaction_id/retry OV
  POST /v1/transactions/:transaction_id/cancel OVAC
  POST /v1/apps/:code/transactions/retry OV
  GET /v1/apps/:code/transactions/export OV
  POST /v1/apps/:code/schedules OV
  GET /v1/apps/:code/schedules OV
  GET /v1/apps/:code/schedules/:schedule_id OV
  PUT /v1/apps/:code/schedules/:schedule_id OV
  DELETE /v1/apps/:code/schedules/:schedule_id OV
  POST /v1/tenants O
  GET /v1/tenants O
  GET /v1/tenants/:tenant_id OT
  PATCH /v1/tenants/:tenant_id O
  DELETE /v1/tenants/:tenant_id O
  GET /v1/tenants/:tenant_id/apps OT
  PUT /v1/tenants/:tenant_id/apps/:code OT
  GET /v1/tenants/:tenant_id/apps/:code OT
  DELETE /v1/tenants/:tenant_id/apps/:code OT
  GET /v1/tenants/:tenant_id/customers OT
  GET /v1/tenants/:tenant_id/apps/:code/customers OT
  PUT /v1/tenants/:tenant_id/apps/:code/customers/:customer_id OT
  DELETE /v1/tenants/:tenant_id/apps/:code/customers/:customer_id OT
  POST /v1/tenants/:tenant_id/endpoints OCTL
  GET /v1/tenants/:tenant_id/endpoints OCTL
  GET /v1/tenants/:tenant_id/endpoints/:endpoint_id OCTL
  PATCH /v1/tenants/:tenant_id/endpoints/:endpoint_id OCTL
  DELETE /v1/tenants/:tenant_id/endpoints/:endpoint_id OCTL
  GET /v1/tenants/:tenant_id/endpoints/:endpoint_id/secret OCTL
  POST /v1/tenants/:tenant_id/endpoints/:endpoint_id/rotate OCTL
  POST /v1/tenants/:tenant_id/endpoints/:endpoint_id/test OCTL
  GET /v1/tenants/:tenant_id/deliveries OCTL
  POST /v1/tenants/:tenant_id/deliveries/recover OCTL
  GET /v1/tenants/:tenant_id/deliveries/:delivery_id OCTL
  GET /v1/tenants/:tenant_id/deliveries/:delivery_id/request OCTL
  POST /v1/tenants/:tenant_id/deliveries/:delivery_id/retry OCTL
  POST /v1/tenants/:tenant_id/portal-links OCT
  GET /v1/tenants/:tenant_id/tunnel OCT
  GET /v1/portal-link L*
  GET /v1/webhook-settings O
  PATCH /v1/webhook-settings O
  GET /v1/expressions/transforms public
  POST /v1/expressions/dry-run OVACL*
  GET /v1/event-types OVACL*
  GET /v1/event-types/:event_type OVACL*
  PUT /v1/event-types/:event_type OC
  DELETE /v1/event-types/:event_type OC
  POST /v1/callbacks/:cti OVAC
  POST /v1/callbacks/:contract/all OVAC*
  POST /v1/contracts O
  GET /v1/contracts OVAC*
  GET /v1/contracts/:contract OVAC*
  PUT /v1/contracts/:contract O
  PATCH /v1/contracts/:contract O
  DELETE /v1/contracts/:contract O
  GET /v1/transactions/:transaction_id OVAC
  GET /v1/apps/:code/transactions OV
  POST /v1/vendors O
  GET /v1/vendors O
  GET /v1/vendors/:vendor OV
  PATCH /v1/vendors/:vendor OV
  DELETE /v1/vendors/:vendor O
  GET /v1/vendors/:vendor/keys OV
  POST /v1/vendors/:vendor/keys OV
  DELETE /v1/vendors/:vendor/keys/:key_id OV
  POST /v1/clients O
  GET /v1/clients O
  GET /v1/clients/:client_id O
  PATCH /v1/clients/:client_id O
  DELETE /v1/clients/:client_id O
  GET /v1/clients/:client_id/keys O
  POST /v1/clients/:client_id/keys O
  DELETE /v1/clients/:client_id/keys/:key_id O
  POST /v1/apps OV*
  GET /v1/apps OV*
  GET /v1/apps/:code OVA
  PATCH /v1/apps/:code OV
  DELETE /v1/apps/:code OV
  GET /v1/apps/:code/keys OV
  POST /v1/apps/:code/keys OV
  DELETE /v1/apps/:code/keys/:key_id OV
  POST /v1/apps/:code/callbacks OV
  GET /v1/apps/:code/callbacks OVA
  GET /v1/apps/:code/callbacks/:cti OVA
  PUT /v1/apps/:code/callbacks/:cti OV
  PATCH /v1/apps/:code/callbacks/:cti OV
  DELETE /v1/apps/:code/callbacks/:cti OV
  POST /v1/apps/:code/handlers OV
  GET /v1/apps/:code/handlers OV
  GET /v1/apps/:code/handlers/:handler_id OV
  PATCH /v1/apps/:code/handlers/:handler_id OV
  DELETE /v1/apps/:code/handlers/:handler_id OV
  POST /fido2/registrations/list P
  POST /fido2/registrations/challenge P
  POST /fido2/registrations P
  POST /fido2/assertions/challenge P
  POST /fido2/assertions P
  POST /v2/fido2/registrations/list P
  POST /v2/fido2/registrations/challenge P
  POST /v2/fido2/registrations P
  POST /v2/fido2/assertions/challenge P
  POST /v2/fido2/assertions P
  POST /rest/v3/status P
  POST /rest/v3/operation/template/create P
  POST /rest/v3/operation/template/update P
  POST /rest/v3/operation/template/remove P
  POST /rest/v3/operation/template/detail P
  POST /rest/v3/operation/template/list P
  POST /rest/v3/operation/create P
  POST /rest/v3/operation/detail P
  POST /rest/v3/operation/claim P
  POST /rest/v3/operation/cancel P
  POST /rest/v3/operation/reject P
  POST /rest/v3/operation/approve P
  POST /rest/v3/operation/approve/fail P
  POST /rest/v3/operation/list P
  POST /rest/v3/operation/list/pending P
  POST /rest/v3/operation/list/external P
  POST /rest/v3/activation/status P
  POST /rest/v3/activation/list P
  POST /rest/v3/activation/lookup P
  POST /rest/v3/activation/history P
  POST /rest/v3/activation/status/update P
  POST /rest/v3/activation/block P
  POST /rest/v3/activation/unblock P
  POST /rest/v3/activation/remove P
  POST /rest/v3/activation/name/update P
  POST /rest/v3/activation/flags/list P
  POST /rest/v3/activation/flags/create P
  POST /rest/v3/activation/flags/update P
  POST /rest/v3/activation/flags/remove P
  POST /rest/v3/application/list P
  POST /v1/apps/:code/passkeys/import OV
  POST /v1/apps/:code/passkeys/export OV
  POST /rest/v3/application/create P
  POST /rest/v3/application/detail P
  POST /rest/v3/application/roles/list P
  POST /rest/v3/application/roles/create P
  POST /rest/v3/application/roles/update P
  POST /rest/v3/application/roles/remove P
  POST /rest/v3/application/config/create P
  POST /rest/v3/application/config/detail P
  POST /rest/v3/application/config/remove P
  POST /rest/v3/application/callback/create P
  POST /rest/v3/application/callback/update P
  POST /rest/v3/application/callback/list P
  POST /rest/v3/application/callback/remove P
  POST /v2/operations P
  GET /v2/operations/:operation_id P
  DELETE /v2/operations/:operation_id P
  GET /v2/registrations P
  GET /v2/registrations/:registration_id P
  PUT /v2/registrations/:registration_id P
  DELETE /v2/registrations/:registration_id P
  POST /v2/admin/applications/:code/callbacks P
  GET /v2/admin/applications/:code/callbacks P
  PUT /v2/admin/applications/:code/callbacks/:handler_id P
  DELETE /v2/admin/applications/:code/callbacks/:handler_id P
  POST /v1/approvers OC
  GET /v1/approvers OC
  DELETE /v1/approvers/:approver_id OC
  GET /enrol/:link link
  POST /enrol/:link link
  GET /approve/:link link
  POST /approve/:link link
  POST /approve/:link/reject link
  GET /approval.js public
  GET /approval.css public
`
  .trim()
  .split("\n")
  .flatMap((line) => (line.includes("/rest/v3/") ? [line, line.replace("/v3/", "/v4/")] : line))
  .map((line) => line.trim().split(" "));

let world;
let strangers;
let revokedKeys;
beforeAll(async () => {
  world = await newWorld();
  strangers = (await newWorld()).keys;
  revokedKeys = await world.revokeSpares();
});

const spareWorlds = {};

/** A world is costly, so each kind of key deletes from one until what the route needs, or the key, is gone from it. */
async function inSpareWorld(kind, ask) {
  const status = spareWorlds[kind] && (await ask(spareWorlds[kind]));
  if (status && ![401, 403, 404].includes(status)) return status;
  spareWorlds[kind] = await newWorld();
  return ask(spareWorlds[kind]);
}

test("the table has every route", async () => {
  const mounted = Object.entries((await ok("GET", "/openapi.json")).paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path.replace(/\{(\w+)\}/g, ":$1")}`),
  );
  expect(ACCESS.map(([method, path]) => `${method} ${path}`).sort()).toEqual(mounted.sort());
});

test.each(ACCESS)("%s %s: %s", async (method, path, allowed) => {
  // A portal link has a rate limit, which a quick run of this table reaches.
  const statusIn = ({ fill }, key) =>
    eventually(async () => {
      const { status } = await api(method, fill(path), key, method === "GET" ? undefined : {});
      expect(status).not.toBe(429);
      return status;
    });
  const isLetIn = (status) => status < 500 && ![401, 403, 404].includes(status);
  if (allowed === "link") return expect(await statusIn(world, OPERATOR)).toBe(404);
  if (allowed === "public") return expect(await statusIn(world)).toSatisfy(isLetIn);

  for (const key of [undefined, `rbv_${"0".repeat(48)}`, ...revokedKeys]) expect(await statusIn(world, key)).toBe(401);
  if (allowed === "key") {
    const statuses = await Promise.all([..."OVACL"].map((kind) => statusIn(world, world.keys[kind])));
    return expect(statuses.map((status) => (isLetIn(status) ? "in" : status))).toEqual(["in", "in", "in", "in", 401]);
  }
  if (allowed === "P") {
    const statuses = await Promise.all([..."OVACL"].map((kind) => statusIn(world, world.keys[kind])));
    return expect(statuses.map((status) => (isLetIn(status) ? "in" : status))).toEqual(["in", "in", "in", 401, 401]);
  }
  for (const kind of ["V", "A"]) {
    const status = await statusIn(world, strangers[kind]);
    if (allowed.includes(kind) && allowed.includes("*")) expect(status).toSatisfy(isLetIn);
    else
      expect(status, `another's ${kind}`).toBe(allowed.includes(kind) && !path.startsWith("/v1/tenants/") ? 404 : 403);
  }
  if (allowed.includes("T")) expect(await statusIn(world, strangers.T)).toBe(403);
  if (allowed.includes("L") && !allowed.includes("*")) expect(await statusIn(world, strangers.L)).toBe(403);
  for (const kind of allowed.includes("C") && !allowed.includes("T") ? "OVACL" : "OVACTL") {
    const ask = (own) => statusIn(own, own.keys[kind]);
    const status = await (method === "DELETE" && allowed.includes(kind) ? inSpareWorld(kind, ask) : ask(world));
    if (allowed.includes(kind)) expect(status, kind).toSatisfy(isLetIn);
    else expect(status, kind).toBe(403);
  }
});

test("a limited key is refused by every route but a few", async () => {
  const { app, fill } = await newWorld();
  const callbacks = [`${app.code}.ping.v1`];
  const { api_key } = await ok("POST", `/v1/clients/${app.client.id}/keys`, OPERATOR, { callbacks });
  const letIn = [];
  for (const [method, path, allowed] of ACCESS.filter(([, , allowed]) => !["public", "link"].includes(allowed))) {
    const { status } = await api(method, fill(path), api_key, method === "GET" ? undefined : {});
    if (status !== (allowed === "P" ? 401 : 403)) letIn.push(`${method} ${path}`);
  }
  expect(letIn.sort()).toEqual([
    "GET /graphql",
    "GET /v1/catalogue",
    "GET /v1/me",
    "GET /v1/socket",
    "GET /v1/transactions/:transaction_id",
    "POST /graphql",
    "POST /mcp",
    "POST /v1/callbacks/:contract/all",
    "POST /v1/callbacks/:cti",
  ]);
  expect((await api("POST", "/v1/session", undefined, { key: api_key }, { "ringback-session": "1" })).status).toBe(403);
  const form = `grant_type=client_credentials&client_id=${app.client.id}&client_secret=${api_key}`;
  expect((await api("POST", "/oauth/token", undefined, form)).status).toBe(401);
});

test("a client reads only the transactions that it started, and a vendor lists only its own apps", async () => {
  expect((await api("GET", world.fill("/v1/transactions/:transaction_id"), strangers.C)).status).toBe(404);
  const { items } = await ok("GET", "/v1/apps", world.keys.V);
  expect(items.map(({ code }) => code)).toEqual([world.fill(":code")]);
});

test("the token endpoint reads its parameters by RFC 6749", async () => {
  const { code, api_key } = await newApp();
  const basic = { authorization: `Basic ${btoa(`${code}:${api_key}`)}` };
  const grant = "grant_type=client_credentials";
  for (const [form, headers, error, query = ""] of [
    [`${grant}&client_secret=&client_id=&scope=&grant_type=`, basic],
    [`${grant}&client_id=${code}&resource=a&resource=b`, basic],
    [`${grant}&client_id=${code}&client_secret=&client_secret=${api_key}`, {}],
    ["grant_type=", basic, "invalid_request"],
    [`${grant}&${grant}`, basic, "invalid_request"],
    [`${grant}&client_id=other.app`, basic, "invalid_request"],
    [`${grant}&client_secret=${api_key}`, basic, "invalid_request"],
    [`${grant}&scope=&scope=all`, basic, "invalid_scope"],
    [grant, {}, "invalid_request", `?client_id=${code}`],
  ]) {
    const { status, body } = await api("POST", `/oauth/token${query}`, undefined, form, headers);
    expect([status, body.error], form).toEqual([error ? 400 : 200, error]);
  }
});
