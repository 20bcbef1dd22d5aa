// Free of Vitest, since the fault run uses it too.
import { type ChildProcess, execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { findProgram, freePorts, PATH_FOLDERS } from "../machine.ts";

// Debian's come first: the script of the same name on its PATH insists on the system's user and folders.
const SERVER = findProgram("rabbitmq-server", ["/usr/lib/rabbitmq/bin", ...PATH_FOLDERS]);
export const hasRabbitMq = SERVER !== undefined;

export const RABBITMQ_PASSWORD = "the-password-of-the-broker";
const PATIENCE_MS = 180_000;

export interface RabbitMq {
  /** With the user and the password. */
  url: string;
  port: number;
  /** SIGKILL. The stored messages stay. */
  kill(): Promise<void>;
  /** Starts a killed broker again, on the same port. */
  start(): Promise<void>;
  /** Runs `rabbitmqctl`. */
  control(...args: string[]): Promise<string>;
  /** Ends every process and removes the folder. */
  stop(): Promise<void>;
}

const isRunning = (child: ChildProcess): boolean => child.exitCode === null && child.signalCode === null;

function killGroup(child: ChildProcess): void {
  if (isRunning(child)) process.kill(-(child.pid as number), "SIGKILL");
}

async function end(child: ChildProcess): Promise<void> {
  const exited = isRunning(child) && once(child, "exit");
  killGroup(child);
  await exited;
}

/** A real RabbitMQ with a folder and a port mapper (epmd) of its own. `settings` are lines of rabbitmq.conf. */
export async function startRabbitMq(settings: string[] = [], plugins: string[] = []): Promise<RabbitMq> {
  if (SERVER === undefined) throw new Error("rabbitmq-server is not installed");
  const folder = mkdtempSync(join(tmpdir(), "ringback-rabbitmq-"));
  const [port, distributionPort, mapperPort] = (await freePorts(3)) as [number, number, number];
  const lines = [
    `listeners.tcp.1 = 127.0.0.1:${port}`,
    "default_user = ringback",
    `default_pass = ${RABBITMQ_PASSWORD}`,
    "disk_free_limit.absolute = 1MB",
    ...settings,
  ];
  writeFileSync(join(folder, "rabbitmq.conf"), `${lines.join("\n")}\n`);
  writeFileSync(join(folder, "enabled_plugins"), `[${plugins}].\n`);
  const env = {
    PATH: process.env.PATH,
    LANG: "C.UTF-8",
    HOME: folder,
    ERL_EPMD_PORT: String(mapperPort),
    ERL_EPMD_ADDRESS: "127.0.0.1",
    // For every Erlang process, also the short-lived ones that the server starts.
    ERL_AFLAGS:
      "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1} +S 1:1 +SDio 2 +sbwt none +sbwtdcpu none +sbwtdio none",
    ERL_CRASH_DUMP_SECONDS: "0",
    RABBITMQ_SCHEDULER_BIND_TYPE: "u",
    // The script then becomes the server, so the process's exit is the server's.
    RUNNING_UNDER_SYSTEMD: "true",
    RABBITMQ_NODENAME: `ringback-${port}@localhost`,
    RABBITMQ_DIST_PORT: String(distributionPort),
    RABBITMQ_CONF_ENV_FILE: join(folder, "rabbitmq-env.conf"),
    RABBITMQ_CONFIG_FILE: join(folder, "rabbitmq.conf"),
    RABBITMQ_ADVANCED_CONFIG_FILE: join(folder, "advanced.config"),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, "enabled_plugins"),
    RABBITMQ_MNESIA_BASE: join(folder, "data"),
    RABBITMQ_LOG_BASE: join(folder, "log"),
    RABBITMQ_LOGS: "-",
  };
  const options = { env, cwd: folder, detached: true };
  const mapper = spawn("epmd", ["-port", String(mapperPort)], { ...options, stdio: "ignore" });
  await once(mapper, "spawn");
  let server = mapper;

  function cleanUp(): void {
    for (const child of new Set([server, mapper])) killGroup(child);
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
  process.once("exit", cleanUp);

  async function start(): Promise<void> {
    server = spawn(SERVER as string, options);
    let output = "";
    for (const stream of [server.stdout, server.stderr]) {
      stream?.on("data", (chunk) => {
        if (output.length < 200_000) output += chunk;
      });
    }
    for (const deadline = Date.now() + PATIENCE_MS; !output.includes("Server startup complete"); await sleep(50))
      if (!isRunning(server) || Date.now() > deadline) throw new Error(`RabbitMQ did not start:\n${output}`);
  }

  async function stop(): Promise<void> {
    await end(server);
    await end(mapper);
    process.off("exit", cleanUp);
    cleanUp();
  }

  await start().catch(async (error) => {
    await stop();
    throw error;
  });
  return {
    url: `amqp://ringback:${RABBITMQ_PASSWORD}@127.0.0.1:${port}`,
    port,
    kill: () => end(server),
    start,
    control: async (...args) => (await promisify(execFile)(join(dirname(SERVER), "rabbitmqctl"), args, { env })).stdout,
    stop,
  };
}
