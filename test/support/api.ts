// The public API as tests use it. `send` is fetch against the gateway, inside workerd or from Node.
import { expect, vi } from "vitest";

export const unique = (prefix) => `${prefix}${crypto.randomUUID().slice(0, 8)}`;
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const eventually = (check, timeout = 25_000) => vi.waitFor(check, { timeout, interval: 25 });

export function testApi(send, operatorKey, handlerServer) {
  async function api(method, path, key, body, headers = {}) {
    const isRaw = typeof body === "string" || body instanceof Uint8Array || body instanceof ReadableStream;
    const response = await send(path, {
      method,
      headers: { ...(key && { authorization: `Bearer ${key}` }), ...headers },
      body: isRaw ? body : JSON.stringify(body),
    });
    const text = new TextDecoder().decode(await response.arrayBuffer());
    const isJson = /[/+]json/.test(response.headers.get("content-type"));
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
  }

  async function ok(...request) {
    const response = await api(...request);
    expect(response.status, response.text).toBeLessThan(300);
    return response.body;
  }

  /** A path on the handler server that answers with these steps in turn, and then repeats the last. */
  async function newEndpoint(...steps) {
    const name = unique("h");
    const control = (init) => fetch(`${handlerServer}/control/${name}`, init).then((response) => response.json());
    const answer = (...next) => control({ method: "PUT", body: JSON.stringify(next) });
    await answer(...steps);
    const receive = (count) =>
      eventually(async () => {
        const all = await control();
        expect(all.length).toBeGreaterThanOrEqual(count);
        return all;
      });
    return { url: `${handlerServer}/handler/${name}`, answer, received: () => control(), receive };
  }

  async function newApp(slugs = { vendor: unique("v"), app: unique("a") }) {
    const vendor = await ok("POST", "/v1/vendors", operatorKey, { slug: slugs.vendor, name: "Vendor" });
    const app = await ok("POST", "/v1/apps", vendor.api_key, { slug: slugs.app, name: "App" });
    const client = await ok("POST", "/v1/clients", operatorKey, { name: "Client" });
    const base = `/v1/apps/${app.code}`;
    const cti = (name) => `cti.a.p.acgw.callback.v1.0~${app.code}.${name}`;
    const portal = (method, path, body, headers) => api(method, base + path, vendor.api_key, body, headers);
    const tryDeclare = (name, fields) => portal("POST", "/callbacks", { id: cti(name), name: "Callback", ...fields });
    return {
      ...app,
      vendor,
      client,
      cti,
      portal,
      tryDeclare,
      declare: (name, fields = { request: {} }) =>
        ok("POST", `${base}/callbacks`, vendor.api_key, { id: cti(name), name: "Callback", ...fields }),
      async addHandler(fields, ...steps) {
        const endpoint = await newEndpoint(...steps);
        return {
          ...endpoint,
          ...(await ok("POST", `${base}/handlers`, vendor.api_key, { url: endpoint.url, ...fields })),
        };
      },
      call: (name, body, headers, key = client.api_key) =>
        api("POST", `/v1/callbacks/${app.code}.${name}`, key, body, headers),
      /** The transaction of a call's answer or of an id, once it is in the log and, if one is given, has that status. */
      logged: (answer, status) =>
        eventually(async () => {
          const id = typeof answer === "string" ? answer : answer.headers.get("ringback-transaction");
          const response = await api("GET", `/v1/transactions/${id}`, vendor.api_key);
          expect(response.status).toBe(200);
          if (status) expect(response.body.status).toBe(status);
          return { ...response.body, text: response.text };
        }),
    };
  }

  async function newTenant() {
    const { id } = await ok("POST", "/v1/tenants", operatorKey, { name: "Tenant" });
    const { api_key: key } = await ok("POST", "/v1/clients", operatorKey, { name: "Tenant's client", tenant_id: id });
    const install = (app, fields = {}) => ok("PUT", `/v1/tenants/${id}/apps/${app.code}`, key, fields);
    return { id, key, install, uninstall: (app) => ok("DELETE", `/v1/tenants/${id}/apps/${app.code}`, key) };
  }

  return { api, ok, newApp, newEndpoint, newTenant };
}

export function expectProblem(response, status, code, detail = /./) {
  expect({ status: response.status, code: response.body?.code }, response.text.slice(0, 500)).toEqual({ status, code });
  expect(response.headers.get("content-type")).toBe("application/problem+json");
  expect(response.body.detail).toMatch(detail);
}

export const pointers = (response) => response.body.errors.map(({ pointer }) => pointer);

export const ASYNC = { prefer: "respond-async" };
export const QUICK_RETRY = { max_attempts: 3, initial_backoff_ms: 20, multiplier: 2 };
export const payloadsOf = (requests) => requests.map(({ body }) => JSON.parse(body).payload);

/** Moves this isolate's clock, which its Durable Objects share. Timers and alarms keep to real time. */
export const advanceClock = (ms) =>
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + ms, shouldAdvanceTime: true });
