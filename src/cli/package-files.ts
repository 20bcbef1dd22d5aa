import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** A file of this package. The command runs from `src/cli` in a clone, and from `dist/cli` once it is installed. */
export function packageFile(path: string): string {
  return join(fileURLToPath(new URL("../..", import.meta.url)), path);
}

export const isClone: boolean = import.meta.url.endsWith(".ts");

export async function workerEntry(): Promise<string> {
  if (!isClone) return packageFile("dist/worker/worker.js");
  await import(new URL("../../scripts/build-portal.mjs", import.meta.url).href);
  return packageFile("src/worker.ts");
}
