import { setTimeout as sleep } from "node:timers/promises";
import { until } from "../harness.ts";
import { type Inspector, inspect } from "./inspector.ts";
import { load } from "./load.ts";
import type { Result, Settings } from "./result.ts";
import { Stage } from "./stage.ts";
import { usersJsonOfSize } from "./workload.ts";

const AT_ONCE = 20;
const STEPS = 5;
const LIMIT = { at_most: 64 };

interface HeapUsage {
  usedSize: number;
  backingStorageSize?: number;
}

/** The objects and strings on the heap, and the buffers that it holds. */
async function megabytes(inspector: Inspector): Promise<number> {
  const { usedSize, backingStorageSize = 0 } = await inspector.ask<HeapUsage>("Runtime.getHeapUsage");
  return (usedSize + backingStorageSize) / 1e6;
}

/** Garbage counts for nothing: the runtime collects it before it gives up on an isolate. */
async function liveMegabytes(inspector: Inspector): Promise<number> {
  await inspector.ask("HeapProfiler.collectGarbage");
  return megabytes(inspector);
}

export async function* memory({ isShort }: Settings): AsyncGenerator<Result> {
  const stage = await Stage.start({ inspect: true });
  const inspector = await inspect(stage.inspectorPort);
  try {
    const calls = isShort ? 500 : 200_000;
    const since = new Date();
    const steps: Record<string, number> = { "at first": await liveMegabytes(inspector) };
    for (let step = 1; step <= STEPS; step++) {
      await load(stage.call(), 32, { calls: calls / STEPS });
      steps[`after ${(step * calls) / STEPS}`] = await liveMegabytes(inspector);
    }
    await stage.expectLogged(calls, since);
    yield {
      name: `the heap over ${calls} calls`,
      unit: "MB",
      figures: steps,
      value: Math.max(...Object.values(steps)),
      target: LIMIT,
    };

    stage.users = usersJsonOfSize(1024 * 1024);
    const { promise, resolve } = Promise.withResolvers<void>();
    stage.hold = promise;
    const before = stage.arrived;
    let isLoading = true;
    const loading = load(stage.call(stage.port, "write_users", stage.users), AT_ONCE, { calls: AT_ONCE })
      .then(() => sleep(500))
      .finally(() => {
        isLoading = false;
      });
    await until(() => stage.arrived - before === AT_ONCE || !isLoading, 30_000);
    const figures = {
      "while the handler holds them all": await liveMegabytes(inspector),
      "at most, as they return": 0,
      afterwards: 0,
    };
    resolve();
    while (isLoading)
      figures["at most, as they return"] = Math.max(figures["at most, as they return"], await liveMegabytes(inspector));
    await loading;
    figures.afterwards = await liveMegabytes(inspector);
    yield {
      name: `the heap with ${AT_ONCE} calls at once, of 1 MiB each way`,
      unit: "MB",
      figures,
      value: Math.max(...Object.values(figures)),
      target: LIMIT,
    };
  } finally {
    inspector.close();
    await stage.stop();
  }
}
