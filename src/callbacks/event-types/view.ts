import type * as z from "zod";
import { parseStored } from "../../core/json/json.ts";
import type { eventTypeView } from "./shape.ts";
import type { EventTypeRow } from "./store.ts";

export function viewOfEventType(row: EventTypeRow): z.input<typeof eventTypeView> {
  return { ...row, schema: row.schema === null ? null : parseStored(row.schema), examples: parseStored(row.examples) };
}
