import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { dotEnv, readJson } from "../files.ts";
import { note } from "../output.ts";

const STARTS_WITHIN_MS = 5000;

/** The same as `npm start` uses. Node's own watcher loses a file that an editor saves by renaming. */
function tsxOfProject(): string | undefined {
  try {
    return createRequire(resolve("package.json")).resolve("tsx/cli");
  } catch {
    return undefined;
  }
}

/** Runs the file that package.json names as `ringback.handler`, and again whenever it changes, for as long as we run. */
export async function runProjectHandler(gatewayUrl: string): Promise<void> {
  const file = readJson<{ ringback?: { handler?: string } }>("package.json")?.ringback?.handler;
  if (!file) return;
  const tsx = tsxOfProject();
  if (!tsx) return note(`${file} is not started, since this project has no tsx. Run npm install, and start again.`);
  const child = spawn(process.execPath, [tsx, "watch", "--clear-screen=false", file], {
    env: { ...dotEnv(), ...process.env, RINGBACK_URL: gatewayUrl },
    stdio: ["ignore", "pipe", "inherit"],
  });
  process.once("exit", () => child.kill());
  // Its output is no part of this command's result.
  child.stdout.pipe(process.stderr);
  await Promise.race([once(child.stdout, "data"), sleep(STARTS_WITHIN_MS)]);
}
