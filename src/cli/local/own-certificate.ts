import { readFileSync } from "node:fs";
import { createSecureContext } from "node:tls";
import type { Agent } from "undici";
import { UsageError } from "../errors.ts";

/** The certificate that the command line presents to a gateway, as Node's TLS takes it. */
export interface OwnCertificate {
  cert: string;
  key: string;
}

/** Without a file for the private key, that is looked for beside the certificate in its own file. */
export function readOwnCertificate(certFile?: string, keyFile = certFile): OwnCertificate | undefined {
  if (!keyFile) return undefined;
  if (!certFile) throw new UsageError("--cert-key needs --cert, the certificate that the private key belongs to.");
  try {
    const own = { cert: readFileSync(certFile, "utf8"), key: readFileSync(keyFile, "utf8") };
    createSecureContext(own);
    return own;
  } catch (error) {
    throw new UsageError(
      `--cert (${certFile}) and --cert-key (${keyFile}) must be PEM files of a certificate and its unencrypted private key: ${(error as Error).message}`,
    );
  }
}

/** Node's own `fetch` has no setting for a certificate. */
export function fetchPresenting(own: OwnCertificate): (url: string, init?: RequestInit) => Promise<Response> {
  let dispatcher: Agent | undefined;
  return async (url, init) => {
    // It is CommonJS, so in the bundled command line it has only a default export.
    const { default: undici } = await import("undici");
    dispatcher ??= new undici.Agent({ connect: own });
    const headers = [...new Headers(init?.headers)];
    return (await undici.fetch(url, { ...(init as object), headers, dispatcher })) as unknown as Response;
  };
}
