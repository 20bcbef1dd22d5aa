// Shows that a 202 is kept through crashes and failing stores. `--short` is the version that CI runs.
// `--serve` runs `ringback serve` in place of `ringback dev`.
// `--only gateway`, `--only mosquitto` or `--only rabbitmq` makes that part alone; the last two are the bridge's.
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import {
  createApp,
  type Finding,
  inParallel,
  OPERATOR,
  percentile,
  portal,
  report,
  scratchFolder,
  send,
  startDev,
  startHandler,
  until,
} from "../harness.ts";
import { killedInTurn } from "./bridge/killed-in-turn.ts";
import { mosquittoRig } from "./bridge/mosquitto-rig.ts";
import { rabbitMqRig } from "./bridge/rabbitmq-rig.ts";
import { changeSettings } from "./changing-settings.ts";
import { flakyReceiver } from "./flaky-receiver.ts";
import { calls, events } from "./sources.ts";

const { values: options } = parseArgs({
  options: {
    short: { type: "boolean" },
    serve: { type: "boolean" },
    seed: { type: "string", default: "1" },
    only: { type: "string", multiple: true },
  },
});
const { serve } = options;
const SEED = Number(options.seed);
const MESSAGES = options.short ? 300 : 5000;
const PATIENCE_MS = options.short ? 90_000 : 400_000;

const SOURCES = { calls, events };
type Kind = keyof typeof SOURCES;

async function killedGateway(kind: Kind, fullSize: number): Promise<Finding> {
  const [messages, kills] = options.short ? [MESSAGES, 2] : [fullSize, fullSize / 1000];
  const [data, handler] = [scratchFolder(), await flakyReceiver(messages, SEED)];
  let dev = await startDev(data, 0, { serve });
  const source = await SOURCES[kind](dev.port, handler.url);
  const changes = changeSettings(source, SEED);
  let accepted = 0;
  const sending = inParallel(messages, 32, async (number) => {
    await source.accept(number);
    accepted++;
  });
  let undelivered = 0;
  for (let kill = 1; kill <= kills; kill++) {
    await until(() => accepted >= (messages * kill) / kills, PATIENCE_MS);
    await dev.kill();
    undelivered = messages - handler.arrived.size;
    dev = await startDev(data, dev.port, { serve });
  }
  await sending;
  const changed = await changes.stop();
  // The last kill came after the last call, so only the Ledgers' own alarms can deliver the rest.
  await until(() => handler.arrived.size === messages, PATIENCE_MS);
  await dev.kill();
  const figures = { ...handler.figures(), "changes of settings": changed, "undelivered at the last kill": undelivered };
  return {
    name: `${kind}: killed ${kills} times with SIGKILL, while settings change`,
    holds: handler.isWhole() && undelivered > 0 && changed > 0,
    figures,
  };
}

async function failingStores(kind: Kind): Promise<Finding> {
  const handler = await flakyReceiver(MESSAGES, SEED);
  const entry = fileURLToPath(new URL("chaos-worker.ts", import.meta.url));
  const dev = await startDev(scratchFolder(), 0, { entry, serve, env: { RINGBACK_ARCHIVE_AFTER_SECONDS: "1" } });
  const source = await SOURCES[kind](dev.port, handler.url);
  const chaos = (method: string) =>
    portal<{ counts: Record<string, number>; archived: string[] }>(dev.port, method, "/chaos");
  const ids: string[] = [];
  await inParallel(MESSAGES, 16, async (number) => void ids.push(await source.accept(number)));
  await until(
    async () => handler.arrived.size > MESSAGES / 2 && Number((await chaos("GET")).counts.failed_puts) > 3,
    PATIENCE_MS,
  );
  await chaos("DELETE");
  await until(
    async () => handler.arrived.size === MESSAGES && (await chaos("GET")).archived.length >= MESSAGES,
    PATIENCE_MS,
  );

  const { counts, archived } = await chaos("GET");
  const logged = await source.logged();
  await dev.kill();
  const isComplete = (found: string[]): boolean => String(found.toSorted()) === String(ids.toSorted());
  return {
    name: `${kind}: queue messages dropped, repeated and shuffled, and R2 down for a while`,
    holds:
      handler.isWhole() &&
      isComplete(archived) &&
      isComplete(logged) &&
      Object.values(counts).every((count) => count > 0),
    figures: { ...handler.figures(), ...counts, "in R2": archived.length, "in the log": logged.length },
  };
}

