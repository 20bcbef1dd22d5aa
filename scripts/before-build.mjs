import "./build-worker.mjs";
// Wrangler runs this before it reads the Worker. The Worker refuses to serve without secrets, so `wrangler dev` gets some of its own.
import { randomBytes } from "node:crypto";
import { existsSync, writeFileSync } from "node:fs";

if (process.env.WRANGLER_COMMAND === "dev" && !existsSync(".dev.vars")) {
  const lines = [
    "RINGBACK_MODE=dev",
    "RINGBACK_PUBLIC_URL=http://localhost:8787",
    `RINGBACK_ADMIN_TOKEN=${randomBytes(24).toString("hex")}`,
    `RINGBACK_MASTER_KEY=${randomBytes(32).toString("hex")}`,
  ];
  writeFileSync(".dev.vars", `${lines.join("\n")}\n`, { mode: 0o600 });
  console.log("Wrote .dev.vars, which holds the operator's key.");
}
