import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { UsageError } from "./errors.ts";

const SECRET_NAMES = ["RINGBACK_ADMIN_TOKEN", "RINGBACK_MASTER_KEY"] as const;

export type Secrets = Record<(typeof SECRET_NAMES)[number], string>;

export function secretsFile(folder: string): string {
  return join(folder, "secrets.json");
}

/** The secrets that were given, and for the rest those kept in the folder, which are made on first use. */
export function loadSecrets(folder: string, given: Record<string, string | undefined>): Secrets {
  const file = secretsFile(folder);
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const kept: Partial<Secrets> = existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : {};
    const missing = SECRET_NAMES.filter((name) => !given[name] && !kept[name]);
    for (const name of missing) kept[name] = randomBytes(32).toString("hex");
    if (missing.length > 0) {
      // A master key half written would lose every stored credential.
      writeFileSync(`${file}.new`, `${JSON.stringify(kept, null, 2)}\n`, { mode: 0o600 });
      renameSync(`${file}.new`, file);
    }
    return Object.fromEntries(SECRET_NAMES.map((name) => [name, given[name] || kept[name]])) as Secrets;
  } catch (error) {
    throw new UsageError(`Cannot use ${file}: ${(error as Error).message}`);
  }
}
