// Backs up a gateway of a usual size and restores it, and then the same at ten times that size.

import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { statSync } from "node:fs";
import { loadavg } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { startGateway } from "../src/cli/local/gateway.ts";
import { claimPort } from "../src/cli/local/ports.ts";
import { inspect } from "./gateway/inspector.ts";
import { liveMegabytes } from "./gateway/memory.ts";
import { type Finding, inParallel, OPERATOR, portal, report, scratchFolder, send, startHandler } from "./harness.ts";
import { passkeyRow } from "./passkey-rows.ts";

/** One vendor's app, with so many of each. Ten times the size is ten such vendors. */
const USUAL = { callbacks: 20, tenants: 100, passkeys: 1000, waiting: 200, logged: 2000 };
const CONNECTIONS = 16;
const ISOLATE_MB = 128;
const HEAP_EVERY_MS = 2000;

const kilobyte = (): object => ({ note: randomBytes(750).toString("base64") });
const handler = await startHandler((_body, _request, response) => response.end('{"payload":{}}'));

interface Gateway {
  port: number;
  inspectorPort: number;
  stop(): Promise<void>;
}

async function start(): Promise<Gateway> {
  const inspectorPort = await claimPort(0);
  const env = {
    RINGBACK_ADMIN_TOKEN: OPERATOR,
    RINGBACK_MASTER_KEY: "the-master-key-of-the-benchmark-0123456789",
    RINGBACK_ARCHIVE_AFTER_SECONDS: "5",
  };
  const { url, stop } = await startGateway({ port: 0, data: scratchFolder(), env, beside: { inspectorPort } });
  return { port: Number(new URL(url).port), inspectorPort, stop };
}

async function addVendor({ port }: Gateway, vendor: string): Promise<void> {
  const code = `${vendor}.app`;
  await portal(port, "POST", "/v1/vendors", { slug: vendor, name: vendor });
  await portal(port, "POST", "/v1/apps", { vendor_id: vendor, slug: "app", name: "App" });
  const callbacks = Array.from({ length: USUAL.callbacks }, (_, index) => ({
    id: `cti.a.p.acgw.callback.v1.0~${code}.job${index}.v1.0`,
    name: "Job",
    request: { schema: { type: "object" } },
    responses: [{ status: 200, schema: {} }],
  }));
  // No handler serves job1, so its calls wait.
  await portal(port, "PUT", `/v1/apps/${code}/manifest`, {
    callbacks,
    handlers: [{ url: handler.url, serves: ["job0"] }],
  });
  await portal(port, "POST", `/v1/apps/${code}/passkeys/import`, {
    rows: Array.from({ length: USUAL.passkeys }, () => passkeyRow(randomBytes(32).toString("base64"))),
  });
  await inParallel(USUAL.tenants, CONNECTIONS, async () => {
    const { id } = await portal(port, "POST", "/v1/tenants", { name: "Tenant" });
    await portal(port, "PUT", `/v1/tenants/${id}/apps/${code}`, { identity: id, secrets: { pin: "4711" } });
    await portal(port, "PUT", `/v1/tenants/${id}/data/plan`, { value: kilobyte() });
  });
  const calls = (count: number, slug: string, headers?: Record<string, string>): Promise<void> =>
    inParallel(count, CONNECTIONS, async () => {
      const { status, text } = await send(
        port,
        "POST",
        `/v1/callbacks/${code}.${slug}.v1`,
        OPERATOR,
        kilobyte(),
        headers,
      );
      if (status >= 300) throw new Error(text);
    });
  await calls(USUAL.logged, "job0");
  await calls(USUAL.waiting, "job1", { prefer: "respond-async" });
}

/** The system's own high-water mark would start from this process's size, so the command watches itself. */
const WATCH_MEMORY = `let peak = 0;
  const look = () => { peak = Math.max(peak, process.memoryUsage.rss()); };
  setInterval(look, 10).unref();
  process.on("exit", () => { look(); console.error("peak " + peak); });`;

async function measure(gateway: Gateway, ...args: string[]): Promise<Record<string, number>> {
  const cli = fileURLToPath(new URL("../src/cli/main.ts", import.meta.url));
  const watch = ["--import", `data:text/javascript,${encodeURIComponent(WATCH_MEMORY)}`];
  const to = ["--url", `http://127.0.0.1:${gateway.port}`, "--key", OPERATOR];
  const inspector = await inspect(gateway.inspectorPort);
  const startedAt = performance.now();
  const running = promisify(execFile)(process.execPath, [...watch, cli, ...args, ...to]);
  const ended = running.then(() => (performance.now() - startedAt) / 1000);
  let heap = 0;
  let seconds: number | undefined;
  while (seconds === undefined) {
    seconds = await Promise.race([ended, sleep(HEAP_EVERY_MS, undefined)]);
    heap = Math.max(heap, await liveMegabytes(inspector));
  }
  inspector.close();
  return {
    seconds,
    "command's MB": Number(/peak (\d+)/.exec((await running).stderr)?.[1]) / 1e6,
    "isolate's MB": heap,
  };
}

async function countsOf({ port }: Gateway, vendor: string): Promise<string> {
  const { text } = await send(port, "GET", `/v1/apps/${vendor}.app/transactions/export`, OPERATOR);
  const statuses = text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line).status);
  return ["succeeded", "pending"].map((wanted) => statuses.filter((status) => status === wanted).length).join();
}

const source = await start();
const findings: Finding[] = [];
let vendors = 0;
for (const times of [1, 10]) {
  while (vendors < times) await addVendor(source, `vendor${vendors++}`);
  const file = join(scratchFolder(), "gateway.backup");
  const backup = await measure(source, "backup", "--out", file, "--log");
  const target = await start();
  const restore = await measure(target, "restore", file);
  const isWhole = (await countsOf(target, `vendor${times - 1}`)) === `${USUAL.logged},${USUAL.waiting}`;
  await target.stop();
  const fits = (figures: Record<string, number>): boolean => Number(figures["isolate's MB"]) < ISOLATE_MB;
  findings.push(
    {
      name: `Backup at ${times} times the usual size`,
      holds: fits(backup),
      figures: { ...backup, "file's MB": statSync(file).size / 1e6 },
    },
    {
      name: `Restore at ${times} times, with the last app's calls all there`,
      holds: isWhole && fits(restore),
      figures: restore,
    },
  );
}
await source.stop();
console.log(`Load average: ${loadavg()[0]?.toFixed(1)}`);
report(findings);
