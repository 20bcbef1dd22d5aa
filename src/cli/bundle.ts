import { mkdir, readFile, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { build } from "esbuild";

export interface WorkerModule {
  type: "ESModule" | "CompiledWasm";
  path: string;
  contents: string | Uint8Array;
}

/** Bundles a Worker in memory, by Wrangler's rules, without starting Wrangler. The entry module comes first. */
export async function bundleWorker(entry: string): Promise<WorkerModule[]> {
  const folder = dirname(entry);
  const wasmFiles = new Set<string>();
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    write: false,
    format: "esm",
    target: "es2024",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*", "node:*"],
    loader: { ".sql": "text", ".css": "text", ".browser.js": "text" },
    logLevel: "error",
    plugins: [
      {
        name: "wasm-modules",
        setup(builder) {
          builder.onResolve({ filter: /\.wasm$/ }, async ({ path, pluginData, resolveDir, kind }) => {
            if (pluginData) return undefined;
            wasmFiles.add((await builder.resolve(path, { resolveDir, kind, pluginData: true })).path);
            return { path: `./${basename(path)}`, external: true };
          });
        },
      },
    ],
  });
  const modules: WorkerModule[] = [
    { type: "ESModule", path: join(folder, "worker.js"), contents: outputFiles[0]?.text ?? "" },
  ];
  for (const file of wasmFiles) {
    modules.push({ type: "CompiledWasm", path: join(folder, basename(file)), contents: await readFile(file) });
  }
  return modules;
}

/** Writes a Worker's bundle into a folder, and gives the path of its entry module. */
export async function writeWorker(entry: string, folder: string): Promise<string> {
  await mkdir(folder, { recursive: true });
  for (const { path, contents } of await bundleWorker(entry)) await writeFile(join(folder, basename(path)), contents);
  return join(folder, "worker.js");
}
