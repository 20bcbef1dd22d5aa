import { homedir } from "node:os";
import { join } from "node:path";
import { readJson, writeSecrets } from "./files.ts";

export interface Logins {
  v: 1;
  /** The gateway of the latest login. */
  current?: string;
  /** By the gateway's origin, so that a key is sent nowhere else. */
  keys: Record<string, string>;
}

export function loginsFile(): string {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "ringback", "logins.json");
}

export function readLogins(): Logins {
  return { v: 1, keys: {}, ...readJson<Logins>(loginsFile()) };
}

export function writeLogins(logins: Logins): void {
  writeSecrets(loginsFile(), logins);
}
