// Callers' certificates with Cloudflare's proof, which the tests write into `cf`. Real handshakes are in certificates.e2e.
import "@simplewebauthn/server/helpers";
import { createExecutionContext } from "cloudflare:test";
import { env, exports } from "cloudflare:workers";
import { X509CertificateGenerator } from "@peculiar/x509";
import { decodeJwt } from "jose";
import { afterEach, expect, test, vi } from "vitest";
import worker from "../../src/worker.ts";
import { testApi } from "../support/api.ts";
import { toolCall, toolName } from "../support/clients/mcp.ts";
import { advanceClock, api, expectProblem, newApp, OPERATOR, ok, PUBLIC_URL, unique } from "../support/gateway.ts";
import { OWN_PAGE } from "../support/session.ts";
import { openSocket } from "../support/socket.ts";

afterEach(() => vi.useRealTimers());

const HOUR = 3_600_000;
const production = { ...env, RINGBACK_MODE: "production" };

async function newCertificate({ from = -HOUR, to = HOUR, issuer } = {}) {
  const keys = await crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign", "verify"]);
  const subject = `CN=${unique("caller")}`;
  const made = await X509CertificateGenerator.create({
    subject,
    issuer: issuer?.subject ?? subject,
    notBefore: new Date(Date.now() + from),
    notAfter: new Date(Date.now() + to),
    publicKey: keys.publicKey,
    signingKey: (issuer?.keys ?? keys).privateKey,
    signingAlgorithm: { name: "ECDSA", hash: "SHA-256" },
  });
  const sha256 = new Uint8Array(await made.getThumbprint("SHA-256")).toHex();
  const proof = { certPresented: "1", certVerified: "SUCCESS", certRevoked: "0", certFingerprintSHA256: sha256 };
  const sendWith =
    (changes, bindings = production) =>
    (path, init) => {
      const request = new Request(PUBLIC_URL + path, { ...init, cf: { tlsClientAuth: { ...proof, ...changes } } });
      return worker.fetch(request, bindings, createExecutionContext());
    };
  const me = (key, headers, ...how) => testApi(sendWith(...how)).api("GET", "/v1/me", key, undefined, headers);
  return { subject, keys, sha256, proof, pem: made.toString("pem"), send: sendWith(), me, ...testApi(sendWith()) };
}

const register = (app, certificate, more) => app.portal("POST", "/keys", { type: "certificate", certificate, ...more });

async function registered(validity) {
  const [app, certificate] = [await newApp(), await newCertificate(validity)];
  const { id } = (await register(app, certificate.pem)).body;
  const bound = (await app.portal("POST", "/keys", { certificate_id: id })).body;
  return { app, certificate, id, bound };
}

const refused = (response, why) => expectProblem(response, 401, "unauthorized", why);

test("a certificate is read as people save it, and stands for one caller until it is revoked", async () => {
  const [app, other, ca] = [await newApp(), await newApp(), await newCertificate()];
  const own = await newCertificate({ issuer: ca });
  refused(await own.me(), new RegExp(`not registered.*${own.sha256}`));
  for (const text of [
    `\ufeffBag Attributes\n  friendlyName: x\n${own.pem}\n`.replaceAll("\n", "\r\n"),
    `${own.pem}\n${ca.pem}`,
    `${ca.pem}\n${own.pem}\n${own.pem}`,
    own.pem.replaceAll("\n", " "),
  ]) {
    const { status, body } = await register(app, text);
    expect([status, body.api_key]).toEqual([201, undefined]);
    expect(body.certificate).toMatchObject({ sha256: own.sha256, subject: own.subject, not_after: body.expires_at });
    expect((await own.me()).body).toMatchObject({ kind: "app", id: app.code });
    expectProblem(await register(app, own.pem), 409, "conflict", new RegExp(body.id));
    expectProblem(await register(other, own.pem), 409, "conflict", /for another app or client/);
    expectProblem(await app.portal("POST", `/keys/${body.id}/rotate`, {}), 409, "conflict", /Register the new one/);
    await app.portal("DELETE", `/keys/${body.id}`);
    refused(await own.me(), /revoked/);
  }
  await ok("POST", `/v1/clients/${app.client.id}/keys`, OPERATOR, { type: "certificate", certificate: own.pem });
  expect((await own.me()).body).toMatchObject({ kind: "client", id: app.client.id });
  refused(await ca.me(), /not registered/);
});

