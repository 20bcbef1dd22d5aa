// Bundles the command line into dist/cli.
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { root } from "./stale.mjs";

rmSync(join(root, "dist/cli"), { recursive: true, force: true });
await build({
  entryPoints: [join(root, "src/cli/main.ts")],
  outdir: join(root, "dist/cli"),
  // build-tools.mjs ships the first two.
  external: [
    "wrangler",
    "miniflare",
    ...Object.keys(JSON.parse(readFileSync(join(root, "package.json"), "utf8")).dependencies),
  ],
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  // The brokers' libraries are CommonJS, and `require` Node's own modules.
  banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
  logLevel: "error",
});
