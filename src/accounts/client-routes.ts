import { eq } from "drizzle-orm";
import * as z from "zod";
import { pageOf, pageQuery } from "../core/http/page.ts";
import { defineRoute, type Route, type RouteContext } from "../core/http/route.ts";
import { invalidField, notFound } from "../core/problem.ts";
import { isoTime } from "../core/runtime.ts";
import { label, time } from "../core/shape.ts";
import { commit, database, listRows } from "../database/database.ts";
import { clients, keys, tenants } from "../database/tables.ts";
import { newKey, ownedBy, revokeKeys } from "./keys/keys.ts";
import { limitField, newLimit } from "./keys/limited.ts";
import { keyRoutes } from "./keys/routes.ts";
import { resolveTenant } from "./tenant-names.ts";

const clientView = z
  .object({ id: z.string(), name: z.string(), tenant_id: z.string().nullable(), peer: z.boolean(), created_at: time })
  .meta({ id: "Client" });

const path = "/v1/clients/:client_id";
const access = ["operator"] as const;

async function subject({ runtime, param }: RouteContext): Promise<typeof clients.$inferSelect> {
  const client = await database(runtime)
    .select()
    .from(clients)
    .where(eq(clients.id, param("client_id")))
    .get();
  if (!client) throw notFound("client");
  return client;
}

export const clientRoutes: Route[] = [
  defineRoute({
    id: "createClient",
    method: "POST",
    path: "/v1/clients",
    summary: "Register a client",
    access,
    body: z.strictObject({
      name: label,
      tenant_id: z.string().nullish(),
      peer: z
        .boolean()
        .default(false)
        .describe("Another gateway, which is trusted to name any tenant and bring its credentials."),
      callbacks: limitField,
    }),
    answer: clientView.extend({ api_key: z.string() }),
    statuses: [201],
    async handle({ runtime }, { body }) {
      const db = database(runtime);
      const tenant_id = typeof body.tenant_id === "string" ? await resolveTenant(runtime, body.tenant_id) : null;
      if (tenant_id !== null && (await db.$count(tenants, eq(tenants.id, tenant_id))) === 0)
        throw invalidField("/tenant_id", "names no tenant");
      const client = { id: crypto.randomUUID(), name: body.name, tenant_id, peer: body.peer, created_at: isoTime() };
      const callbacks = await newLimit(runtime, "client", body.callbacks);
      const { row, api_key } = await newKey(
        { kind: "client", owner: client.id, tenant_id, peer: body.peer },
        { callbacks },
      );
      await commit(db, [db.insert(clients).values(client), db.insert(keys).values(row)]);
      return { ...client, api_key };
    },
  }),
  defineRoute({
    id: "listClients",
    method: "GET",
    path: "/v1/clients",
    summary: "List the clients",
    access,
    query: pageQuery,
    answer: pageOf(clientView),
    handle: ({ runtime }, { query }) => listRows(database(runtime), clients, undefined, query),
  }),
  defineRoute({
    id: "getClient",
    method: "GET",
    path,
    summary: "Read a client",
    access,
    subject,
    answer: clientView,
    handle: async (_context, { subject }) => subject,
  }),
  defineRoute({
    id: "updateClient",
    method: "PATCH",
    path,
    summary: "Rename a client",
    access,
    subject,
    body: z.strictObject({ name: label }),
    answer: clientView,
    async handle({ runtime }, { subject, body }) {
      await database(runtime).update(clients).set(body).where(eq(clients.id, subject.id));
      return { ...subject, ...body };
    },
  }),
  defineRoute({
    id: "deleteClient",
    method: "DELETE",
    path,
    summary: "Delete a client and revoke its keys",
    access,
    subject,
    async handle({ runtime }, { subject: { id } }) {
      const db = database(runtime);
      await commit(db, [
        db.delete(clients).where(eq(clients.id, id)),
        revokeKeys(db, ownedBy({ kind: "client", owner: id })),
      ]);
    },
  }),
  ...keyRoutes("Client", path, [...access], async (context) => {
    const { id, tenant_id, peer } = await subject(context);
    return { kind: "client", owner: id, tenant_id, peer };
  }),
];
