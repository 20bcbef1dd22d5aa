import { basicAuthorization } from "../core/bytes.ts";
import { vendorOf } from "../core/caller.ts";
import type { Failure } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { certificateBinding, grantedCertificates } from "../handlers/certificates.ts";
import type { Handler } from "../handlers/store.ts";
import { gatewayAuthorization } from "./gateway-token.ts";
import { accessToken, mayRenewAfter403 } from "./oauth.ts";
import type { Transport } from "./send.ts";

/** The `Authorization` header for a handler. `rejected` is one that it has just refused. */
export function authorizationFor(
  runtime: Runtime,
  handler: Handler,
  transport: Transport,
  rejected?: string,
): string | undefined | Promise<string | Failure> {
  const { auth } = handler.secrets;
  switch (auth.type) {
    case "none":
      return undefined;
    case "jwt":
      return gatewayAuthorization(runtime, handler.app_code);
    case "basic":
      return basicAuthorization(auth.username, auth.password);
    case "bearer":
      return `${auth.scheme ?? "Bearer"} ${auth.token}`;
    case "oauth2": {
      const token = accessToken(tokenKeyOf(handler), auth, transport, rejected && credentialOf(rejected));
      return token.then((given) => (typeof given === "string" ? `Bearer ${given}` : given));
    }
  }
}

function tokenKeyOf({ id, revision }: Handler): string {
  return `${id}/${revision}`;
}

/**
 * Whether an OAuth handler's refusal is worth another try with a new token. An access token can be revoked before it
 * expires. Most servers then answer 401, and some 403.
 */
export function earnsFreshToken(handler: Handler, authorization: string, status: number, isDeclared: boolean): boolean {
  if (status !== 403 || isDeclared) return status === 401;
  return mayRenewAfter403(tokenKeyOf(handler), credentialOf(authorization));
}

function credentialOf(authorization: string): string {
  return authorization.slice(authorization.indexOf(" ") + 1);
}

/** The secret texts that a request to this handler carries. */
export function secretsSent({ secrets: { auth, headers, plainHeaders } }: Handler, authorization = ""): string[] {
  const secrets = [credentialOf(authorization), auth.type === "basic" ? auth.password : ""];
  if (!headers) return secrets;
  for (const [name, value] of Object.entries(headers)) {
    // A handler may repeat a token without its scheme.
    if (!plainHeaders?.includes(name)) secrets.push(value.trim().replace(/^(bearer|token|basic) +/i, ""));
  }
  return secrets;
}

/**
 * The transport that presents a handler's client certificate. The grant is checked on every call, so that taking it
 * back stops the certificate's use.
 */
export async function transportWith(
  runtime: Runtime,
  certificate: string,
  { app_code }: Handler,
  deadline: number,
): Promise<Transport | Failure> {
  const isGranted = (await grantedCertificates(runtime, vendorOf(app_code))).includes(certificate);
  const fetcher = isGranted ? certificateBinding(runtime.env, certificate) : undefined;
  return fetcher
    ? { deadline, fetcher, isObject: runtime.isObject }
    : { code: "handler_unreachable", detail: "The handler's client certificate is no longer available." };
}
