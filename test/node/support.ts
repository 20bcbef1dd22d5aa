import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { startGateway } from "../../src/cli/local-gateway.ts";
import { eventually, testApi } from "../support/api.ts";
import { startHandlerServer } from "../support/handler-server.ts";

export * from "../support/api.ts";

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "ringback-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** A gateway in its own workerd, reached over real HTTP, until the test ends. */
export async function realGateway(options = {}) {
  const data = options.data ?? scratchFolder();
  const gateway = await startGateway({ port: 0, env: {}, ...options, data });
  const handlers = options.handlers ?? (await startHandlerServer());
  let stopped;
  const stop = () => {
    stopped ??= gateway.stop();
    return stopped;
  };
  onTestFinished(stop);
  if (!options.handlers) onTestFinished(handlers.stop);
  const send = (path, init) => fetch(gateway.url + path, { ...init, duplex: "half" });
  return { ...gateway, ...testApi(send, gateway.adminToken, handlers.url), data, handlers, stop };
}

/** Runs a command in its own process group until it prints `ready`, and ends it with the test. */
export async function startCommand(command, args, ready, options = {}) {
  const child = spawn(command, args, { detached: true, ...options, env: { ...process.env, ...options.env } });
  const exited = once(child, "exit");
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      output += chunk;
    });
  }
  const stop = () => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, "SIGTERM");
    return exited;
  };
  onTestFinished(stop);
  await eventually(() => {
    if (!ready.test(output)) throw new Error(`Not ready:\n${output}`);
  }, 60_000);
  return { output, stop, exited };
}

export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return server.address().port;
}
