import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished } from "vitest";
import { startGateway } from "../../src/cli/local/gateway.ts";
import { eventually, testApi } from "./api.ts";
import { BUNDLE, bundledModules } from "./bundle.ts";
import { startHandlerServer } from "./handler-server.ts";

export * from "./api.ts";
export * from "./machine.ts";

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "ringback-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** A gateway in its own workerd, reached over real HTTP, until the test ends. */
export async function realGateway(options = {}) {
  const data = options.data ?? scratchFolder();
  const worker = options.entry ? {} : { entry: BUNDLE, modules: bundledModules() };
  const gateway = await startGateway({ port: 0, env: {}, ...worker, ...options, data });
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
  const stop = (signal) => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, signal ?? "SIGTERM");
    return exited;
  };
  onTestFinished(() => stop());
  await eventually(() => {
    if (!ready.test(output)) throw new Error(`Not ready:\n${output}`);
  }, 60_000);
  const waitFor = (wanted) => eventually(() => expect(output).toMatch(wanted));
  return { pid: child.pid, output, printed: () => output, stop, exited, waitFor };
}

/** Runs a command to its end. */
export async function run(command, args, { input = "", env, ...options } = {}) {
  const child = spawn(command, args, { ...options, env: { ...process.env, ...env } });
  child.stdin.on("error", () => {}).end(input);
  const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  return {
    code,
    stdout,
    stderr,
    lines: () =>
      stdout
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line)),
  };
}

/** The command line in a folder of its own, with no saved login and none of the developer's settings. */
export function commandLine(settings = {}) {
  const cwd = scratchFolder();
  const unset = Object.keys(process.env).filter((name) => /^(RINGBACK|CLOUDFLARE)_/.test(name));
  const env = {
    ...Object.fromEntries(unset.map((name) => [name, undefined])),
    NODE_COMPILE_CACHE: resolve("dist/compile-cache"),
    XDG_CONFIG_HOME: join(cwd, "config"),
    ...settings,
  };
  // The bundle starts in less than half the time. Those three need the clone's Worker and templates.
  const mainFor = ([command]) =>
    resolve(["init", "dev", "deploy"].includes(command) ? "src/cli/main.ts" : "dist/cli/main.js");
  return {
    cwd,
    env,
    write: (name, content) => writeFileSync(join(cwd, name), content),
    read: (name) => readFileSync(join(cwd, name), "utf8"),
    ringback: (args, more = {}) =>
      run(process.execPath, [mainFor(args), ...args], { cwd, ...more, env: { ...env, ...more.env } }),
    start: (args, ready) => startCommand(process.execPath, [mainFor(args), ...args], ready, { cwd, env }),
  };
}

export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return server.address().port;
}

/** Stops a broker when the test ends. */
export async function untilTheEnd(starting) {
  const broker = await starting;
  onTestFinished(broker.stop);
  return broker;
}
