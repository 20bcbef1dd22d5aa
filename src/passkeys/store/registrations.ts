import { randomBytes } from "../../core/bytes.ts";
import type { JsonObject } from "../../core/json/json.ts";
import type { Credential, Registration } from "../model.ts";
import { Refusal } from "../refusal.ts";
import { changeList, type ListChange } from "./lists.ts";
import { limitClause, type Paging, type Records, type Scoped } from "./records.ts";

export function beginRegistration(
  records: Records,
  input: { app: string; userId: string; lifetimeMs: number; additionalData?: JsonObject | null },
): Registration {
  const now = Date.now();
  const registration: Registration = {
    id: crypto.randomUUID(),
    app: input.app,
    userId: input.userId,
    status: "CREATED",
    challenge: randomBytes(24).toHex(),
    name: null,
    flags: [],
    failedAttempts: 0,
    blockedReason: null,
    additionalData: input.additionalData ?? undefined,
    createdAt: now,
    expiresAt: now + input.lifetimeMs,
    changedAt: now,
    lastUsedAt: now,
  };
  return records.saveRegistration(registration, "event");
}

export function findByChallenge(
  records: Records,
  { app, challenge }: { app: string; challenge: string },
): Registration | undefined {
  const query = "SELECT json FROM registrations WHERE app = ? AND challenge = ? AND expires_at > ?";
  return records.select<Registration>(query, app, challenge, Date.now())[0];
}

export function findByCredential(
  records: Records,
  { app, credentialId }: { app: string; credentialId: string },
): Registration | undefined {
  return records.select<Registration>(
    "SELECT json FROM registrations WHERE app = ? AND credential_id = ?",
    app,
    credentialId,
  )[0];
}

/** Saves a registration with these fields changed, as an event unless it is done `quietly`. */
export function change(
  records: Records,
  registration: Registration,
  fields: Partial<Registration>,
  how: "event" | "quietly" = "event",
  externalUserId?: string | null,
): Registration {
  return records.saveRegistration({ ...registration, ...fields, changedAt: Date.now() }, how, externalUserId);
}

export function refuseRegistration(records: Records, input: { app: string; challenge: string }): void {
  const pending = findByChallenge(records, input);
  if (pending) change(records, pending, { status: "REMOVED" });
}

export function completeRegistration(
  records: Records,
  input: { app: string; challenge: string; credential: Credential; name: string; additionalData?: JsonObject | null },
): Registration {
  const { app, credential, name } = input;
  const pending = findByChallenge(records, input);
  if (!pending) throw new Refusal("ceremony", "The challenge is unknown, used or expired.");
  if (findByCredential(records, { app, credentialId: credential.id })) {
    change(records, pending, { status: "REMOVED" });
    throw new Refusal("ceremony", "This credential has been registered before.");
  }
  const additionalData = input.additionalData
    ? { ...pending.additionalData, ...input.additionalData }
    : pending.additionalData;
  return change(records, pending, { status: "ACTIVE", credential, name, additionalData });
}

export function findRegistration(records: Records, { id, app }: Scoped & { id: string }): Registration | undefined {
  const query = "SELECT json FROM registrations WHERE id = ? AND app = coalesce(?, app)";
  return records.select<Registration>(query, id, app ?? null)[0];
}

export function getRegistration(records: Records, input: Scoped & { id: string }): Registration {
  const registration = findRegistration(records, input);
  if (!registration) throw new Refusal("no_registration", "There is no such registration.");
  return registration;
}

export const USABLE: Registration["status"][] = ["ACTIVE", "BLOCKED"];

export function listRegistrations(
  records: Records,
  input: Paging & { userId?: string; apps?: string[]; statuses?: Registration["status"][] | null },
): Registration[] {
  const query = `SELECT json FROM registrations WHERE ${input.userId === undefined ? "?1 IS NULL" : "user_id = ?1"}
    AND (?2 = 'null' OR app IN (SELECT value FROM json_each(?2)))
    AND (?3 = 'null' OR json ->> 'status' IN (SELECT value FROM json_each(?3))) ORDER BY rowid ${limitClause(input)}`;
  return records.select(
    query,
    input.userId ?? null,
    JSON.stringify(input.apps ?? null),
    JSON.stringify(input.statuses?.length ? input.statuses : null),
  );
}

/** A caller's change to one registration. `externalUserId` says who asked for it, for the history. */
type Intervention = Scoped & { id: string; externalUserId?: string | null };

/** Blocking one that is blocked, or unblocking one that is active, succeeds without an event. */
export function setBlocked(
  records: Records,
  input: Intervention & { isBlocked: boolean; reason?: string | null },
): Registration {
  const registration = getRegistration(records, input);
  if (!USABLE.includes(registration.status))
    throw new Refusal("registration_state", `The registration is ${registration.status}.`);
  if (input.isBlocked === (registration.status === "BLOCKED")) return registration;
  const fields: Partial<Registration> = input.isBlocked
    ? { status: "BLOCKED", blockedReason: input.reason || "NOT_SPECIFIED" }
    : { status: "ACTIVE", blockedReason: null, failedAttempts: 0 };
  return change(records, registration, fields, "event", input.externalUserId);
}

export function removeRegistration(records: Records, input: Intervention): Registration {
  return change(records, getRegistration(records, input), { status: "REMOVED" }, "event", input.externalUserId);
}

export function renameRegistration(records: Records, input: Intervention & { name: string }): Registration {
  return change(records, getRegistration(records, input), { name: input.name }, "quietly", input.externalUserId);
}

export function changeFlags(
  records: Records,
  input: Scoped & { id: string; flags: string[]; how: ListChange },
): Registration {
  const registration = getRegistration(records, input);
  return change(records, registration, { flags: changeList(registration.flags, input.flags, input.how) }, "quietly");
}
