import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

const changedAt = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** Whether a file of the source folder, or a package, has changed since the output was built. */
export function isStale(output, source) {
  const inputs = readdirSync(source, { recursive: true }).map((name) => join(source, name));
  return [join(root, "package-lock.json"), ...inputs].some((file) => changedAt(file) >= changedAt(output));
}
