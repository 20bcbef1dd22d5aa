#!/usr/bin/env node
// Runs the command line: on this Node if it is recent enough, and otherwise on the package's own.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import module from "node:module";
import { constants } from "node:os";
import { fileURLToPath } from "node:url";
import { isNodeRecent, ownNode } from "./own-node.mjs";

const source = new URL("../src/cli/main.ts", import.meta.url);
const main = existsSync(source) ? source : new URL("../dist/cli/main.js", import.meta.url);

if (isNodeRecent) {
  module.enableCompileCache();
  // The launcher below has been killed.
  process.once("disconnect", () => process.exit(1)).channel?.unref();
  await import(main.href);
} else {
  let node;
  try {
    node = ownNode();
  } catch (error) {
    console.error(
      `error: ${error.message}.\nRun this again online, as the user who installed Ringback, or install Node 22.19 or later.`,
    );
    process.exit(1);
  }
  const child = spawn(node, [fileURLToPath(import.meta.url), ...process.argv.slice(2)], {
    stdio: ["inherit", "inherit", "inherit", "ipc"],
  });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
  child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
}
