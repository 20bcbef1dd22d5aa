// A real Mosquitto on loopback. It imports nothing of Vitest, so that the fault run can use it too.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { claimPort } from "../../../src/cli/local/ports.ts";
import { findProgram, hasPrograms, PATH_FOLDERS } from "../machine.ts";

const PROGRAM = findProgram("mosquitto", [...PATH_FOLDERS, "/usr/sbin"]);
export const hasMosquitto = PROGRAM !== undefined && hasPrograms("mosquitto_pub");

export interface Mosquitto {
  port: number;
  url: string;
  /** Ends it, by default at once. */
  kill(signal?: NodeJS.Signals): Promise<void>;
  /** Starts it again, on the same port and with what it has saved. */
  start(): Promise<void>;
  /** Ends it, and removes its files. */
  stop(): Promise<void>;
}

function answers(port: number): Promise<boolean> {
  const socket = connect(port, "127.0.0.1");
  return once(socket, "connect")
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/** `lines` are added to its configuration. It saves at every change, so that little is lost to a kill. */
export async function startMosquitto(lines: string[] = []): Promise<Mosquitto> {
  const folder = mkdtempSync(join(tmpdir(), "ringback-mosquitto-"));
  const port = await claimPort(0);
  const config = join(folder, "mosquitto.conf");
  const defaults = [
    `user ${userInfo().username}`,
    "allow_anonymous true",
    "persistence true",
    `persistence_location ${folder}/`,
    "autosave_on_changes true",
    "autosave_interval 1",
    "max_queued_messages 0",
  ].filter((line) => !lines.some((given) => given.split(" ")[0] === line.split(" ")[0]));
  writeFileSync(config, [...defaults, `listener ${port} 127.0.0.1`, ...lines, ""].join("\n"));
  let kill: Mosquitto["kill"] = async () => {};

  async function start(): Promise<void> {
    const child = spawn(PROGRAM ?? "mosquitto", ["-c", config], { stdio: ["ignore", "ignore", "pipe"] });
    const exited = once(child, "exit");
    let log = "";
    child.stderr.on("data", (chunk) => {
      log = (log + chunk).slice(-4000);
    });
    kill = async (signal = "SIGKILL") => {
      child.kill(signal);
      await exited;
    };
    while (!(await answers(port))) {
      if (child.exitCode !== null) throw new Error(`Mosquitto did not start:\n${log}`);
      await sleep(20);
    }
  }

  await start();
  return {
    port,
    url: `mqtt://127.0.0.1:${port}`,
    kill: (signal) => kill(signal),
    start,
    async stop() {
      await kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
