import { mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { build } from "esbuild";
import { UsageError } from "./errors.ts";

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
    entryPoints: { worker: entry },
    outdir: folder,
    // The runtime parses a module only when it is imported, so what is imported later stays out of the start-up.
    splitting: true,
    chunkNames: "part-[name]-[hash]",
    minifyWhitespace: true,
    minifySyntax: true,
    // Lines short enough for a stack trace to mean something.
    lineLimit: 200,
    bundle: true,
    write: false,
    format: "esm",
    target: "es2024",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*", "node:*"],
    loader: { ".sql": "text", ".css": "text", ".browser.js": "text" },
    logLevel: "silent",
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
  }).catch((error: Error) => {
    throw new UsageError(`${entry} cannot be bundled. ${error.message}`);
  });
  const modules = outputFiles
    .map(({ path, text }): WorkerModule => ({ type: "ESModule", path, contents: text }))
    .sort((a, b) => Number(basename(b.path) === "worker.js") - Number(basename(a.path) === "worker.js"));
  for (const file of wasmFiles) {
    modules.push({ type: "CompiledWasm", path: join(folder, basename(file)), contents: await readFile(file) });
  }
  return modules;
}

/** Writes a Worker's bundle into a folder, and gives the path of its entry module. */
export async function writeWorker(entry: string, folder: string): Promise<string> {
  const modules = await bundleWorker(entry);
  // Wrangler uploads every module that it finds there.
  await rm(folder, { recursive: true, force: true });
  await mkdir(folder, { recursive: true });
  for (const { path, contents } of modules) await writeFile(join(folder, basename(path)), contents);
  return join(folder, "worker.js");
}