test("what is not one caller's valid certificate is refused, and nothing of it is kept", async () => {
  const { app, certificate, id, bound } = await registered();
  const [{ pem }, stranger] = [await newCertificate(), await registered()];
  const type = "certificate";
  const base64 = pem.replace(/-----.*-----|\s/g, "");
  const asPem = (bytes) => `-----BEGIN CERTIFICATE-----\n${btoa(bytes)}\n-----END CERTIFICATE-----`;
  const notOnlyDer = [`${atob(base64)}\0\0`, atob(base64).repeat(2), base64, pem];
  for (const [body, why] of [
    ...notOnlyDer.map((bytes) => [{ type, certificate: asPem(bytes) }, /damaged/]),
    [{ type, certificate: `${pem}\n-----BEGIN EC PRIVATE KEY-----\nc2VjcmV0\n` }, /private key/],
    [{ type, certificate: (await newCertificate({ to: -1000 })).pem }, /expired at/],
    [{ type, certificate: "hello" }, /must be PEM/],
    [{ type, certificate: pem.slice(0, 200) }, /cut short/],
    [{ type, certificate: pem.replace(/\n.+/, "") }, /damaged/],
    [{ type, certificate: `${pem}\n${certificate.pem}` }, /not one chain/],
    [{ type }, /required/],
    [{ certificate: pem }, /needs "type"/],
    [{ type: "hmac", certificate_id: id }, /only a bearer key/],
    [{ certificate_id: stranger.id }, /registered for this app/],
    [{ certificate_id: bound.id }, /registered for this app/],
  ]) {
    const answer = await app.portal("POST", "/keys", body);
    expect([answer.body.code, answer.body.detail]).toEqual(["invalid_request", expect.stringMatching(why)]);
    expect(answer.text).not.toContain("c2VjcmV0");
  }
  expect((await app.portal("GET", "/keys")).body.items).toHaveLength(3);
  const ofVendor = await api("POST", `/v1/vendors/${app.vendor.slug}/keys`, OPERATOR, { type, certificate: pem });
  expect(ofVendor.body.detail).toMatch(/only for an app or a client/);
});

test("only Cloudflare's word counts, and not for a page of another origin", async () => {
  const { app, certificate, bound } = await registered();
  const { me, pem, proof } = certificate;
  const by = (changes, bindings) => me(undefined, {}, changes, bindings);
  expect((await by({ certVerified: "FAILED:self signed certificate" })).status).toBe(200);
  refused(await by({ certVerified: "FAILED" }), /did not accept/);
  refused(await by({ certRevoked: "1" }), /revoked at Cloudflare/);
  refused(await me(undefined, { "ringback-client-certificate": encodeURIComponent(pem) }, { certPresented: "0" }));
  refused(await by({}, env), /Send a key/);
  refused(await by({}, { ...production, OWN_MACHINE: { allowedNetworks: [], trustedProxies: [] } }), /Send a key/);
  refused(await me("wrong"), /not known/);
  expect((await me(app.client.api_key, {}, { certRevoked: "1" })).body.kind).toBe("client");

  const listed = { ...production, RINGBACK_ALLOWED_ORIGINS: "*" };
  for (const headers of [{ origin: "https://other.example" }, { origin: "null" }, { "sec-fetch-site": "same-site" }]) {
    refused(await me(undefined, headers, {}, listed), /another origin/);
    expect((await me(bound.api_key, headers, {}, listed)).status).toBe(200);
  }
  expect((await me(undefined, { origin: PUBLIC_URL, "sec-fetch-site": "same-origin" })).status).toBe(200);

  const forged = new Request(`${PUBLIC_URL}/v1/me`, { cf: { tlsClientAuth: proof } });
  const { Gateway } = await import("../../src/worker.ts");
  expect((await new Gateway(createExecutionContext(), production).fetch(forged)).status).toBe(401);
});

