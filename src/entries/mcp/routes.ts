import { defineRoute, type Route } from "../../core/http/route.ts";
import { askerOf } from "../asker.ts";

export const mcpRoutes: Route[] = [
  defineRoute({
    id: "mcp",
    method: "POST",
    path: "/mcp",
    summary: "The Model Context Protocol, over Streamable HTTP: each callback that the key may call is a tool",
    access: "public",
    isTraffic: true,
    consumes: ["application/json"],
    produces: "application/json",
    statuses: [200, 202],
    async handle({ runtime, request }) {
      const ask = await askerOf(runtime, request);
      return (await import("./serve.ts")).serveMcp(ask, request);
    },
  }),
];
