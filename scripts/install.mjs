// Runs before start and test, on whichever Node the machine has: the project's own Node 22 is one of the packages.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";

const STAMP = "node_modules/.installed-lockfile";
const NPM_RECORD = "node_modules/.package-lock.json";
const digest = createHash("sha256").update(readFileSync("package-lock.json")).digest("hex");

const isStamped = existsSync(STAMP) && readFileSync(STAMP, "utf8") === digest;
const isInstalledByHand =
  existsSync(NPM_RECORD) && statSync(NPM_RECORD).mtimeMs >= statSync("package-lock.json").mtimeMs;

if (!isStamped && !isInstalledByHand) {
  console.error("Installing the packages…");
  const { status } = spawnSync("npm ci --include=dev --loglevel=error", { shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}
if (!isStamped) writeFileSync(STAMP, digest);
