import { randomUUID } from "node:crypto";
import type { RequestListener } from "node:http";
import { text } from "node:stream/consumers";
import { createRemoteJWKSet, jwtVerify } from "jose";
import { Webhook } from "standardwebhooks";

export interface Envelope<Payload> {
  request_id: string;
  context: { callback_id: string; tenant_id: string; calling_app?: string };
  payload: Payload;
}

export type Answer = [status: number, body: { payload?: unknown; err_message?: string }];

export interface HandlerSettings {
  gatewayUrl: string;
  /** Configured here, and never taken from the request: another app's token must not open this handler. */
  appCode: string;
  signingSecret: string;
}

/** A Node handler that checks the gateway's token and signature, and only then lets `serve` see the request. */
export function verifyingHandler<Payload>(
  { gatewayUrl, appCode, signingSecret }: HandlerSettings,
  serve: (envelope: Envelope<Payload>) => Answer | Promise<Answer>,
): RequestListener {
  const webhook = new Webhook(signingSecret);
  const gatewayKeys = createRemoteJWKSet(new URL("/.well-known/jwks.json", gatewayUrl));
  const endpointId = `cti.a.p.acgw.endpoint.v1.0~${appCode}.endpoint.v1.0`;

  async function verify(body: string, headers: Record<string, string>): Promise<Envelope<Payload>> {
    const token = headers.authorization?.replace(/^Bearer /, "") ?? "";
    const expected = { issuer: gatewayUrl, audience: new URL(gatewayUrl).host };
    const { payload } = await jwtVerify<{ scope: { role: string }[] }>(token, gatewayKeys, expected);
    if (!payload.scope.some(({ role }) => role === endpointId)) throw new Error("The token is another app's.");
    return webhook.verify(body, headers) as Envelope<Payload>;
  }

  return async (request, response) => {
    const envelope = await text(request)
      .then((body) => verify(body, request.headers as Record<string, string>))
      .catch(() => undefined);
    const [status, body]: Answer = envelope
      ? await Promise.resolve(envelope)
          .then(serve)
          .catch((error): Answer => [500, { err_message: String(error) }])
      : [401, { err_message: "The signature or the token is not valid." }];
    response.writeHead(status, { "content-type": "application/json" });
    response.end(JSON.stringify({ request_id: envelope?.request_id, response_id: randomUUID(), ...body }));
  };
}
