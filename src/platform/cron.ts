import { Cron } from "croner";
import { invalidField } from "../core/problem.ts";

/** The first tick after a time, or nothing if there is none. */
export function nextTick(cron: string, timezone: string, after: number): number | undefined {
  const pattern = new Cron(cron, { timezone });
  // In the hour that repeats when clocks go back, the library can name a time that has passed.
  for (let from = after, tries = 0; tries < 8; tries++, from += 15 * 60_000) {
    const tick = pattern.nextRun(new Date(from))?.getTime();
    if (tick === undefined || tick > after) return tick;
  }
  return undefined;
}

/** The first tick of a schedule that is being saved. Throws `invalid_request`. */
export function firstTick(cron: string, timezone: string, now: number): number {
  try {
    new Intl.DateTimeFormat("en", { timeZone: timezone });
  } catch {
    throw invalidField("/timezone", "must be an IANA time zone, such as Europe/Prague");
  }
  let tick: number | undefined;
  try {
    // The library would take text with a colon for a single date.
    if (cron.includes(":")) throw new Error("it holds a colon");
    tick = nextTick(cron, timezone, now);
  } catch (error) {
    const reason = (error as Error).message.replace(/^Cron\w+: /, "").replace(/\.$/, "");
    throw invalidField("/cron", `must be five cron fields, or six with seconds first (${reason})`);
  }
  if (tick === undefined) throw invalidField("/cron", "never fires");
  return tick;
}