test("a bound key, its token and its successor work only with the certificate, and end with it", async () => {
  const { app, certificate, id, bound } = await registered();
  const another = await newCertificate();
  await register(app, another.pem);
  const form = `grant_type=client_credentials&client_id=${app.code}&client_secret=${bound.api_key}`;
  expect((await api("POST", "/oauth/token", undefined, form)).status).toBe(401);
  const token = (await certificate.ok("POST", "/oauth/token", undefined, form)).access_token;
  const next = (await app.portal("POST", `/keys/${bound.id}/rotate`, { overlap_seconds: 60 })).body;
  // The forms that earlier releases accept.
  expect(next.api_key).not.toMatch(/^rb[vac]_/);
  expect(decodeJwt(token).key_id).toBeUndefined();
  for (const key of [bound.api_key, token, next.api_key]) {
    expect((await certificate.me(key)).status).toBe(200);
    refused(await api("GET", "/v1/me", key), /came with none/);
    refused(await another.me(key), /came with another/);
  }
  refused(await api("GET", "/v1/me", "", undefined, { authorization: `Basic ${btoa(`x:${bound.api_key}`)}` }), /bound/);
  expect((await exports.Gateway.transaction(bound.api_key, "x")).problem.detail).toMatch(/RPC cannot carry/);
  await app.portal("DELETE", `/keys/${id}`);
  await register(app, certificate.pem);
  for (const key of [bound.api_key, token, next.api_key]) refused(await certificate.me(key), /revoked/);
  expect((await app.portal("POST", "/keys", { certificate_id: id })).body.detail).toMatch(/been revoked/);
});

test("a certificate and its keys work only between its two dates", async () => {
  const { certificate, bound } = await registered({ from: HOUR, to: 3 * HOUR });
  const both = () => Promise.all([certificate.me(), certificate.me(bound.api_key)]);
  for (const answer of await both()) refused(answer, /not valid before/);
  advanceClock(2 * HOUR);
  for (const answer of await both()) expect(answer.status).toBe(200);
  advanceClock(2 * HOUR);
  for (const answer of await both()) refused(answer, /certificate expired/);
});

test("a call that finds no setting in memory makes one trip to D1", async () => {
  const { app, certificate, bound } = await registered();
  await app.declare("x.v1.0");
  await app.addHandler();
  const session = Object.getPrototypeOf(env.DB.withSession());
  const realSend = session._send;
  for (const key of [undefined, bound.api_key]) {
    await certificate.api("POST", `/v1/callbacks/${app.code}.x.v1`, key, {});
    let trips = 0;
    advanceClock(11_000);
    session._send = function (...query) {
      trips++;
      return realSend.apply(this, query);
    };
    const request = certificate.api("POST", `/v1/callbacks/${app.code}.x.v1`, key, {});
    const { headers } = await request.finally(() => {
      session._send = realSend;
    });
    expect([trips, headers.has("ringback-transaction")]).toEqual([1, true]);
  }
});

test("a certificate can be limited, and a limited key is bound to none that may do more", async () => {
  const [app, narrow, wide] = [await newApp(), await newCertificate(), await newCertificate()];
  for (const name of ["read.v1.0", "wipe.v1.0"]) await app.declare(name);
  await app.addHandler();
  const callbacks = [`${app.code}.read.v1`];
  const add = (fields) => api("POST", `/v1/clients/${app.client.id}/keys`, OPERATOR, fields);
  const limited = (await add({ type: "certificate", certificate: narrow.pem, callbacks })).body;
  const unlimited = (await add({ type: "certificate", certificate: wide.pem })).body;
  expectProblem(await add({ certificate_id: unlimited.id, callbacks }), 422, "invalid_request", /may do more/);
  const bound = (await add({ certificate_id: limited.id, callbacks })).body;
  for (const key of [undefined, bound.api_key]) {
    const statusOf = async (name) => (await narrow.api("POST", `/v1/callbacks/${app.code}.${name}`, key, {})).status;
    expect([await statusOf("read.v1"), await statusOf("wipe.v1")]).toEqual([200, 404]);
  }
});

