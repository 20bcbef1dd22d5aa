// Two more apps, and some tenants, so that the portal has trouble to show. Billing is down, and Mail fails now and then.
import type { RequestListener } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import type { Setup } from "./setup.ts";

const TENANTS = ["Alpine Clinic", "Birch Logistics", "Cedar School"];
const FIRST_ROUNDS = 12;

/** After the first rounds, one goes every few seconds for a quarter of an hour. */
const LATER_ROUNDS = 180;
const ROUND_MS = 5000;

const order = {
  type: "object",
  required: ["order"],
  properties: { order: { type: "integer" }, total: { type: "number" } },
};

const BILLING = [
  {
    id: "pg.billing.create_invoice.v1",
    name: "Create invoice",
    events: ["order.created"],
    request: { schema: order },
    responses: [
      { status: 200, schema: { type: "object", required: ["invoice"], properties: { invoice: { type: "string" } } } },
    ],
    retry: { max_attempts: 20, initial_backoff_ms: 2000, multiplier: 4, max_backoff_ms: 600_000 },
  },
  { id: "pg.billing.charge_card.v1", name: "Charge card", request: { schema: order } },
];

const MAIL = [
  {
    id: "pg.mail.send_receipt.v1",
    name: "Send receipt",
    events: ["order.created"],
    request: { schema: order },
    responses: [
      {
        status: 200,
        schema: { type: "object", required: ["message_id"], properties: { message_id: { type: "string" } } },
      },
      { status: 404, name: "No such address" },
    ],
    retry: { max_attempts: 2, initial_backoff_ms: 500 },
  },
];

const DOWN = { message: "The invoice database is not accepting connections." };

function answerOf(path: string, order: number): [status: number, body: object] {
  if (path === "/billing/primary") return [503, DOWN];
  if (path === "/billing/standby") return [200, { payload: { invoice: `INV-${order}` } }];
  if (order % 7 === 0) return [404, { err_message: "The customer has no address." }];
  if (order % 5 === 0) return [200, { payload: { message_id: order } }];
  return order % 4 === 0
    ? [500, { message: "The mail server hung up." }]
    : [200, { payload: { message_id: `m-${order}` } }];
}

/** It stands in for two vendors' servers. A real handler verifies each request, as ../jump/handler.ts does. */
export const troubledHandler: RequestListener = async (request, response) => {
  const number = Number(/"order":(\d+)/.exec(await text(request))?.[1] ?? 1);
  const [status, body] = answerOf(request.url ?? "", number);
  await sleep(10 + ((7 * number) % 40));
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
};

async function declareApps(setup: Setup, vendorKey: string, origin: string): Promise<string[]> {
  const { operatorKey } = setup;
  const billing = await setup.once(
    "POST",
    "/v1/apps",
    vendorKey,
    { slug: "billing", name: "Billing", scopes: ["alerts:write"] },
    "billing",
  );
  await setup.once("POST", "/v1/apps", vendorKey, { slug: "mail", name: "Mail" }, "mail");
  await setup.once("PUT", "/v1/apps/pg.billing/manifest", vendorKey, { callbacks: BILLING });
  await setup.once("PUT", "/v1/apps/pg.mail/manifest", vendorKey, { callbacks: MAIL });
  await setup.handler("pg.billing", vendorKey, { name: "Primary", url: `${origin}/billing/primary` });
  await setup.handler("pg.billing", vendorKey, { name: "Standby", url: `${origin}/billing/standby`, enabled: false });
  await setup.handler("pg.mail", vendorKey, { url: `${origin}/mail` });
  await setup.once("POST", "/v1/apps/pg.billing/shares", vendorKey, {
    callback: "pg.billing.create_invoice.v1",
    with: "pg.mail",
  });
  await setup.once("POST", "/v1/apps/pg.jump/schedules", vendorKey, {
    callback: "pg.jump.read_users.v1",
    cron: "0 3 * * *",
  });

  const ids: string[] = [];
  for (const [index, name] of TENANTS.entries()) {
    const { id } = await setup.once("POST", "/v1/tenants", operatorKey, { name }, name);
    await setup.once("PUT", `/v1/tenants/${id}/apps/pg.billing`, operatorKey, {
      identity: `account-${index}`,
      secrets: { pin: "4711" },
    });
    // The second has granted Mail nothing, and the third has not installed it.
    if (index < 2)
      await setup.once("PUT", `/v1/tenants/${id}/apps/pg.mail`, operatorKey, index === 0 ? {} : { scopes: [] });
    if (index === 1)
      await setup.once("POST", `/v1/tenants/${id}/alerts`, billing.api_key, {
        title: "Invoices are late",
        severity: "warning",
      });
    ids.push(id);
  }
  return ids;
}

/** Returns once the first traffic has been sent. More follows for a while. */
export async function startTroubles(setup: Setup, vendorKey: string, clientKey: string, origin: string): Promise<void> {
  const tenants = await declareApps(setup, vendorKey, origin);
  async function round(count: number): Promise<void> {
    const tenant_id = tenants[count % tenants.length] as string;
    const payload = { order: 1001 + count, total: 19.5 + count };
    const call = (name: string, body: object, headers: Record<string, string>): Promise<string> =>
      setup.send("POST", `/v1/callbacks/pg.${name}.v1`, clientKey, body, headers).then((response) => response.text());
    await setup.ask("POST", "/v1/events", clientKey, { type: "order.created", tenant_id, payload });
    await call("mail.send_receipt", payload, { prefer: "respond-async" });
    if (count % 4 === 0)
      await call("billing.charge_card", count === 4 ? { order: "1005" } : payload, { "ringback-tenant": tenant_id });
  }
  async function goOn(): Promise<void> {
    for (let count = FIRST_ROUNDS; count < FIRST_ROUNDS + LATER_ROUNDS; count++)
      await sleep(ROUND_MS).then(() => round(count));
  }
  for (let count = 0; count < FIRST_ROUNDS; count++) await round(count);
  goOn().catch((error) => console.error(`The demo's traffic has stopped: ${error.message}`));
}
