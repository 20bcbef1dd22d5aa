// Bundles the command line into dist/cli.
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { root } from "./stale.mjs";

const outdir = join(root, "dist/cli");
const { outputFiles } = await build({
  entryPoints: [join(root, "src/cli/main.ts")],
  outdir,
  write: false,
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

// The command may be running, as when one test packs the package beside others, so no file is ever missing or half written.
mkdirSync(outdir, { recursive: true });
for (const { path, contents } of outputFiles) {
  const part = join(root, `dist/cli.${process.pid}`);
  writeFileSync(part, contents);
  renameSync(part, path);
}
const written = new Set(outputFiles.map(({ path }) => basename(path)));
for (const name of readdirSync(outdir)) if (!written.has(name)) rmSync(join(outdir, name), { recursive: true });
