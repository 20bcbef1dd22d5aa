import { basicAuthorization } from "../core/bytes.ts";
import { vendorOf } from "../core/caller.ts";
import type { Failure } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { certificateBinding, grantedCertificates } from "../registry/certificates.ts";
import type { Handler } from "../registry/handlers/store.ts";
import { gatewayToken } from "./gateway-token.ts";
import { accessToken } from "./oauth.ts";
import type { Transport } from "./send.ts";

/** The `Authorization` header for a handler. `rejected` is one that it has just answered with 401. */
export async function authorizationFor(
  runtime: Runtime,
  handler: Handler,
  transport: Transport,
  rejected?: string,
): Promise<string | undefined | Failure> {
  const { auth } = handler.secrets;
  switch (auth.type) {
    case "none":
      return undefined;
    case "jwt":
      return `Bearer ${await gatewayToken(runtime, handler.app_code)}`;
    case "basic":
      return basicAuthorization(auth.username, auth.password);
    case "bearer":
      return `Bearer ${auth.token}`;
    case "oauth2": {
      const token = await accessToken(
        `${handler.id}/${handler.revision}`,
        auth,
        transport,
        rejected && credentialOf(rejected),
      );
      return typeof token === "string" ? `Bearer ${token}` : token;
    }
  }
}

function credentialOf(authorization: string): string {
  return authorization.slice(authorization.indexOf(" ") + 1);
}

/** The secret texts that a request to this handler carries. */
export function secretsSent({ secrets: { auth, headers } }: Handler, authorization = ""): string[] {
  return [credentialOf(authorization), auth.type === "basic" ? auth.password : "", ...Object.values(headers ?? {})];
}

/** The grant is checked on every call, so that taking it back stops the certificate's use. */
export async function transportFor(
  runtime: Runtime,
  { certificate, app_code }: Handler,
  deadline: number,
): Promise<Transport | Failure> {
  if (certificate === null) return { deadline };
  const isGranted = (await grantedCertificates(runtime, vendorOf(app_code))).includes(certificate);
  const fetcher = isGranted ? certificateBinding(runtime.env, certificate) : undefined;
  return fetcher
    ? { deadline, fetcher }
    : { code: "handler_unreachable", detail: "The handler's client certificate is no longer available." };
}
