import { SESSION_HEADER } from "../../accounts/sessions/sessions.ts";
import { CALLER_KINDS } from "../../core/caller.ts";
import { seal } from "../../core/crypto/seal.ts";
import { callerCertificate } from "../../core/http/caller-certificate.ts";
import { defineRoute, type Route } from "../../core/http/route.ts";
import { upgradeAt } from "../../core/http/websocket.ts";
import { codeVersionOf, rollingOut } from "../../core/object-storage.ts";
import { Problem } from "../../core/problem.ts";
import { bearerOf } from "../../gateway/authenticate.ts";
import { usesNewerFeatures } from "./newer-features.ts";

/** What a client's socket keeps, so that each message is authenticated as a request of its own. */
export interface SocketKey {
  v: 1;
  /** Its owner is the socket's id. */
  sealed: string;
  /** The SHA-256 of the certificate that the upgrade came with. */
  certificate?: string;
  /** Of that certificate's key, if no other came. What is sealed is then empty. */
  keyId?: string;
}

export const socketRoutes: Route[] = [
  defineRoute({
    id: "openSocket",
    method: "GET",
    path: "/v1/socket",
    summary: "Open a WebSocket on which to call, emit, and hear when asynchronous calls finish",
    access: CALLER_KINDS,
    takesLimitedKeys: true,
    statuses: [101],
    async handle({ runtime, request, caller }) {
      const { env } = runtime;
      const key = bearerOf(request.headers);
      const certificate = await callerCertificate(runtime).catch(() => undefined);
      const isByCertificate =
        certificate && !request.headers.has("authorization") && !request.headers.has(SESSION_HEADER);
      if (!key && !isByCertificate)
        throw new Problem("unauthorized", "A socket takes a key or an access token, as Bearer, or a certificate.");
      const id = env.CLIENT_SOCKET.newUniqueId();
      const sealed = await seal(env, id.toString(), key ?? "");
      const details: SocketKey = { v: 1, sealed, certificate, keyId: key ? undefined : caller.keyId };
      const object = env.CLIENT_SOCKET.get(id);
      if ((await codeVersionOf(object)) < 2 && (await usesNewerFeatures(runtime))) throw rollingOut();
      return upgradeAt(object, request, details);
    },
  }),
];
