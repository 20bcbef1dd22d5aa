import * as z from "zod";
import { SETTINGS_LIFETIME_MS } from "../core/cache.ts";
import { defineRoute, type Route } from "../core/http/route.ts";
import { jsonResponse } from "../core/json/json.ts";
import { Problem } from "../core/problem.ts";
import { isoTime } from "../core/runtime.ts";
import { time } from "../core/shape.ts";
import { addSigningKey, PUBLISHED_AHEAD_MS, publishedKeys, readKeys, type SigningKeyRow } from "./signing-keys.ts";

/** Every isolate must serve a key before any signs with it. */
const MIN_AHEAD_SECONDS = SETTINGS_LIFETIME_MS / 1000;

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
      return jsonResponse(JSON.stringify({ keys }), 200, { "cache-control": "public, max-age=300", vary: "Origin" });
    },
  });
}

export const signingKeyRoutes: Route[] = [
  keySetRoute("getKeySet", "/.well-known/jwks.json"),
  keySetRoute("getKeySetAtCyberAppPath", "/api/idp/v1/keys"),
  defineRoute({
    id: "rotateSigningKey",
    method: "POST",
    path: "/v1/signing-keys/rotate",
    summary: "Publish a new JWT key now, ahead of the automatic rotation",
    access: ["operator"],
    body: z.strictObject({
      signs_after_seconds: z
        .int()
        .min(MIN_AHEAD_SECONDS)
        .max(PUBLISHED_AHEAD_MS / 1000)
        .default(PUBLISHED_AHEAD_MS / 1000),
    }),
    answer: z.object({ kid: z.string(), signs_from: time }),
    async handle({ runtime }, { body }) {
      const [newest] = await publishedKeys(runtime);
      if (newest && newest.generation > 1 && newest.signs_from > Date.now()) {
        throw new Problem(
          "conflict",
          `The key ${newest.kid} is published already, and signs from ${isoTime(newest.signs_from)}.`,
        );
      }
      await addSigningKey(runtime, newest, Date.now() + body.signs_after_seconds * 1000);
      const [added] = (await readKeys(runtime)) as [SigningKeyRow];
      return { kid: added.kid, signs_from: isoTime(added.signs_from) };
    },
  }),
];
