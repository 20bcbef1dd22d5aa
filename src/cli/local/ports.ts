import { createServer } from "node:net";
import { portError } from "../errors.ts";

export const HOST = "127.0.0.1";
const MAX_STARTS = 3;

/** Finds out first whether the port is free, since workerd's own message for that is hard to read. */
export function claimPort(port: number, host: string = HOST): Promise<number> {
  return new Promise((resolvePort, reject) => {
    const server = createServer();
    server.once("error", (error) => reject(portError(port, error)));
    server.listen(port, host, () => {
      const free = (server.address() as { port: number }).port;
      server.close(() => resolvePort(free));
    });
  });
}

/** A free port that was picked, as for port 0, can be taken by another program before workerd binds it. */
export async function restartIfPortLost<Result>(
  wanted: number,
  start: () => Promise<Result>,
  isPortLost: (error: unknown) => boolean,
): Promise<Result> {
  for (let starts = 1; ; starts++) {
    try {
      return await start();
    } catch (error) {
      if (wanted !== 0 || !isPortLost(error) || starts === MAX_STARTS) throw error;
    }
  }
}
