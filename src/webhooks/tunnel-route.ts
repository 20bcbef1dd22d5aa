import * as z from "zod";
import { forgetSettings } from "../core/cache.ts";
import { callerName } from "../core/caller.ts";
import { defineRoute, type Route } from "../core/http/route.ts";
import { codeVersionOf, rollingOut } from "../core/object-storage.ts";
import type { Runtime } from "../core/runtime.ts";
import { checkShape } from "../core/shape.ts";
import { saveIfRoom } from "../handlers/endpoints/save.ts";
import { eventPatterns } from "../handlers/endpoints/shape.ts";
import { findEndpoint, ownerOfEndpoints } from "../handlers/endpoints/store.ts";
import { tunnelEndpoint, tunnelEndpointId } from "../handlers/endpoints/tunnel.ts";
import { chosenTunnelId, openTunnel } from "../outbound/tunnel/open.ts";
import { spokenFor } from "./access.ts";

const heardEvents = z.object({ events: eventPatterns.optional() });

async function saveEndpoint(runtime: Runtime, tenantId: string, id: string, events?: string[]): Promise<void> {
  await saveIfRoom(runtime, tunnelEndpoint(tenantId, id, events, await findEndpoint(runtime, tenantId, id, true)));
}

export const tenantTunnelRoute: Route = defineRoute({
  id: "openTenantTunnel",
  method: "GET",
  path: "/v1/tenants/:tenant_id/tunnel",
  summary: "Open the WebSocket of `ringback listen --tenant`, which is an endpoint until it closes",
  access: ["operator", "client"],
  subject: spokenFor,
  query: z.strictObject({
    id: chosenTunnelId,
    events: z.string().max(2000).optional().describe("As an endpoint's, joined by commas."),
  }),
  statuses: [101],
  isAudited: true,
  async handle(context, { subject: tenant, query }) {
    const { events } = checkShape(heardEvents, { events: query.events?.split(",") });
    const { runtime, caller } = context;
    const app_code = ownerOfEndpoints(tenant.id);
    const id = await tunnelEndpointId(tenant.id, callerName(caller), query.id ?? crypto.randomUUID());
    // The first release's object would leave the endpoint behind when the socket closes.
    if ((await codeVersionOf(runtime.env.TUNNELS.getByName(app_code))) < 2) throw rollingOut();
    // The socket comes first, since an endpoint that is found without one is removed.
    const answer = await openTunnel(context, { id, app_code, live: false, serves: null, format: "raw" });
    if (!answer.webSocket) return answer;
    try {
      await saveEndpoint(runtime, tenant.id, id, events);
    } catch (error) {
      answer.webSocket.accept();
      answer.webSocket.close(1000);
      throw error;
    }
    forgetSettings();
    return answer;
  },
});
