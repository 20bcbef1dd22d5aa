// Tells when a project's source has changed. It polls, since a recursive watcher would walk node_modules too.
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const POLL_MS = 250;
const NOT_SOURCE = /^(\..*|node_modules|__pycache__|site-packages|vendor)$/;

/** A text that changes whenever a file with such a name does. A file may vanish while this looks. */
export async function stateOf(names: RegExp, folder = "."): Promise<string> {
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
  const states = entries.map(async (entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return NOT_SOURCE.test(entry.name) ? "" : stateOf(names, path);
    const stats = names.test(entry.name) ? await stat(path).catch(() => undefined) : undefined;
    return stats ? `${path} ${stats.mtimeMs} ${stats.size}\n` : "";
  });
  return (await Promise.all(states)).join("");
}

/** Waits for another state than `known`, and gives it. */
export async function nextState(names: RegExp, known: string): Promise<string> {
  for (;;) {
    await sleep(POLL_MS);
    const state = await stateOf(names);
    if (state !== known) return state;
  }
}
