import { setTimeout as sleep } from "node:timers/promises";
import { portal, until } from "../harness.ts";
import { load } from "./load.ts";
import type { Result, Settings } from "./result.ts";
import { Stage } from "./stage.ts";

/** Dollars for a million of each, beyond the Workers Paid plan's allowances. */
const PRICES: Record<string, number> = {
  "Worker requests": 0.3,
  "object requests": 0.15,
  "rows written": 1,
  "rows read": 0.001,
  "queue operations": 0.4,
  "R2 writes": 4.5,
  "KV reads": 0.5,
};

/** Dollars for a million, of what cannot be counted here. */
const LOGPUSH_AN_INVOCATION = 0.05;
const CPU_AN_INVOCATION = 0.02 * 2;
const DURATION_AN_OBJECT_REQUEST = 12.5 * 0.128 * 0.01;

/** Far enough apart that no two calls share a batch or an alarm. */
const LIGHT_GAP_MS = 4000;
const ARCHIVE_EVERY_MS = 15 * 60_000;

type Counts = Record<string, number>;

function priceOf(perCall: Counts): number {
  const counted = Object.entries(PRICES).reduce((sum, [meter, price]) => sum + price * (perCall[meter] ?? 0), 0);
  const { "Worker requests": invocations = 0, "object requests": objectRequests = 0 } = perCall;
  return (
    counted +
    (invocations + objectRequests) * LOGPUSH_AN_INVOCATION +
    invocations * CPU_AN_INVOCATION +
    objectRequests * DURATION_AN_OBJECT_REQUEST
  );
}

/** Over a call's whole life: its log record's way to R2, and its deletion after the retention period, are counted too. */
async function countsPerCall(isAsync: boolean, isLight: boolean, calls: number): Promise<Counts> {
  const stage = await Stage.start({ entry: "counting-worker.ts" });
  const ask = (path: string): Promise<Counts> => portal(stage.port, "GET", path);
  const send = async (count: number): Promise<void> => {
    const before = stage.arrived;
    await load(isAsync ? stage.enqueue() : stage.call(), Math.min(32, count), { calls: count });
    if (!(await until(() => stage.arrived - before >= count, 120_000))) throw new Error("Deliveries are missing.");
    await sleep(LIGHT_GAP_MS);
  };
  try {
    await send(1);
    const warmUp = await ask("/counts");
    if (!warmUp["rows written"]) throw new Error("The stores are not being counted.");
    if (isLight) for (let call = 0; call < calls; call++) await send(1);
    else await send(calls);
    const [during, ageing] = [await ask("/counts"), await ask("/age-out")];
    // Light traffic's short segment would wait its whole time for more calls, and not leave after these few.
    if (isLight) ageing["R2 writes"] = ((ageing["R2 writes"] ?? 0) * calls * LIGHT_GAP_MS) / ARCHIVE_EVERY_MS;
    const perCall = (meter: string): number => (during[meter] ?? 0) / calls + (ageing[meter] ?? 0) / (calls + 1);
    return Object.fromEntries(Object.keys(PRICES).map((meter) => [meter, perCall(meter)]));
  } finally {
    await stage.stop();
  }
}

export async function* cost({ isShort }: Settings): AsyncGenerator<Result> {
  const resultOf = (isAsync: boolean, traffic: string, figures: Counts): Result => ({
    name: `dollars a million ${isAsync ? "asynchronous" : "synchronous"} calls, ${traffic}`,
    unit: "a call",
    figures,
    value: priceOf(figures),
    target: { at_most: isAsync ? 8 : 4 },
  });
  for (const isAsync of [false, true])
    yield resultOf(isAsync, "as fast as they go", await countsPerCall(isAsync, false, isShort ? 100 : 10_000));
  if (isShort) return;
  const light = await Promise.all([false, true].map((isAsync) => countsPerCall(isAsync, true, 15)));
  for (const [index, figures] of light.entries()) yield resultOf(index === 1, "one every 4 s", figures);
}
