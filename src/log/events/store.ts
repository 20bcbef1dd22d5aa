// Writes and reads the records of events.
import type { Page } from "../../core/http/page.ts";
import { ifMissingMethod, objectCaller } from "../../core/object-storage.ts";
import { type Env, type Runtime, reportFault } from "../../core/runtime.ts";
import { Together } from "../../core/together.ts";
import { EVENT_LEDGERS, type EventRecord, newEventId, placeOfEvent } from "./record.ts";
import { type EventMatches, type EventSearch, newestFirst } from "./table.ts";

/** What the records of events ask of a Ledger. One that a deploy has not reached yet has none of this, and no records. */
export interface EventStore {
  recordEvents(lines: string[]): void;
  findEvent(id: string): EventRecord | undefined;
  searchEvents(search: EventSearch, limit: number): EventMatches;
}

const withEvents = objectCaller<EventStore>("LEDGER");

const recording = new Together<string, true>(async (env, ledger, lines) => {
  await withEvents(env, ledger, (store) => store.recordEvents(lines));
  return lines.map(() => true);
});

/** Never throws: the record only tells of the deliveries, and they go ahead without it. */
export async function recordEvent(runtime: Runtime, record: EventRecord): Promise<void> {
  const line = JSON.stringify(record);
  const ledger = placeOfEvent(record.id)?.ledger as string;
  await recording.send(runtime, ledger, line, line.length).catch(ifMissingMethod(true)).catch(reportFault);
}

export async function findEvent(env: Env, id: string): Promise<EventRecord | undefined> {
  const place = placeOfEvent(id);
  return place && withEvents(env, place.ledger, (store) => store.findEvent(id)).catch(ifMissingMethod(undefined));
}

/** A page can be short, or even empty, and still have a next one. */
export async function searchEvents(env: Env, search: EventSearch, limit: number): Promise<Page<EventRecord>> {
  const found = await Promise.all(
    EVENT_LEDGERS.map((name) =>
      withEvents(env, name, (store) => store.searchEvents(search, limit + 1)).catch(
        ifMissingMethod<EventMatches>({ records: [] }),
      ),
    ),
  );
  const searchedTo = Math.max(0, ...found.map((matches) => matches.searchedTo ?? 0));
  const bound = searchedTo > 0 ? `${newEventId(searchedTo + 1).slice(0, 15)}000-0000-000000000000` : null;
  const records = newestFirst(found.flatMap((matches) => matches.records)).filter(({ id }) => id > (bound ?? ""));
  const items = records.slice(0, limit);
  return { items, next_cursor: records.length > limit ? (items.at(-1) as EventRecord).id : bound };
}