/** The headers of a signed POST. */
async function signed({ id, signing_secret }, path, body) {
  const bytes = (text) => new TextEncoder().encode(text);
  const [timestamp, nonce] = [Math.floor(Date.now() / 1000), crypto.randomUUID()];
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes(JSON.stringify(body)))).toHex();
  const key = await crypto.subtle.importKey("raw", bytes(signing_secret), { name: "HMAC", hash: "SHA-256" }, false, [
    "sign",
  ]);
  const lines = ["POST", path, timestamp, nonce, "", "", "", "", "", digest].join("\n");
  const signature = new Uint8Array(await crypto.subtle.sign("HMAC", key, bytes(lines))).toHex();
  return {
    authorization: `Ringback-HMAC key_id=${id}, timestamp=${timestamp}, nonce=${nonce}, signature=${signature}`,
  };
}

test("another way in takes each credential but a session, and counts a call once", async () => {
  const { app, certificate, bound } = await registered();
  await app.declare("x.v1.0");
  const [path, body] = ["/ringback.v1.Gateway/Enqueue", { callback: `${app.code}.x.v1`, payload: "{}" }];
  const enqueue = (headers, { api: by } = certificate) =>
    by("POST", path, undefined, body, { "content-type": "application/json", ...headers });
  const bearer = (key) => ({ authorization: `Bearer ${key}` });
  const form = `grant_type=client_credentials&client_id=${app.code}&client_secret=${app.api_key}`;
  const signature = await signed((await app.portal("POST", "/keys", { type: "hmac" })).body, path, body);
  for (const headers of [
    {},
    bearer(bound.api_key),
    bearer((await ok("POST", "/oauth/token", undefined, form)).access_token),
    { authorization: `Basic ${btoa(`any:${app.api_key}`)}` },
    signature,
  ]) {
    const answer = await enqueue(headers);
    expect(answer.status, answer.text).toBe(200);
    expect((await app.logged(answer.body.transactionId ?? answer.body.transaction_id)).caller).toBe(`app:${app.code}`);
  }
  const session = await api("POST", "/v1/session", undefined, { key: app.vendor.api_key }, OWN_PAGE);
  const cookie = { ...OWN_PAGE, cookie: session.headers.get("set-cookie").split(";")[0] };
  for (const headers of [{}, signature, cookie, bearer(bound.api_key), bearer("wrong")])
    expect((await enqueue(headers, { api })).status).toBe(401);

  const slow = bearer((await app.portal("POST", "/keys", { rate_per_second: 2 })).body.api_key);
  vi.useFakeTimers({ toFake: ["Date"] });
  for (const status of [200, 200, 429]) expect((await enqueue(slow)).status).toBe(status);
});

/** The path and body of a call of the app's callback with this name. */
const REQUESTS = {
  GraphQL: (app, name) => ["/graphql", { query: `mutation { ${toolName(app, name)} }` }],
  MCP: (app, name) => ["/mcp", JSON.parse(toolCall(toolName(app, name), "{}"))],
};

