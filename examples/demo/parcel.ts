// A carrier's app. It implements the platform's contract `rate`, and maps a partner and its customers to its own accounts.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import type { RequestListener } from "node:http";
import { createHandler } from "@ringback/sdk";
import { toNodeListener } from "@ringback/sdk/node";
import type { Setup } from "./setup.ts";

export const PARCEL_PATH = "/parcel";

const RATE = {
  id: "a.p.rate.v1",
  name: "Rate",
  description: "What it costs to ship a parcel.",
  request: {
    schema: { type: "object", required: ["kilos"], properties: { kilos: { type: "number", exclusiveMinimum: 0 } } },
    examples: [{ kilos: 2 }],
  },
  responses: [
    { status: 200, schema: { type: "object", required: ["cents"], properties: { cents: { type: "integer" } } } },
  ],
};

const CENTS_A_KILO = 220;
const [IDENTITY, PARTNER_ACCOUNT] = ["north", "acct-100"];
const CUSTOMER_ACCOUNTS = [
  { id: "acct-101", name: "Delta Bakery" },
  { id: "acct-102", name: "Elm Garage" },
];

interface Mapping {
  vendor_tenant_id: string;
  acronis_tenant_id?: string;
}

type Reply = { status: number; payload?: unknown; err_message?: string };

/** `file` keeps which tenant each account is mapped to. */
function parcelHandler(gateway: string, secret: string, file: string): RequestListener {
  const tenantOf = new Map<string, string | undefined>(existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : []);
  const mappingOf = (id: string): Mapping => ({
    vendor_tenant_id: id,
    acronis_tenant_id: tenantOf.get(id) ?? undefined,
  });
  function write(mappings: Mapping[]): undefined {
    for (const { vendor_tenant_id, acronis_tenant_id } of mappings) tenantOf.set(vendor_tenant_id, acronis_tenant_id);
    writeFileSync(file, JSON.stringify([...tenantOf]));
  }
  const forPartner =
    <Payload>(answer: (payload: Payload) => unknown) =>
    (payload: unknown, { credentials }: { credentials?: { identity?: string } }): Reply =>
      credentials?.identity === IDENTITY
        ? { status: 200, payload: answer(payload as Payload) }
        : { status: 403, err_message: "Parcel has no account of that name." };
  const handler = createHandler(
    { app: "pg.parcel", secret, gateway },
    {
      "a.p.rate.v1": (parcel) => ({
        status: 200,
        payload: { cents: Math.ceil((parcel as { kilos: number }).kilos * CENTS_A_KILO) },
      }),
      "a.p.enablement.read.v1": forPartner(() => mappingOf(PARTNER_ACCOUNT)),
      "a.p.enablement.write.v1": forPartner((mapping: Mapping) => write([mapping])),
      "a.p.enablement.reset.v1": forPartner(() => write([...tenantOf.keys()].map((id) => ({ vendor_tenant_id: id })))),
      "a.p.topology.read.v1": forPartner(() => ({ items: CUSTOMER_ACCOUNTS })),
      "a.p.tenant_mapping.read.v1": forPartner(() => ({ items: CUSTOMER_ACCOUNTS.map(({ id }) => mappingOf(id)) })),
      "a.p.tenant_mapping.write.v1": forPartner(({ modified }: { modified: Mapping[] }) => write(modified)),
    },
  );
  return toNodeListener(handler);
}

export async function declareParcel(
  setup: Setup,
  vendorKey: string,
  origin: string,
  file: string,
): Promise<RequestListener> {
  await setup.once("POST", "/v1/contracts", setup.operatorKey, RATE);
  const enablement = { partner: "mapping", customer: "mapping" };
  const app = { slug: "parcel", name: "Parcel", implements: ["a.p.rate.v1"], enablement };
  await setup.once("POST", "/v1/apps", vendorKey, app, app.slug);
  const { signing_secret } = await setup.handler("pg.parcel", vendorKey, { url: origin + PARCEL_PATH });
  return parcelHandler(setup.url, signing_secret, file);
}

/** Its handler must be listening. One customer is mapped, and the other is left to try. */
export async function installParcel(setup: Setup): Promise<void> {
  const { operatorKey } = setup;
  const add = (name: string, parent_id?: string) =>
    setup.once("POST", "/v1/tenants", operatorKey, { name, parent_id }, name);
  const partner = await add("North IT");
  const [mapped] = [await add("Delta Bakery", partner.id), await add("Elm Garage", partner.id)];
  const path = `/v1/tenants/${partner.id}/apps/pg.parcel`;
  await setup.once("PUT", path, operatorKey, { identity: IDENTITY });
  await setup.once("PUT", `${path}/customers/${mapped.id}`, operatorKey, { vendor_tenant_id: "acct-101" });
}
