// Bundles src/worker.ts into dist/worker, which Wrangler deploys and the package ships.
import "./build-portal.mjs";
import { join } from "node:path";
import { writeWorker } from "../src/cli/bundle.ts";
import { root } from "./stale.mjs";

await writeWorker(join(root, "src/worker.ts"), join(root, "dist/worker"));