test.each(Object.keys(REQUESTS))(
  "%s takes a certificate, a bound key and a signature, within their limit",
  async (way) => {
    const [app, certificate, another] = [await newApp(), await newCertificate(), await newCertificate()];
    for (const name of ["read.v1.0", "wipe.v1.0"]) await app.declare(name, { request: {} });
    const handler = await app.addHandler();
    const keys = `/v1/clients/${app.client.id}/keys`;
    const add = (fields) => ok("POST", keys, OPERATOR, { callbacks: [`${app.code}.read.v1`], ...fields });
    const { id } = await add({ type: "certificate", certificate: certificate.pem });
    const [bound, signing] = [await add({ certificate_id: id }), await add({ type: "hmac" })];
    const usual = { "content-type": "application/json", accept: "application/json, text/event-stream" };
    const alone = () => ({});
    const withKey = () => ({ authorization: `Bearer ${bound.api_key}` });
    const withSignature = (path, body) => signed(signing, path, body);
    /** Gives the status, and how many calls reached the handler. */
    async function call(by, credential, name = "read.v1", more = {}) {
      const [path, body] = REQUESTS[way](app, name);
      const before = (await handler.received()).length;
      const { status } = await by.api("POST", path, undefined, body, {
        ...usual,
        ...(await credential(path, body)),
        ...more,
      });
      return [status, (await handler.received()).length - before];
    }
    for (const [by, credential] of [
      [certificate, alone],
      [certificate, withKey],
      [{ api }, withSignature],
    ]) {
      expect(await call(by, credential)).toEqual([200, 1]);
      expect(await call(by, credential, "wipe.v1")).toEqual([expect.toBeOneOf([200, 400]), 0]);
    }
    const forRead = await withSignature(...REQUESTS[way](app, "read.v1"));
    expect(await call({ api }, () => forRead, "wipe.v1")).toEqual([401, 0]);
    expect(await call({ api }, () => forRead, "read.v1", { "ringback-user": "ann" })).toEqual([401, 0]);
    expect([await call({ api }, () => forRead), await call({ api }, () => forRead)]).toEqual([
      [200, 1],
      [401, 0],
    ]);

    const claim = { "ringback-client-certificate": encodeURIComponent(certificate.pem) };
    for (const credential of [alone, withKey])
      for (const by of [{ api }, another]) expect(await call(by, credential, "read.v1", claim)).toEqual([401, 0]);
    expect(await call(certificate, alone, "read.v1", { "sec-fetch-site": "cross-site" })).toEqual([401, 0]);
    advanceClock(2 * HOUR);
    for (const credential of [alone, withKey]) expect(await call(certificate, credential)).toEqual([401, 0]);
    vi.useRealTimers();
    await ok("DELETE", `${keys}/${id}`, OPERATOR);
    for (const credential of [alone, withKey]) expect(await call(certificate, credential)).toEqual([401, 0]);
  },
);

test("a socket keeps to its certificate's limit, whatever a message claims, and closes when that expires", async () => {
  const [app, certificate] = [await newApp(), await newCertificate()];
  for (const name of ["read.v1.0", "wipe.v1.0"]) await app.declare(name);
  await app.addHandler();
  const [read, wipe] = [`${app.code}.read.v1`, `${app.code}.wipe.v1`];
  const add = (fields) => ok("POST", `/v1/clients/${app.client.id}/keys`, OPERATOR, { callbacks: [read], ...fields });
  const { id } = await add({ type: "certificate", certificate: certificate.pem });
  const authorization = `Bearer ${(await add({ certificate_id: id })).api_key}`;
  const others = (await app.logged(await app.call("read.v1"))).id;
  const encoded = new TextEncoder().encode(OPERATOR).toBase64({ alphabet: "base64url", omitPadding: true });
  const claims = { authorization: `Bearer ${OPERATOR}`, "sec-websocket-protocol": `ringback.key.${encoded}` };
  const sockets = [];
  for (const headers of [{}, { authorization }]) {
    const socket = await openSocket("/v1/socket", undefined, headers, certificate.send);
    const asked = [{ call: wipe }, { call: wipe, headers: claims }, { watch: others }, { emit: "thing.done" }];
    expect((await Promise.all(asked.map(socket.ask))).map(({ status }) => status)).toEqual([404, 404, 404, 403]);
    expect((await socket.ask({ call: read, headers: { prefer: "respond-async" } })).status).toBe(202);
    expect((await socket.next(({ finished }) => finished)).finished.status).toBe("succeeded");
    sockets.push(socket);
  }
  advanceClock(2 * HOUR);
  for (const { ask, closed } of sockets)
    expect([(await ask({ call: read })).status, (await closed).code]).toEqual([401, 4401]);
});
