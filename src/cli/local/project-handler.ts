import { spawn } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { readJson } from "../files.ts";

const STARTS_WITHIN_MS = 3000;

/** Runs the file that package.json names as `ringback.handler`, and again whenever it changes, for as long as we run. */
export async function runProjectHandler(gatewayUrl: string): Promise<void> {
  const file = readJson<{ ringback?: { handler?: string } }>("package.json")?.ringback?.handler;
  if (!file) return;
  const flags = [
    "--watch",
    "--watch-preserve-output",
    "--env-file-if-exists=.env",
    "--disable-warning=ExperimentalWarning",
  ];
  const child = spawn(process.execPath, [...flags, "--", file], {
    env: { ...process.env, RINGBACK_URL: gatewayUrl },
    stdio: ["ignore", "pipe", "inherit"],
  });
  process.once("exit", () => child.kill());
  // Its output is no part of this command's result.
  child.stdout.pipe(process.stderr);
  await Promise.race([once(child.stdout, "data"), sleep(STARTS_WITHIN_MS)]);
}
