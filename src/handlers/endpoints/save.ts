import { sql } from "drizzle-orm";
import type { Runtime } from "../../core/runtime.ts";
import { commitNew, database, requireThat } from "../../database/database.ts";
import { handlers } from "../../database/tables.ts";
import { writeHandler } from "../change.ts";
import { ofApp } from "../store.ts";
import type { Endpoint } from "./store.ts";

const MAX_ENDPOINTS = 50;

/** Stores an endpoint that may be new. The others are counted in the same transaction, so two cannot take the last place. */
export async function saveIfRoom(runtime: Runtime, endpoint: Endpoint): Promise<void> {
  const db = database(runtime);
  const hasRoom = requireThat(
    db,
    sql`SELECT count(*) < ${MAX_ENDPOINTS} FROM ${handlers} WHERE ${ofApp(endpoint.app_code)} AND ${handlers.id} != ${endpoint.id}`,
  );
  const statements = await writeHandler(runtime.env, db, endpoint);
  await commitNew(db, [hasRoom, ...statements], `A tenant has at most ${MAX_ENDPOINTS} endpoints.`);
}
