import { basicAuthorization } from "../core/bytes.ts";
import { vendorOf } from "../core/caller.ts";
import type { Failure } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { certificateBinding, grantedCertificates } from "../registry/certificates.ts";
import type { Handler } from "../registry/handlers/store.ts";
import { gatewayAuthorization } from "./gateway-token.ts";
import { accessToken } from "./oauth.ts";
import type { Transport } from "./send.ts";

/** The `Authorization` header for a handler. `rejected` is one that it has just answered with 401. */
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
      return `Bearer ${auth.token}`;
    case "oauth2": {
      const token = accessToken(
        `${handler.id}/${handler.revision}`,
        auth,
        transport,
        rejected && credentialOf(rejected),
      );
      return token.then((given) => (typeof given === "string" ? `Bearer ${given}` : given));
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
