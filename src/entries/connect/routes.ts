import { discardBody } from "../../core/http/body.ts";
import { defineRoute, type Route, type RouteContext } from "../../core/http/route.ts";
import { askerOf } from "../asker.ts";
import { MEDIA_TYPES, nativeRefusal, protocolOf } from "./protocols.ts";

const SUMMARIES = {
  Call: "Call a callback",
  Enqueue: "Store a call",
  Emit: "Emit an event",
  Read: "Read a transaction",
};

async function answer({ runtime, request }: RouteContext, method: string): Promise<Response> {
  const protocol = protocolOf(request);
  if (protocol === "grpc") return nativeRefusal();
  try {
    const ask = await askerOf(runtime, request);
    return await (await import("./serve.ts")).serveMethod(method, protocol, { runtime, request, ask });
  } catch (error) {
    return (await import("./refusal.ts")).refusal(protocol, error);
  }
}

export const connectRoutes: Route[] = Object.entries(SUMMARIES).map(([method, summary]) =>
  defineRoute({
    id: `connect${method}`,
    method: "POST",
    path: `/ringback.v1.Gateway/${method}`,
    summary: `${summary} with a key, over Connect or gRPC-Web; schemas/gateway.proto has the messages`,
    access: "public",
    consumes: MEDIA_TYPES,
    produces: "application/json",
    isTraffic: true,
    async handle(context) {
      const response = await answer(context, method);
      // gRPC refuses with a 200, after which nothing else reads the rest of a body.
      await discardBody(context.request).catch(() => {});
      return response;
    },
  }),
);
