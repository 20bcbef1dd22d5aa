import { z } from "zod";
import { forgetSettings } from "../../core/cache.ts";
import { callerName } from "../../core/caller.ts";
import { defineRoute, type Route } from "../../core/route.ts";
import { checkShape } from "../../core/shape.ts";
import { upgradeAt } from "../../core/websocket.ts";
import { ownApp } from "../../registry/apps.ts";
import { withoutAppCode } from "../../registry/handlers/change.ts";
import { HANDLER_FORMATS, servedName } from "../../registry/handlers/spec.ts";
import { keyReference } from "../../registry/tickets.ts";
import type { Opening } from "./tunnels.ts";

const servedNames = z.object({ serves: z.array(servedName).optional() });

export const tunnelRoutes: Route[] = [
  defineRoute({
    id: "openTunnel",
    method: "GET",
    path: "/v1/apps/:code/tunnel",
    summary: "Open the WebSocket over which `ringback listen` is sent calls",
    access: ["operator", "vendor"],
    subject: ownApp,
    query: z.strictObject({
      id: z.uuid().optional().describe("Give the same one when reconnecting."),
      live: z.stringbool().default(false).describe("Takes a share of all calls, and not only the test calls."),
      serves: z.string().max(2000).optional().describe("As a handler's, joined by commas."),
      format: z.enum(HANDLER_FORMATS).default("envelope"),
    }),
    statuses: [101],
    isAudited: true,
    async handle({ runtime, request, caller }, { subject: { code }, query }) {
      const { serves } = checkShape(servedNames, { serves: query.serves?.split(",") });
      const opening: Opening = {
        key: await keyReference(runtime, caller),
        row: {
          ...query,
          id: `tunnel_${query.id ?? crypto.randomUUID()}`,
          app_code: code,
          opened_by: callerName(caller),
          serves: withoutAppCode(serves, code),
        },
      };
      const answer = await upgradeAt(runtime.env.TUNNELS.getByName(code), request, opening);
      forgetSettings();
      return answer;
    },
  }),
];
