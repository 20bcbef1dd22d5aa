import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { bundleWorker, type WorkerModule } from "../bundle.ts";
import { UsageError } from "../errors.ts";
import { packageFile, workerEntry } from "../package-files.ts";
import { certificateBindings } from "./certificates.ts";
import { loadSecrets, SECRET_NAMES } from "./data-folder.ts";
import { lockFolder } from "./folder-lock.ts";
import { claimPort, HOST, restartIfPortLost } from "./ports.ts";

export interface GatewayOptions {
  /** 0 takes a free one. */
  port: number;
  data: string;
  /** Where the `RINGBACK_` settings come from. */
  env?: Record<string, string | undefined>;
  /** Another entry module than the one in `wrangler.toml`, for tools that wrap the Worker. */
  entry?: string;
  /** The bundle of `entry`, for tools that start many gateways and make it once. */
  modules?: WorkerModule[];
  /** Client certificates, each as `name=cert.pem,key.pem[,ca.pem]`. */
  mtls?: string[];
  /** Joins the registry in which `wrangler dev` looks for the targets of service bindings. */
  share?: boolean;
  /** For tools: more Workers in the same workerd, and a port for its inspector. */
  beside?: { workers?: object[]; inspectorPort?: number };
}

export interface LocalGateway {
  url: string;
  adminToken: string;
  stop(): Promise<void>;
}

/** Runs the Worker in workerd, configured from `wrangler.toml`, with its state on disk. */
export async function startGateway(options: GatewayOptions): Promise<LocalGateway> {
  const isPortLost = (error: unknown): boolean => (error as { code?: string }).code === "ERR_ADDRESS_IN_USE";
  return restartIfPortLost(options.port, () => startOnce(options), isPortLost);
}

async function startOnce({
  port: wanted,
  data,
  env = process.env,
  entry,
  modules,
  mtls = [],
  share,
  beside: { workers = [], inspectorPort } = {},
}: GatewayOptions): Promise<LocalGateway> {
  const certificates = certificateBindings(mtls);
  const port = await claimPort(wanted);
  const url = `http://localhost:${port}`;
  const unlock = lockFolder(resolve(data));
  const secrets = loadSecrets(resolve(data), SECRET_NAMES, env);
  // Both tools would otherwise try the network as they load.
  process.env.CLOUDFLARE_CF_FETCH_ENABLED = "false";
  process.env.WRANGLER_SEND_METRICS = "false";
  const [{ convertV4MiniflareOptions, getDefaultDevRegistryPath, Miniflare }, wrangler] = await Promise.all([
    import("miniflare"),
    import("wrangler"),
  ]);
  const { workerOptions } = wrangler.unstable_getMiniflareWorkerOptions(packageFile("wrangler.toml"));
  const main = await workerEntry();
  const entryFile = resolve(entry ?? main);

  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      host: HOST,
      port: 0,
      cf: false,
      inspectorPort,
      unsafeDevRegistryPath: share ? wranglerRegistry(getDefaultDevRegistryPath()) : undefined,
      resourcePersistencePath: join(resolve(data), "state"),
      workers: [
        {
          ...workerOptions,
          name: "ringback",
          unsafeRegisterWorker: share,
          modules: modules ?? (await bundleWorker(entryFile)),
          modulesRoot: dirname(entryFile),
          modulesRules: undefined,
          mtlsCertificates: undefined,
          serviceBindings: certificates,
          // Only what is named here: Wrangler has also read .dev.vars, which belongs to `wrangler dev`.
          bindings: {
            ...secrets,
            RINGBACK_MODE: "dev",
            RINGBACK_ALLOWED_ORIGINS: env.RINGBACK_ALLOWED_ORIGINS ?? "",
            RINGBACK_LOG_LINES: env.RINGBACK_LOG_LINES ?? "off",
            RINGBACK_ARCHIVE_AFTER_SECONDS: env.RINGBACK_ARCHIVE_AFTER_SECONDS ?? "",
            RINGBACK_OUTAGE_GRACE_SECONDS: env.RINGBACK_OUTAGE_GRACE_SECONDS ?? "",
            RINGBACK_PUBLIC_URL: env.RINGBACK_PUBLIC_URL || url,
            RINGBACK_OTHER_MASTER_KEYS: env.RINGBACK_OTHER_MASTER_KEYS ?? "",
          },
          // Twice the calls a second of Miniflare's own port, and none of its debugging routes.
          unsafeDirectSockets: [{ host: HOST, port }],
        },
        ...(workers as []),
      ],
    }),
  );
  try {
    await miniflare.ready;
    const health = await fetch(`http://${HOST}:${port}/healthz`);
    if (!health.ok) throw new UsageError(((await health.json()) as { detail: string }).detail);
  } catch (error) {
    await miniflare.dispose().catch(() => {});
    unlock();
    throw error;
  }
  return { url, adminToken: secrets.RINGBACK_ADMIN_TOKEN, stop: () => miniflare.dispose().finally(unlock) };
}

/** Wrangler does not export where it looks. It is beside the "cloudflare" folder of Miniflare, unless an older one is in the home folder. */
function wranglerRegistry(miniflareRegistry: string): string {
  const older = join(homedir(), ".wrangler");
  const folder = existsSync(older) ? older : resolve(miniflareRegistry, "../../../.wrangler");
  return process.env.WRANGLER_REGISTRY_PATH ?? join(folder, "registry");
}
