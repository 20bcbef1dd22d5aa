import * as z from "zod";
import { ownApp } from "../../accounts/apps.ts";
import { forgetSettings } from "../../core/cache.ts";
import { defineRoute, type Route } from "../../core/http/route.ts";
import { invalidField, quote } from "../../core/problem.ts";
import type { Runtime } from "../../core/runtime.ts";
import { checkShape } from "../../core/shape.ts";
import { database } from "../../database/database.ts";
import { withoutAppCode } from "../../handlers/change.ts";
import { HANDLER_FORMATS, servedName } from "../../handlers/spec.ts";
import { declaredVersions, knownNames } from "../../handlers/warnings.ts";
import { chosenTunnelId, openTunnel } from "./open.ts";

const servedNames = z.object({ serves: z.array(servedName).optional() });

/** A misspelt name would leave the tunnel idle, and its test calls would go to the deployed handlers. */
async function requireDeclared(runtime: Runtime, appCode: string, names: string[]): Promise<void> {
  const known = knownNames(await declaredVersions(database(runtime), appCode));
  const unknown = names.find((name) => !known.has(name));
  if (unknown !== undefined) throw invalidField("/serves", `has ${quote(unknown)}, which is no callback of ${appCode}`);
}

export const tunnelRoutes: Route[] = [
  defineRoute({
    id: "openTunnel",
    method: "GET",
    path: "/v1/apps/:code/tunnel",
    summary: "Open the WebSocket over which `ringback listen` is sent calls",
    access: ["operator", "vendor"],
    subject: ownApp,
    query: z.strictObject({
      id: chosenTunnelId,
      live: z.stringbool().default(false).describe("Takes a share of all calls, and not only the test calls."),
      serves: z.string().max(2000).optional().describe("As a handler's, joined by commas."),
      format: z.enum(HANDLER_FORMATS).default("envelope"),
    }),
    statuses: [101],
    isAudited: true,
    async handle(context, { subject: { code }, query }) {
      const serves = withoutAppCode(checkShape(servedNames, { serves: query.serves?.split(",") }).serves, code);
      if (serves) await requireDeclared(context.runtime, code, serves);
      const id = `tunnel_${query.id ?? crypto.randomUUID()}`;
      const answer = await openTunnel(context, { ...query, id, app_code: code, serves });
      forgetSettings();
      return answer;
    },
  }),
];
