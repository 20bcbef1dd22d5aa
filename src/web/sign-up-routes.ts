import { eq, sql } from "drizzle-orm";
import * as z from "zod";
import { DAY } from "../core/limits.ts";
import { Problem } from "../core/problem.ts";
import { defineRoute, type Route } from "../core/route.ts";
import { publicUrl, type Runtime } from "../core/runtime.ts";
import { database, requireThat } from "../registry/database.ts";
import { limitRate } from "../registry/rate-limit.ts";
import { tickets } from "../registry/tables.ts";
import { callerOfReference, findTicket, issueTicket, isTicket } from "../registry/tickets.ts";
import { createVendor, newVendorShape, newVendorView } from "../registry/vendors.ts";
import { switches } from "./tables.ts";

const INVITATION_LIFETIME_MS = 7 * DAY;
const SIGN_UPS_A_SECOND = 5;
const OPEN = eq(switches.name, "open_sign_up");

const isOpen = async (runtime: Runtime): Promise<boolean> => (await database(runtime).$count(switches, OPEN)) > 0;
const state = z.strictObject({ open: z.boolean() });

export const signUpRoutes: Route[] = [
  defineRoute({
    id: "getSignUp",
    method: "GET",
    path: "/v1/sign-up",
    summary: "Tell whether anyone may sign up",
    access: "public",
    answer: state,
    handle: async ({ runtime }) => ({ open: await isOpen(runtime) }),
  }),
  defineRoute({
    id: "setSignUp",
    method: "PUT",
    path: "/v1/sign-up",
    summary: "Open or close sign-up",
    access: ["operator"],
    body: state,
    answer: state,
    async handle({ runtime }, { body }) {
      const db = database(runtime);
      await (body.open
        ? db.insert(switches).values({ name: "open_sign_up" }).onConflictDoNothing()
        : db.delete(switches).where(OPEN));
      return body;
    },
  }),
  defineRoute({
    id: "inviteVendor",
    method: "POST",
    path: "/v1/invitations",
    summary: "Make a link on which one vendor signs up, within a week",
    access: ["operator"],
    answer: z.object({ url: z.string() }),
    statuses: [201],
    handle: async ({ runtime, caller }) => ({
      url: `${publicUrl(runtime.env)}/#/sign-up/${await issueTicket(runtime, caller, "invitation", INVITATION_LIFETIME_MS)}`,
    }),
  }),
  defineRoute({
    id: "signUp",
    method: "POST",
    path: "/v1/sign-up",
    summary: "Register as a vendor, by invitation or while sign-up is open",
    access: "public",
    body: newVendorShape.extend({ invitation: z.string().optional() }),
    answer: newVendorView,
    statuses: [201],
    isTraffic: true,
    async handle({ runtime }, { body: { invitation, ...vendor } }) {
      limitRate("sign-up", SIGN_UPS_A_SECOND);
      if (invitation === undefined && (await isOpen(runtime))) return createVendor(runtime, vendor);
      const ticket = invitation && (await findTicket(runtime, "invitation", invitation));
      if (!ticket)
        throw new Problem("forbidden", "Signing up needs an invitation that has not been used and has not expired.");
      await callerOfReference(runtime, ticket.key);
      // Spent together with the vendor's creation, so that a slug that is taken does not cost the invitation.
      const [db, where] = [database(runtime), await isTicket("invitation", invitation)];
      return createVendor(runtime, vendor, [
        requireThat(db, sql`EXISTS (SELECT 1 FROM ${tickets} WHERE ${where})`),
        db.delete(tickets).where(where),
      ]);
    },
  }),
];
