import { and, eq, or } from "drizzle-orm";
import * as z from "zod";
import type { CallerKind } from "../../core/caller.ts";
import { pageOf, pageQuery } from "../../core/http/page.ts";
import { defineRoute, type Route, type RouteContext } from "../../core/http/route.ts";
import { invalidField, notFound, Problem } from "../../core/problem.ts";
import type { Env } from "../../core/runtime.ts";
import { isoTime } from "../../core/runtime.ts";
import { instant, label, overlapShape, time } from "../../core/shape.ts";
import { commit, database, listRows } from "../../database/database.ts";
import { keys } from "../../database/tables.ts";
import {
  boundTo,
  certificateFields,
  certificateView,
  checkCertificateFields,
  insertKey,
  isCertificate,
  registerCertificate,
} from "./certificates.ts";
import { type KeyOwner, type KeyRow, newKey, newSigningKey, ownedBy, revokeKeys } from "./keys.ts";
import { limitField, limitView, newLimit } from "./limited.ts";
import { DEFAULT_KEY_RATE } from "./rate-limit.ts";

const keyView = z
  .object({
    id: z.string(),
    name: z.string().nullable(),
    hint: z.string(),
    callbacks: limitView,
    rate_per_second: z.int().nullable(),
    created_at: time,
    expires_at: time.nullable(),
    revoked_at: time.nullable(),
    ...certificateView,
  })
  .meta({ id: "Key" });

const newKeyView = keyView.extend({ api_key: z.string().optional(), signing_secret: z.string().optional() });

/** The row, and the secret as it is shown once. */
async function issue(env: Env, owner: KeyOwner, signs: boolean, fields: Partial<KeyRow>) {
  const { row, ...secret } = await (signs ? newSigningKey(env, owner, fields) : newKey(owner, fields));
  return { row, shown: { signing_secret: undefined, ...secret } };
}

const LAST_STORABLE_TIME = Date.parse("9999-12-31T00:00:00Z");

/** The routes that manage one owner's keys. The same ones serve a vendor, an app and a client. */
export function keyRoutes(
  noun: "Vendor" | "App" | "Client",
  ownerPath: string,
  access: CallerKind[],
  subject: (context: RouteContext) => Promise<KeyOwner>,
): Route[] {
  const path = `${ownerPath}/keys`;
  const whose = `the ${noun.toLowerCase()}'s`;
  const ownKey = async (context: RouteContext): Promise<KeyRow> => {
    const thisKey = and(ownedBy(await subject(context)), eq(keys.id, context.param("key_id")));
    const key = await database(context.runtime).select().from(keys).where(thisKey).get();
    if (!key) throw notFound("key");
    return key;
  };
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
        type: z
          .enum(["bearer", "hmac", "certificate"])
          .default("bearer")
          .describe("An `hmac` key signs requests. A `certificate` is presented in the TLS handshake."),
        ...certificateFields,
        expires_at: instant.optional(),
        rate_per_second: z.int().min(1).max(DEFAULT_KEY_RATE).optional(),
        callbacks: limitField,
      }),
      answer: newKeyView,
      statuses: [201],
      async handle({ runtime }, { subject, body }) {
        const { type, name = null, rate_per_second = null, expires_at } = body;
        checkCertificateFields(subject, body);
        if (expires_at !== undefined && (expires_at <= Date.now() || expires_at > LAST_STORABLE_TIME)) {
          throw invalidField("/expires_at", "must be in the future");
        }
        const callbacks = await newLimit(runtime, subject.kind, body.callbacks);
        const fields = { name, callbacks, rate_per_second, expires_at: expires_at ? isoTime(expires_at) : null };
        if (body.certificate !== undefined)
          return {
            ...(await registerCertificate(runtime, subject, body.certificate, fields)),
            signing_secret: undefined,
          };
        const bound = await boundTo(runtime, subject, body.certificate_id, fields);
        const { row, shown } = await issue(runtime.env, subject, type === "hmac", bound);
        const db = database(runtime);
        await commit(db, insertKey(db, row));
        return { ...row, ...shown };
      },
    }),
    defineRoute({
      id: `rotate${noun}Key`,
      method: "POST",
      path: `${path}/:key_id/rotate`,
      summary: "Replace a key; the old one works until the overlap ends",
      access,
      subject: ownKey,
      body: overlapShape,
      answer: newKeyView,
      async handle({ runtime }, { subject: old, body }) {
        const now = Date.now();
        if (old.revoked_at || (old.expires_at ?? "never") <= isoTime(now))
          throw new Problem("conflict", "This key no longer works. Add a new one.");
        if (isCertificate(old))
          throw new Problem(
            "conflict",
            "The gateway cannot make a certificate. Register the new one, and then revoke this.",
          );
        const { kind, owner, tenant_id, peer, name, rate_per_second } = old;
        const fields = await boundTo(runtime, old, old.certificate_id, {
          name,
          rate_per_second,
          callbacks: old.callbacks,
        });
        const { row, shown } = await issue(
          runtime.env,
          { kind, owner, tenant_id, peer },
          old.signing_secret !== null,
          fields,
        );
        const [expires_at] = [isoTime(now + body.overlap_seconds * 1000), old.expires_at ?? "never"].sort();
        const db = database(runtime);
        await commit(db, [...insertKey(db, row), db.update(keys).set({ expires_at }).where(eq(keys.id, old.id))]);
        return { ...row, ...shown };
      },
    }),
    defineRoute({
      id: `revoke${noun}Key`,
      method: "DELETE",
      path: `${path}/:key_id`,
      summary: `Revoke one of ${whose} keys`,
      access,
      subject: ownKey,
      async handle({ runtime }, { subject }) {
        const withBoundKeys = or(eq(keys.id, subject.id), eq(keys.certificate_id, subject.id));
        await revokeKeys(database(runtime), and(ownedBy(subject), withBoundKeys));
      },
    }),
  ];
}
