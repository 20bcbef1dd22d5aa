import { randomUUID } from "node:crypto";
import type { RequestListener } from "node:http";
import { text } from "node:stream/consumers";
import { createRemoteJWKSet, jwtVerify } from "jose";
import { Webhook } from "standardwebhooks";
import type { UserStore } from "./users.ts";

/** Configured here, and never taken from the request: another app's token must not open this handler. */
const ENDPOINT_ID = "cti.a.p.acgw.endpoint.v1.0~pg.jump.endpoint.v1.0";

interface Envelope {
  request_id: string;
  context: { callback_id: string };
  payload?: { id: string };
}

export function jumpHandler(gatewayUrl: string, signingSecret: string, store: UserStore): RequestListener {
  const webhook = new Webhook(signingSecret);
  const gatewayKeys = createRemoteJWKSet(new URL("/.well-known/jwks.json", gatewayUrl));

  async function verify(body: string, headers: Record<string, string>): Promise<Envelope> {
    const token = headers.authorization?.replace(/^Bearer /, "") ?? "";
    const expected = { issuer: gatewayUrl, audience: new URL(gatewayUrl).host };
    const { payload } = await jwtVerify<{ scope: { role: string }[] }>(token, gatewayKeys, expected);
    if (!payload.scope.some(({ role }) => role === ENDPOINT_ID)) throw new Error("The token is another app's.");
    return webhook.verify(body, headers) as Envelope;
  }

  // The gateway has already held the payload to its schema.
  function serve({ context, payload }: Envelope): [status: number, body: object] {
    switch (context.callback_id.split("~")[1]) {
      case "pg.jump.read_users.v1.4":
        return [200, { payload: store.users.map(({ id, name, email }) => ({ id, name, email })) }];
      case "pg.jump.reset_password.v1.4":
        return store.resetPassword(payload?.id ?? "") ? [200, {}] : [404, { err_message: "There is no such user." }];
      default:
        return [501, { err_message: "This handler does not serve that callback." }];
    }
  }

  return async (request, response) => {
    const answer = (status: number, body: object): void => {
      response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
    };
    const envelope = await text(request)
      .then((body) => verify(body, request.headers as Record<string, string>))
      .catch(() => undefined);
    if (!envelope) return answer(401, { err_message: "The signature or the token is not valid." });
    const [status, body] = serve(envelope);
    answer(status, { request_id: envelope.request_id, response_id: randomUUID(), ...body });
  };
}
