// workerd's whole configuration. Miniflare itself is not started, so its debugging routes and ports do not exist.
import { readFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { serializeConfig } from "miniflare";
import { bundleWorker } from "../bundle.ts";
import { certificateBindings } from "../local/certificates.ts";
import { packageFile, workerEntry } from "../package-files.ts";
import { diskService, stores, WORKER } from "./stores.ts";

export interface Layout {
  /** As `host:port`. */
  address: string;
  stopSocket: string;
  data: string;
  settings: Record<string, string>;
  allowedNetworks: string[];
  trustedProxies: string[];
  certificateHeader?: string;
  mtls: string[];
  entry?: string;
}

export async function workerdConfig(layout: Layout): Promise<Buffer> {
  const { allowedNetworks, trustedProxies, certificateHeader } = layout;
  process.env.WRANGLER_SEND_METRICS = "false";
  process.env.WRANGLER_WRITE_LOGS = "false";
  // It would have the secrets written to a file.
  delete process.env.MINIFLARE_WORKERD_CONFIG_DEBUG;
  const { unstable_readConfig } = await import("wrangler");
  const config = unstable_readConfig({ config: packageFile("wrangler.toml") }, { hideWarnings: true });
  const state = join(layout.data, "state");
  const { bindings, services, extensions } = stores(config, state);
  const objects: { name: string; class_name: string }[] = config.durable_objects.bindings;

  const tlsOptions = { trustBrowserCas: true, trustedCertificates: extraAuthorities() };
  const allow = ["public", ...allowedNetworks];
  const waysOut = Object.entries({
    HANDLER_NETWORK: { network: { allow, tlsOptions } },
    ...certificateBindings(layout.mtls, allow),
  });
  const main = await workerEntry();
  const worker = {
    modules: (await bundleWorker(resolve(layout.entry ?? main))).map(({ type, path, contents }) => ({
      name: basename(path),
      [type === "ESModule" ? "esModule" : "wasm"]: contents,
    })),
    compatibilityDate: config.compatibility_date,
    compatibilityFlags: config.compatibility_flags,
    bindings: [
      ...bindings,
      ...Object.entries(layout.settings).map(([name, text]) => ({ name, text })),
      ...objects.map(({ name, class_name }) => ({ name, durableObjectNamespace: { className: class_name } })),
      ...waysOut.map(([name]) => ({ name, service: { name } })),
      { name: "OWN_MACHINE", json: JSON.stringify({ allowedNetworks, trustedProxies, certificateHeader }) },
    ],
    durableObjectNamespaces: objects.map(({ class_name: className }) => ({
      className,
      enableSql: true,
      uniqueKey: `${WORKER}-${className}`,
    })),
    durableObjectStorage: { localDisk: "do:disk" },
  };
  return serializeConfig({
    services: [
      { name: WORKER, worker },
      diskService(state, "do"),
      ...services,
      // Behind the global `fetch`.
      { name: "internet", network: { allow: ["public"], tlsOptions } },
      ...waysOut.map(([name, service]) => ({ name, ...service })),
    ],
    sockets: [
      // With no `cfBlobHeader`, `request.cf` holds the connection's address and nothing that the caller wrote.
      { name: "http", address: layout.address, service: { name: WORKER }, http: {} },
      { name: "stop", address: `unix:${layout.stopSocket}`, service: { name: WORKER, entrypoint: "Stop" }, http: {} },
    ],
    extensions,
    structuredLogging: true,
  } as Parameters<typeof serializeConfig>[0]);
}

function extraAuthorities(): string[] {
  const file = process.env.NODE_EXTRA_CA_CERTS;
  const pem = file ? readFileSync(file, "utf8") : "";
  return pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
}
