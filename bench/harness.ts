// What the benchmarks and the fault runs share. Everything here talks to loopback only.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { Agent, createServer, type IncomingMessage, request, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

export const OPERATOR = "operator-of-the-bench";

const cleanUps: (() => void)[] = [];
process.once("exit", () => {
  for (const cleanUp of cleanUps.toReversed()) cleanUp();
});
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(1));

export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "ringback-"));
  cleanUps.push(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

export interface Handler {
  url: string;
  port: number;
  kill(): void;
}

export async function startHandler(
  serve: (body: string, request: IncomingMessage, response: ServerResponse) => void,
): Promise<Handler> {
  const server = createServer((incoming, response) => {
    text(incoming).then(
      (body) => serve(body, incoming, response),
      () => {},
    );
  });
  server.keepAliveTimeout = 120_000;
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  return { url: `http://127.0.0.1:${port}/`, port, kill: () => server.close().closeAllConnections() };
}

export interface Running {
  output(): string;
  /** SIGKILL, for the command and what it started. */
  kill(): Promise<void>;
}

/** A real `ringback` command in a process group of its own, once it has printed `ready`. */
export async function startCli(
  args: string[],
  ready: RegExp,
  more: { cli?: string; env?: Record<string, string> } = {},
): Promise<Running> {
  const cli = more.cli ?? fileURLToPath(new URL("../src/cli/main.ts", import.meta.url));
  const child = spawn(process.execPath, [cli, ...args], { env: { ...process.env, ...more.env }, detached: true });
  const exited = once(child, "exit");
  const killGroup = (): void => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-(child.pid as number), "SIGKILL");
  };
  cleanUps.push(killGroup);
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      if (output.length < 100_000) output += chunk;
    });
  }
  if (!(await until(() => ready.test(output) || child.exitCode !== null, 60_000)) || !ready.test(output))
    throw new Error(output);
  return {
    output: () => output,
    async kill() {
      killGroup();
      await exited;
    },
  };
}

export interface Dev extends Running {
  port: number;
}

/** A real `ringback dev`, or `ringback serve`. */
export async function startDev(
  data: string,
  port = 0,
  more: { cli?: string; entry?: string; serve?: boolean; env?: Record<string, string> } = {},
): Promise<Dev> {
  const production = more.serve && { RINGBACK_MASTER_KEY: "the master key of a throwaway gateway" };
  const env = { RINGBACK_ADMIN_TOKEN: OPERATOR, ...production, ...more.env };
  const command = more.serve ? ["serve", "--allow-network", "127.0.0.1/32"] : ["dev"];
  const entry = more.entry ? ["--entry", more.entry] : [];
  const ready = /ready at http:\/\/[\w.]+:(\d+)/;
  const args = [...command, "--port", String(port), "--data", data, ...entry];
  const running = await startCli(args, ready, { cli: more.cli, env });
  return { ...running, port: Number(ready.exec(running.output())?.[1]) };
}

const agent = new Agent({ keepAlive: true });

export interface Answer {
  status: number;
  text: string;
}

export function send(
  port: number,
  method: string,
  path: string,
  key: string,
  body?: unknown,
  headers?: Record<string, string>,
): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const options = {
      host: "127.0.0.1",
      port,
      method,
      path,
      agent,
      headers: { authorization: `Bearer ${key}`, ...headers },
    };
    request(options, (response) =>
      text(response).then((answer) => resolve({ status: response.statusCode ?? 0, text: answer }), reject),
    )
      .on("error", reject)
      .end(typeof body === "string" ? body : JSON.stringify(body));
  });
}

export async function portal<Result = { id: string; api_key: string }>(
  port: number,
  method: string,
  path: string,
  body?: unknown,
): Promise<Result> {
  const answer = await send(port, method, path, OPERATOR, body);
  if (answer.status >= 300) throw new Error(`${method} ${path}: ${answer.text}`);
  return JSON.parse(answer.text || "null");
}

export interface BenchApp {
  code: string;
  call(payload: unknown, headers?: Record<string, string>): Promise<Answer>;
}

/** A vendor, an app with the one callback `job`, its handlers, and a client. */
export async function createApp(
  port: number,
  vendor: string,
  declaration: object,
  handlers: object[],
): Promise<BenchApp> {
  const code = `${vendor}.app`;
  await portal(port, "POST", "/v1/vendors", { slug: vendor, name: vendor });
  await portal(port, "POST", "/v1/apps", { vendor_id: vendor, slug: "app", name: "App" });
  const callback = { id: `cti.a.p.acgw.callback.v1.0~${code}.job.v1.0`, name: "Job", request: {}, ...declaration };
  await portal(port, "PUT", `/v1/apps/${code}/manifest`, { callbacks: [callback], handlers });
  const { api_key } = await portal(port, "POST", "/v1/clients", { name: "Bench" });
  return {
    code,
    call: (payload, headers) => send(port, "POST", `/v1/callbacks/${code}.job.v1`, api_key, payload, headers),
  };
}

/** Runs `work` for each number below `count`, on this many connections. */
export async function inParallel(
  count: number,
  connections: number,
  work: (index: number) => Promise<void>,
): Promise<void> {
  let next = 0;
  const loop = async (): Promise<void> => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: connections }, loop));
}

/** False if the time ran out first. */
export async function until(
  isDone: () => boolean | Promise<boolean>,
  timeoutMs: number,
  everyMs = 50,
): Promise<boolean> {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(everyMs))
    if (await isDone()) return true;
  return false;
}

export function percentile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))] ?? Number.NaN;
}

export interface Finding {
  name: string;
  holds: boolean;
  figures: Record<string, number>;
}

/** Prints the findings and ends the process, with a failure if one does not hold. */
export function report(findings: Finding[]): never {
  for (const { name, holds, figures } of findings) {
    console.log(`${holds ? "ok    " : "FAILED"} ${name}`);
    for (const [label, value] of Object.entries(figures))
      console.log(`         ${label}: ${Number(value.toPrecision(5))}`);
  }
  process.exit(findings.every(({ holds }) => holds) ? 0 : 1);
}
