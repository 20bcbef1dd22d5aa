// Starts a gateway and the example vendor's handlers, makes three calls, and keeps serving.

import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Ringback, RingbackError } from "@ringback/sdk";
import { UsageError } from "../src/cli/errors.ts";
import { startGateway } from "../src/cli/local/gateway.ts";
import { customerServer, HOOKS_PATH, startCustomer } from "./demo/customer.ts";
import { declareParcel, installParcel, PARCEL_PATH } from "./demo/parcel.ts";
import { Setup } from "./demo/setup.ts";
import { startTroubles, troubledHandler } from "./demo/troubles.ts";
import { jumpHandler } from "./jump/handler.ts";
import { UserStore } from "./jump/users.ts";

// Not on 8787, so that `ringback dev` can run beside it.
const { values: options } = parseArgs({
  options: { port: { type: "string", default: "8780" }, data: { type: "string", default: ".ringback/demo" } },
});

const gateway = await startGateway({ port: Number(options.port), data: options.data }).catch((error) => {
  console.error(error instanceof UsageError ? `${error.message} For example: npm start -- --port 8790` : error);
  process.exit(1);
});

const setup = new Setup(gateway.url, gateway.adminToken, join(options.data, "demo.json"));
const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

const vendor = await setup.once("POST", "/v1/vendors", gateway.adminToken, { slug: "pg", name: "PG" });
const client = await setup.once("POST", "/v1/clients", gateway.adminToken, { name: "Demo client" });
await setup.once("POST", "/v1/apps", vendor.api_key, { slug: "jump", name: "Jump" });
const manifest = readFileSync(new URL("jump/ringback.yaml", import.meta.url), "utf8");
await setup.ask("PUT", "/v1/apps/pg.jump/manifest", vendor.api_key, manifest);
const handler = await setup.handler("pg.jump", vendor.api_key, { url: `${origin}/callbacks` });
const jump = jumpHandler(gateway.url, handler.signing_secret, new UserStore(join(options.data, "users.json")));
const parcel = await declareParcel(setup, vendor.api_key, origin, join(options.data, "parcel.json"));
server.on("request", (request, response) => {
  if (request.url?.startsWith(HOOKS_PATH)) customerServer(request, response);
  else if (request.url === PARCEL_PATH) parcel(request, response);
  else (request.url === "/callbacks" ? jump : troubledHandler)(request, response);
});
const asCustomer = await startCustomer(setup, client.api_key, origin);
await installParcel(setup);
await startTroubles(setup, vendor.api_key, client.api_key, origin);

const usersTable = {
  kind: "table",
  title: "Users",
  callback: "pg.jump.read_users.v1",
  buttons: [{ label: "Reset password", callback: "pg.jump.reset_password.v1", fields: ["id"] }],
};
const pagePath = "/v1/apps/pg.jump/pages/users";
if (!(await setup.send("GET", pagePath, vendor.api_key)).ok)
  await setup.ask("PUT", pagePath, vendor.api_key, { title: "Jump", blocks: [usersTable] });
const page = await setup.ask("POST", `${pagePath}/links`, client.api_key, { expires_in_seconds: 3600 });
const [asVendor, asOperator] = await Promise.all(
  [vendor.api_key, gateway.adminToken].map((key) => setup.ask("POST", "/v1/session/links", key, {})),
);

console.log(`${setup.isFirstStart ? "Registered" : "Found"} the vendor pg and its app pg.jump, in ${options.data}.`);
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
  A customer's webhooks: ${asCustomer}

In the portal, the app Billing has an outage. Find its cause, enable its standby handler, and retry from its log.

Serving at ${gateway.url}. Press Ctrl+C to stop.`);
