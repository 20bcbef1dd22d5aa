import { z } from "zod";
import { jsonResponse } from "../core/json.ts";
import { defineRoute, type Route } from "../core/route.ts";
import { publishedKeys } from "./signing-keys.ts";

function keySetRoute(id: string, path: string): Route {
  return defineRoute({
    id,
    method: "GET",
    path,
    summary: "The public keys that verify the gateway's JWT",
    access: "public",
    answer: z.object({ keys: z.array(z.record(z.string(), z.unknown())) }),
    async handle({ runtime }) {
      const keys = (await publishedKeys(runtime)).map((key) => key.public_jwk);
      return jsonResponse(JSON.stringify({ keys }), 200, { "cache-control": "public, max-age=300" });
    },
  });
}

export const signingKeyRoutes: Route[] = [
  keySetRoute("getKeySet", "/.well-known/jwks.json"),
  keySetRoute("getKeySetAtCyberAppPath", "/api/idp/v1/keys"),
];
