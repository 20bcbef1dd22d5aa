// What both commands need for work of many requests: retries, and a word on how far it has come.
import { setTimeout as sleep } from "node:timers/promises";
import { MINUTE, SECOND } from "../../core/limits.ts";
import { mayPass } from "../connection.ts";
import { note } from "../output.ts";

/** Objects run their old code for up to five minutes after a deploy. */
const WAIT_FOR_ROLLOUT_MS = 6 * MINUTE;
const WAIT_FOR_OTHERS_MS = 5 * SECOND;
const FIRST_PAUSE_MS = 250;
const MAX_PAUSE_MS = 15 * SECOND;

/** Sends a request again after a passing failure. It must be safe to repeat. */
export async function patiently<Result>(send: () => Promise<Result>): Promise<Result> {
  let waitedMs = 0;
  for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, MAX_PAUSE_MS)) {
    try {
      return await send();
    } catch (error) {
      if (!mayPass(error)) throw error;
      const { detail } = error.problem;
      if (waitedMs >= (detail.includes("rolled out") ? WAIT_FOR_ROLLOUT_MS : WAIT_FOR_OTHERS_MS)) throw error;
      if (pauseMs >= SECOND) note(`${detail} Waiting ${pauseMs / SECOND} s…`);
      await sleep(pauseMs);
      waitedMs += pauseMs;
    }
  }
}

let notedAt = 0;

/** At most one line a second. */
export function noteProgress(text: string): void {
  if (Date.now() - notedAt < SECOND) return;
  notedAt = Date.now();
  note(text);
}

/** A small backup gets more digits, since "0.0 MB" reads as an empty one. */
export function megabytes(bytes: number): string {
  return `${(bytes / 1e6).toFixed(bytes < 1e5 ? 3 : 1)} MB`;
}
