import { fileURLToPath } from "node:url";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { bundleWorker } from "../src/cli/bundle.ts";

const modules = await bundleWorker(fileURLToPath(new URL("validation-worker.ts", import.meta.url)));
const miniflare = new Miniflare(convertV4MiniflareOptions({ cf: false, modules, compatibilityDate: "2026-12-01" }));
try {
  const response = await miniflare.dispatchFetch("http://localhost/");
  if (!response.ok) throw new Error(await response.text());
  const rows = (await response.json()) as { name: string; base_ms: number; ms: number }[];
  const round = (value: number): number => Number(value.toPrecision(3));
  console.table(
    rows.map(({ name, base_ms, ms }) => ({
      name,
      "first, ms": round(base_ms),
      "second, ms": round(ms),
      ratio: round(ms / base_ms),
    })),
  );
} finally {
  await miniflare.dispose();
}
