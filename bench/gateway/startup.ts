import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { packageFile } from "../../src/cli/package-files.ts";
import { percentile, scratchFolder } from "../harness.ts";
import { selfTimes } from "./cpu-profile.ts";
import type { Result, Settings } from "./result.ts";

function wrangler(...args: string[]): Promise<unknown> {
  const env = {
    ...process.env,
    WRANGLER_SEND_METRICS: "false",
    WRANGLER_HIDE_BANNER: "true",
    CLOUDFLARE_CF_FETCH_ENABLED: "false",
  };
  return promisify(execFile)(process.execPath, [packageFile("node_modules/wrangler/bin/wrangler.js"), ...args], {
    cwd: packageFile(""),
    env,
  });
}

export async function* startup({ rounds }: Settings): AsyncGenerator<Result> {
  const [bundle, profile] = ["worker.bundle", "startup.cpuprofile"].map((name) => join(scratchFolder(), name)) as [
    string,
    string,
  ];
  await wrangler("deploy", "--dry-run", "--outfile", bundle);
  const times: number[] = [];
  for (let round = 0; round < rounds; round++) {
    await wrangler("check", "startup", "--worker", bundle, "--outfile", profile);
    const busy = selfTimes(JSON.parse(readFileSync(profile, "utf8"))).filter(([name]) => name !== "(idle)");
    times.push(busy.reduce((sum, [, microseconds]) => sum + microseconds, 0) / 1000);
  }
  const figures = { least: Math.min(...times), median: percentile(times, 0.5), most: Math.max(...times) };
  yield { name: "start-up", unit: "ms of CPU", figures, value: figures.median, target: { at_most: 100 } };
}