type Sender = (payload: number) => Promise<unknown>;

/** Two apps, or two endpoints of one tenant. */
async function neighbour(kind: Kind, port: number, name: string, url: string): Promise<Sender> {
  if (kind === "calls") {
    const app = await createApp(port, name, { timeout_ms: 25_000 }, [{ url }]);
    return (payload) => app.call(String(payload), { prefer: "respond-async" });
  }
  await portal(port, "POST", "/v1/tenants/both/endpoints", { url, events: [`${name}.*`] });
  return (payload) => send(port, "POST", "/v1/events", OPERATOR, { type: `${name}.x`, tenant_id: "both", payload });
}

async function hangingNeighbour(kind: Kind): Promise<Finding> {
  const dev = await startDev(scratchFolder(), 0, { serve });
  let hanging = 0;
  const delays: number[] = [];
  const stuckHandler = await startHandler(() => hanging++);
  const goodHandler = await startHandler((body, _request, response) => {
    const { payload, data } = JSON.parse(body);
    delays.push(Date.now() - (payload ?? data));
    response.end();
  });
  await portal(dev.port, "POST", "/v1/tenants", { name: "Both", external_id: "both" });
  const toStuck = await neighbour(kind, dev.port, "stuck", stuckHandler.url);
  const toGood = await neighbour(kind, dev.port, "good", goodHandler.url);
  await inParallel(200, 8, async (number) => void (await toStuck(number)));
  // Until as many hang as the gateway lets hang at once.
  await until(() => hanging > 0, PATIENCE_MS);
  for (let before = 0; hanging > before; await sleep(1000)) before = hanging;
  const count = options.short ? 40 : 200;
  for (let sent = 0; sent < count; sent++, await sleep(25)) await toGood(Date.now());
  await until(() => delays.length === count, 20_000);
  await dev.kill();
  const p95 = percentile(delays, 0.95);
  // CI shows only that they arrive while the other handler still hangs, since it must not depend on the machine's speed.
  const holds = hanging > 0 && delays.length === count && (options.short || p95 < 1000);
  return {
    name: `${kind}: beside a receiver that hangs with 200 deliveries`,
    holds,
    figures: { hanging, arrived: delays.length, "p95, ms": p95 },
  };
}

async function gatewayAlone(): Promise<Finding[]> {
  // Events go to tenants' endpoints, which `serve` never lets be on loopback.
  const kinds: Kind[] = serve ? ["calls"] : ["calls", "events"];
  const findings: Finding[] = [];
  for (const kind of kinds) findings.push(await killedGateway(kind, kind === "calls" ? 100_000 : 20_000));
  for (const run of [failingStores, hangingNeighbour]) for (const kind of kinds) findings.push(await run(kind));
  return findings;
}

const trial = options.short ? { messages: 600, rounds: 1, serve } : { messages: MESSAGES, rounds: 2, serve };
const PARTS = new Map<string, () => Promise<Finding[]>>([
  ["gateway", gatewayAlone],
  ["mosquitto", async () => [await killedInTurn("Mosquitto", mosquittoRig, trial)]],
  ["rabbitmq", async () => [await killedInTurn("RabbitMQ", rabbitMqRig, trial)]],
]);

const parts = (options.only ?? (options.short ? ["gateway"] : [...PARTS.keys()])).map((name) => {
  const part = PARTS.get(name);
  if (!part) throw new Error(`--only takes ${[...PARTS.keys()].join(", ")}; not "${name}".`);
  return part;
});
const findings: Finding[] = [];
for (const part of parts) findings.push(...(await part()));
report(findings);
