import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { get, type RequestOptions } from "node:http";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { UsageError } from "../errors.ts";
import { lockFolder } from "../local/folder-lock.ts";
import { claimPort, restartIfPortLost } from "../local/ports.ts";
import { checkCertificateProxy } from "./certificate-proxy.ts";
import { log } from "./log.ts";
import { readSettings } from "./settings.ts";
import { startWorkerd } from "./workerd.ts";

export interface ServeOptions {
  port: number;
  host: string;
  data: string;
  allowNetwork?: string[];
  trustProxy?: string[];
  certificateHeader?: string;
  mtls?: string[];
  entry?: string;
  stopTimeout: number;
}

const POLL_MS = 100;
const LOOPBACK_OF: Record<string, string> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

class NeverListened extends UsageError {}

const withPort = (host: string, port: number): string => `${host.includes(":") ? `[${host}]` : host}:${port}`;

/** Serves until a signal comes. Throws if it cannot start, or if workerd dies. */
export async function runServer(options: ServeOptions): Promise<void> {
  const { host, allowNetwork = [], trustProxy = [], certificateHeader } = options;
  if (certificateHeader) checkCertificateProxy(host, trustProxy, allowNetwork);
  const data = resolve(options.data);
  // What workerd writes holds payloads in the clear.
  process.umask(0o077);
  lockFolder(data);
  const isPortLost = (error: unknown): boolean => error instanceof NeverListened;
  await restartIfPortLost(options.port, () => runWorkerd(options, data), isPortLost);
}

async function runWorkerd(options: ServeOptions, data: string): Promise<void> {
  const { host, allowNetwork: allowedNetworks = [], trustProxy: trustedProxies = [], mtls = [], entry } = options;
  const { certificateHeader } = options;
  const port = await claimPort(options.port, host);
  const settings = readSettings(process.env, `http://localhost:${port}`);
  const scratch = mkdtempSync(join(tmpdir(), "ringback-"));
  process.once("exit", () => rmSync(scratch, { recursive: true, force: true }));
  const [address, stopSocket] = [withPort(host, port), join(scratch, "stop")];
  const { workerdConfig } = await import("./workerd-config.ts");
  const config = await workerdConfig({
    address,
    stopSocket,
    data,
    settings,
    allowedNetworks,
    trustedProxies,
    certificateHeader,
    mtls,
    entry,
  });

  const signalled = new Promise<string>((resolveSignal) => {
    for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(signal, () => resolveSignal(signal));
  });
  const workerd = startWorkerd(config, scratch);
  const died = workerd.ended.then((how) => Promise.reject(new UsageError(`workerd has ended with ${how}.`)));
  const unlessDead = <Result>(work: Promise<Result>): Promise<Result> => Promise.race([died, work]);
  try {
    await unlessDead(workerd.listening).catch(({ message }) => Promise.reject(new NeverListened(message)));
    const ownHost = LOOPBACK_OF[host] ?? host;
    await unlessDead(ask({ host: ownHost, port, path: "/healthz" }));
    const url = `http://${withPort(ownHost, port)}`;
    log("info", "ready", {
      message: `Ringback is ready at ${url}`,
      url,
      public_url: settings.RINGBACK_PUBLIC_URL,
      data,
      allowed_networks: allowedNetworks,
      workerd_pid: workerd.pid,
    });
    log("info", "stopping", { signal: await unlessDead(signalled) });
    const isFinished = await unlessDead(finishWork(stopSocket, options.stopTimeout * 1000));
    if (!isFinished)
      log("warn", "stop_timeout", { message: "Work was cut off. Its deliveries are made again after the next start." });
  } finally {
    workerd.kill();
    await workerd.ended;
  }
  log("info", "stopped");
}

/** Gives whether all work ended in time. It must be seen idle twice, since the last answer has yet to be sent the first time. */
async function finishWork(socketPath: string, timeoutMs: number): Promise<boolean> {
  const signal = AbortSignal.timeout(timeoutMs);
  try {
    for (let idle = 0; idle < 2; await sleep(POLL_MS))
      idle = (await ask({ socketPath, signal })) === "0" ? idle + 1 : 0;
    return true;
  } catch (error) {
    if (signal.aborted) return false;
    throw error;
  }
}

async function ask(options: RequestOptions): Promise<string> {
  const [response] = await once(get({ ...options, agent: false }), "response");
  const body = await text(response);
  if (response.statusCode !== 200) throw new UsageError(body.startsWith("{") ? JSON.parse(body).detail : body);
  return body;
}
