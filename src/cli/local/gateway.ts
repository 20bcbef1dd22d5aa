import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { bundleWorker, type WorkerModule } from "../bundle.ts";
import { portError, UsageError } from "../errors.ts";
import { packageFile, workerEntry } from "../package-files.ts";
import { certificateBindings } from "./certificates.ts";
import { loadSecrets, SECRET_NAMES } from "./data-folder.ts";
import { lockFolder } from "./folder-lock.ts";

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

const HOST = "127.0.0.1";
export const MAX_STARTS = 3;

/** Runs the Worker in workerd, configured from `wrangler.toml`, with its state on disk. */
export async function startGateway(options: GatewayOptions): Promise<LocalGateway> {
  for (let tries = 1; ; tries++) {
    try {
      return await startOnce(options);
    } catch (error) {
      // A free port that was picked can be taken by another program before workerd binds it.
      const lostItsPort = options.port === 0 && (error as { code?: string }).code === "ERR_ADDRESS_IN_USE";
      if (!lostItsPort || tries === MAX_STARTS) throw error;
    }
  }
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

/** Finds out first whether the port is free, since workerd's own message for that is hard to read. */
export function claimPort(port: number, host: string = HOST): Promise<number> {
  return new Promise((resolvePort, reject) => {
    const server = createServer();
    server.once("error", (error) => reject(portError(port, error)));
    server.listen(port, host, () => {
      const free = (server.address() as { port: number }).port;
      server.close(() => resolvePort(free));
    });
  });
}
