// A program that ends with us, together with whatever it has started.
import { type ChildProcessByStdio, spawn } from "node:child_process";
import { once } from "node:events";
import type { Readable } from "node:stream";

const ENDS_WITHIN_MS = 2000;
const HAS_GROUPS = process.platform !== "win32";

export interface ProcessGroup {
  /** Resolves at its first output on stdout. */
  hasPrinted: Promise<unknown>;
  /** Its exit code, or the signal that has ended it. */
  ended: Promise<number | string>;
  stop(): Promise<void>;
}

type Child = ChildProcessByStdio<null, Readable, null>;

function signalAll(child: Child, signal: NodeJS.Signals): void {
  try {
    if (HAS_GROUPS) process.kill(-(child.pid as number), signal);
    else child.kill(signal);
  } catch {
    // All of it has ended already.
  }
}

/** Rejects if the program cannot be started. Its output goes to stderr, as it is no part of this command's result. */
export async function startGroup(command: string, args: string[], env: NodeJS.ProcessEnv): Promise<ProcessGroup> {
  const child: Child = spawn(command, args, { env, detached: HAS_GROUPS, stdio: ["ignore", "pipe", "inherit"] });
  await once(child, "spawn");
  child.stdout.on("data", (chunk: Buffer) => process.stderr.write(chunk));

  const kill = (): void => signalAll(child, "SIGKILL");
  process.once("exit", kill);
  // If we are killed, no code of ours runs. This shell then sees the end of its input.
  const guard = HAS_GROUPS
    ? spawn("/bin/sh", ["-c", `read line; kill -9 -${child.pid}`], {
        detached: true,
        stdio: ["pipe", "ignore", "ignore"],
      })
    : undefined;

  const ended = once(child, "exit").then(([code, signal]) => {
    kill();
    process.off("exit", kill);
    guard?.kill();
    return code ?? signal;
  });
  return {
    hasPrinted: new Promise((resolve) => child.stdout.once("data", resolve)),
    ended,
    async stop(): Promise<void> {
      if (child.exitCode !== null || child.signalCode !== null) return;
      signalAll(child, "SIGTERM");
      const timer = setTimeout(kill, ENDS_WITHIN_MS);
      await ended;
      clearTimeout(timer);
    },
  };
}
