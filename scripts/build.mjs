// Builds what the package ships. Node runs no TypeScript inside node_modules, and users need none of the Worker's libraries.
import "./build-worker.mjs";
import "./build-sdk.mjs";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { root } from "./stale.mjs";

rmSync(join(root, "dist/cli"), { recursive: true, force: true });
await build({
  entryPoints: [join(root, "src/cli/main.ts")],
  outdir: join(root, "dist/cli"),
  external: Object.keys(JSON.parse(readFileSync(join(root, "package.json"), "utf8")).dependencies),
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  logLevel: "error",
});
