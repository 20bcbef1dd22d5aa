import { and, eq } from "drizzle-orm";
import { z } from "zod";
import type { CallerKind } from "../core/caller.ts";
import { pageOf, pageQuery } from "../core/page.ts";
import { invalidField, notFound } from "../core/problem.ts";
import { defineRoute, type Route, type RouteContext } from "../core/route.ts";
import { isoTime } from "../core/runtime.ts";
import { instant, label, time } from "../core/shape.ts";
import { commit, database, listRows } from "./database.ts";
import { type KeyOwner, newKey, ownedBy, revokeKeys } from "./keys.ts";
import { DEFAULT_KEY_RATE } from "./rate-limit.ts";
import { keys } from "./tables.ts";

const keyView = z
  .object({
    id: z.string(),
    name: z.string().nullable(),
    hint: z.string(),
    rate_per_second: z.int().nullable(),
    created_at: time,
    expires_at: time.nullable(),
    revoked_at: time.nullable(),
  })
  .meta({ id: "Key" });

const LAST_STORABLE_TIME = Date.parse("9999-12-31T00:00:00Z");

/** The same routes serve the keys of a vendor, an app and a client. */
export function keyRoutes(
  noun: "Vendor" | "App" | "Client",
  ownerPath: string,
  access: CallerKind[],
  subject: (context: RouteContext) => Promise<KeyOwner>,
): Route[] {
  const path = `${ownerPath}/keys`;
  const whose = `the ${noun.toLowerCase()}'s`;
  return [
    defineRoute({
      id: `list${noun}Keys`,
      method: "GET",
      path,
      summary: `List ${whose} keys`,
      access,
      subject,
      query: pageQuery,
      answer: pageOf(keyView),
      handle: ({ runtime }, { subject, query }) => listRows(database(runtime), keys, ownedBy(subject), query),
    }),
    defineRoute({
      id: `add${noun}Key`,
      method: "POST",
      path,
      summary: "Add a key; the others keep working",
      access,
      subject,
      body: z.strictObject({
        name: label.optional(),
        expires_at: instant.optional(),
        rate_per_second: z.int().min(1).max(DEFAULT_KEY_RATE).optional(),
      }),
      answer: keyView.extend({ api_key: z.string() }),
      statuses: [201],
      async handle({ runtime }, { subject, body: { name = null, rate_per_second = null, expires_at } }) {
        if (expires_at !== undefined && (expires_at <= Date.now() || expires_at > LAST_STORABLE_TIME)) {
          throw invalidField("/expires_at", "must be in the future");
        }
        const { row, api_key } = await newKey(subject, {
          name,
          rate_per_second,
          expires_at: expires_at ? isoTime(expires_at) : null,
        });
        await database(runtime).insert(keys).values(row);
        return { ...row, api_key };
      },
    }),
    defineRoute({
      id: `revoke${noun}Key`,
      method: "DELETE",
      path: `${path}/:key_id`,
      summary: `Revoke one of ${whose} keys`,
      access,
      subject,
      async handle({ runtime, param }, { subject }) {
        const db = database(runtime);
        const thisKey = and(ownedBy(subject), eq(keys.id, param("key_id")));
        if (!(await db.select().from(keys).where(thisKey).get())) throw notFound("key");
        await commit(db, [revokeKeys(db, thisKey)]);
      },
    }),
  ];
}
