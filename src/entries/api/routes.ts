import * as z from "zod";
import { appRoutes } from "../../accounts/app-routes.ts";
import { auditRoutes } from "../../accounts/audit.ts";
import { clientRoutes } from "../../accounts/client-routes.ts";
import { oauthRoutes } from "../../accounts/keys/oauth-routes.ts";
import { sessionRoutes } from "../../accounts/sessions/routes.ts";
import { signUpRoutes } from "../../accounts/sign-up-routes.ts";
import { vendorRoutes } from "../../accounts/vendor-routes.ts";
import { backupRoutes } from "../../backup/routes.ts";
import { eventTypeRoutes } from "../../callbacks/event-types/routes.ts";
import { platformContractRoutes } from "../../callbacks/platform/routes.ts";
import { callbackRoutes } from "../../callbacks/routes.ts";
import { openApiDocument } from "../../core/http/openapi.ts";
import { defineRoute, type Route } from "../../core/http/route.ts";
import { jsonResponse } from "../../core/json/json.ts";
import { deliveryRoutes } from "../../delivery/routes.ts";
import { sentRequestRoute } from "../../delivery/sent-request-route.ts";
import { callAllRoute } from "../../gateway/contracts/call-all.ts";
import { callRoutes } from "../../gateway/routes.ts";
import { certificateRoutes } from "../../handlers/certificate-routes.ts";
import { peerRoutes } from "../../handlers/peer-routes.ts";
import { handlerRoutes } from "../../handlers/routes.ts";
import { signingKeyRoutes } from "../../handlers/signing-key-routes.ts";
import { logRoutes } from "../../log/routes.ts";
import { manifestRoutes } from "../../manifests/routes.ts";
import { probeRoute } from "../../outbound/probes/routes.ts";
import { tunnelRoutes } from "../../outbound/tunnel/routes.ts";
import { authenticatorModelRoutes } from "../../passkeys/authenticators/routes.ts";
import { passkeyListRoutes } from "../../passkeys/list-routes.ts";
import { portalPasskeyRoutes } from "../../passkeys/portal-sign-in.ts";
import { allApprovalRoutes, powerAuthRoutes } from "../../passkeys/routes.ts";
import { passkeyTransferRoutes } from "../../passkeys/transfer/routes.ts";
import { alertRoutes } from "../../platform/alert-routes.ts";
import { dataRoutes } from "../../platform/data-routes.ts";
import { doctorRoute } from "../../platform/doctor/routes.ts";
import { enablementRoutes } from "../../platform/enablement/routes.ts";
import { eventRoutes } from "../../platform/events/routes.ts";
import { healthRoutes } from "../../platform/health/routes.ts";
import { masterKeyRoutes } from "../../platform/master-key-routes.ts";
import { scheduleRoutes } from "../../platform/schedules/routes.ts";
import { poolRoutes } from "../../pool/routes.ts";
import { catalogueRoutes } from "../../routing/catalogue-routes.ts";
import { installationRoutes } from "../../tenants/installation-routes.ts";
import { shareRoutes } from "../../tenants/share-routes.ts";
import { tenantRoutes } from "../../tenants/tenant-routes.ts";
import { fileRoutes } from "../../web/file-routes.ts";
import { pageRoutes } from "../../web/page-routes.ts";
import { tenantDeliveryRoutes } from "../../webhooks/delivery-routes.ts";
import { endpointRoutes } from "../../webhooks/endpoint-routes.ts";
import { tenantPortalRoutes } from "../../webhooks/portal-routes.ts";
import { trialRoutes } from "../../webhooks/trial-routes.ts";
import { tenantTunnelRoute } from "../../webhooks/tunnel-route.ts";
import { connectRoutes } from "../connect/routes.ts";
import { graphqlRoutes } from "../graphql/routes.ts";
import { mcpRoutes } from "../mcp/routes.ts";
import { socketRoutes } from "../socket/routes.ts";
import { schemaRoutes } from "./published-schemas.ts";

let openApiText: string | undefined;

const serviceRoutes: Route[] = [
  defineRoute({
    id: "health",
    method: "GET",
    path: "/healthz",
    summary: "Tell whether the gateway is configured and migrated",
    access: "public",
    answer: z.object({ status: z.literal("ok") }),
    handle: async () => ({ status: "ok" as const }),
  }),
  defineRoute({
    id: "openApi",
    method: "GET",
    path: "/openapi.json",
    summary: "This document",
    access: "public",
    produces: "application/json",
    async handle() {
      openApiText ??= `${JSON.stringify(openApiDocument(ROUTES), null, 2)}\n`;
      return jsonResponse(openApiText);
    },
  }),
];

/** Every route, under the heading that the API reference gives it. */
export const ROUTES: Record<string, Route[]> = {
  Calls: [...callRoutes, callAllRoute, ...socketRoutes, ...graphqlRoutes],
  gRPC: connectRoutes,
  MCP: mcpRoutes,
  Approval: allApprovalRoutes,
  Catalogue: catalogueRoutes,
  Events: [...eventRoutes, ...eventTypeRoutes],
  Webhooks: [...endpointRoutes, tenantTunnelRoute, ...trialRoutes, ...tenantDeliveryRoutes, ...tenantPortalRoutes],
  Platform: [...alertRoutes, ...dataRoutes],
  Log: [...logRoutes, ...deliveryRoutes],
  Schedules: scheduleRoutes,
  Callbacks: callbackRoutes,
  "Platform contracts": platformContractRoutes,
  Handlers: [...handlerRoutes, probeRoute, ...tunnelRoutes],
  Shares: shareRoutes,
  Manifests: manifestRoutes,
  Apps: appRoutes,
  Statistics: [...healthRoutes, ...poolRoutes],
  Vendors: [...vendorRoutes, ...certificateRoutes],
  Peers: peerRoutes,
  PowerAuth: [...powerAuthRoutes, ...passkeyTransferRoutes],
  "Authenticator models": authenticatorModelRoutes,
  Pages: pageRoutes,
  Portal: [
    ...sessionRoutes,
    ...portalPasskeyRoutes,
    ...signUpRoutes,
    sentRequestRoute,
    ...passkeyListRoutes,
    ...fileRoutes,
  ],
  Audit: auditRoutes,
  OAuth2: oauthRoutes,
  Clients: clientRoutes,
  Tenants: [...tenantRoutes, ...enablementRoutes, ...installationRoutes],
  Backup: backupRoutes,
  Service: [...serviceRoutes, doctorRoute, ...signingKeyRoutes, ...masterKeyRoutes, ...schemaRoutes],
};
