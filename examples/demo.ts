// Starts a gateway and the example vendor's handler, makes three calls, and keeps serving.
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Ringback, RingbackError } from "@ringback/sdk";
import { UsageError } from "../src/cli/errors.ts";
import { startGateway } from "../src/cli/local/gateway.ts";
import { jumpHandler } from "./jump/handler.ts";
import { UserStore } from "./jump/users.ts";

const { values: options } = parseArgs({
  options: { port: { type: "string", default: "8787" }, data: { type: "string", default: ".ringback/demo" } },
});

const gateway = await startGateway({ port: Number(options.port), data: options.data }).catch((error) => {
  console.error(error instanceof UsageError ? `${error.message} For example: npm start -- --port 8790` : error);
  process.exit(1);
});

function send(method: string, path: string, key: string, body?: unknown): Promise<Response> {
  return fetch(gateway.url + path, {
    method,
    headers: { authorization: `Bearer ${key}` },
    body: typeof body === "string" ? body : JSON.stringify(body),
  });
}

async function portal(method: string, path: string, key: string, body: unknown): Promise<Created> {
  const response = await send(method, path, key, body);
  if (!response.ok) throw new Error(`${method} ${path}: ${await response.text()}`);
  return (await response.json()) as Created;
}

interface Created {
  id: string;
  api_key: string;
  signing_secret: string;
  url: string;
}

// Keys and secrets are shown only once, so what each step made is kept, and a second start skips the step.
const madeFile = join(options.data, "demo.json");
const made: Record<string, Created> = existsSync(madeFile) ? JSON.parse(readFileSync(madeFile, "utf8")) : {};
const isFirstStart = Object.keys(made).length === 0;

async function createOnce(path: string, key: string, body: unknown): Promise<Created> {
  const created = made[path] ?? (await portal("POST", path, key, body));
  made[path] = created;
  writeFileSync(madeFile, JSON.stringify(made, null, 2), { mode: 0o600 });
  return created;
}

const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
const handlerUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}/callbacks`;

const vendor = await createOnce("/v1/vendors", gateway.adminToken, { slug: "pg", name: "PG" });
const client = await createOnce("/v1/clients", gateway.adminToken, { name: "Demo client" });
await createOnce("/v1/apps", vendor.api_key, { slug: "jump", name: "Jump" });
await portal(
  "PUT",
  "/v1/apps/pg.jump/manifest",
  vendor.api_key,
  readFileSync(new URL("jump/ringback.yaml", import.meta.url), "utf8"),
);
const handler = await createOnce("/v1/apps/pg.jump/handlers", vendor.api_key, { url: handlerUrl });
await portal("PATCH", `/v1/apps/pg.jump/handlers/${handler.id}`, vendor.api_key, { url: handlerUrl });
server.on("request", jumpHandler(gateway.url, handler.signing_secret, new UserStore(join(options.data, "users.json"))));

const usersTable = {
  kind: "table",
  title: "Users",
  callback: "pg.jump.read_users.v1",
  buttons: [{ label: "Reset password", callback: "pg.jump.reset_password.v1", fields: ["id"] }],
};
const pagePath = "/v1/apps/pg.jump/pages/users";
if (!(await send("GET", pagePath, vendor.api_key)).ok)
  await portal("PUT", pagePath, vendor.api_key, { title: "Jump", blocks: [usersTable] });
const page = await portal("POST", `${pagePath}/links`, client.api_key, { expires_in_seconds: 3600 });
const [asVendor, asOperator] = await Promise.all(
  [vendor.api_key, gateway.adminToken].map((key) => portal("POST", "/v1/session/links", key, {})),
);

console.log(`${isFirstStart ? "Registered" : "Found"} the vendor pg and its app pg.jump, in ${options.data}.`);
const ringback = new Ringback({ url: gateway.url, key: client.api_key });
for (const [title, callback, payload] of [
  ["Read the users", "pg.jump.read_users.v1", {}],
  ["Reset a password", "pg.jump.reset_password.v1", { id: "1" }],
  ["Break the schema: the handler never sees this one", "pg.jump.reset_password.v1", { id: 1 }],
] as const) {
  const answer = await ringback.call(callback, payload).then(
    ({ status, text }) => `${status} ${text}`,
    (error) =>
      error instanceof RingbackError
        ? `${error.problem.status} ${error.code}: ${error.message}`
        : Promise.reject(error),
  );
  console.log(`\n${title}\n  POST /v1/callbacks/${callback} ${JSON.stringify(payload)}\n  ${answer}`);
}
console.log(`
Try it yourself:
  curl ${gateway.url}/v1/callbacks/pg.jump.reset_password.v1 -H 'Authorization: Bearer ${client.api_key}' -d '{"id":"2"}'

Then read the vendor's log:
  curl ${gateway.url}/v1/apps/pg.jump/transactions -H 'Authorization: Bearer ${vendor.api_key}'

Or use a browser. These links work for an hour, and the first two once:
  The vendor's portal:   ${asVendor?.url}
  The operator's portal: ${asOperator?.url}
  The app's own page:    ${page.url}

Serving at ${gateway.url}. Press Ctrl+C to stop.`);
