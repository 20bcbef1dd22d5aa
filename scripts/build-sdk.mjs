// Compiles sdk/src into sdk/dist, which the examples import as a user's code would.
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { isStale, root } from "./stale.mjs";

if (isStale(join(root, "sdk/dist/index.js"), join(root, "sdk/src"))) {
  rmSync(join(root, "sdk/dist"), { recursive: true, force: true });
  const options = ["-p", join(root, "sdk"), "--noEmitOnError"];
  execFileSync(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), ...options], {
    stdio: ["ignore", 2, 2],
  });
}
