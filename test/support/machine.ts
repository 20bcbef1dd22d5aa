// What this machine has to offer. It imports nothing of Vitest, so that the fault run can use it too.
import { once } from "node:events";
import { existsSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { delimiter, resolve } from "node:path";

export const PATH_FOLDERS = (process.env.PATH ?? "").split(delimiter);

/** Where a program is, if it is installed. `name` may be a whole path. */
export function findProgram(name: string, folders = PATH_FOLDERS): string | undefined {
  return folders.map((folder) => resolve(folder, name)).find(existsSync);
}

export const hasPrograms = (...names: string[]): boolean => names.every((name) => findProgram(name));

/** All are held at once, so that no two are the same. */
export async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}
