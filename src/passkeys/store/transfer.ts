// Passkeys that come from another server, or leave for one. Nothing here is an event.
import { parseStored } from "../../core/json/json.ts";
import type { Credential, ImportedState, Registration } from "../model.ts";
import type { Records } from "./records.ts";
import { findByCredential, findRegistration } from "./registrations.ts";

/** What is left out was not in the file, and stays as it is here. */
export type Arrival = Pick<Registration, "id" | "userId" | "status" | "blockedReason"> &
  Partial<
    Pick<
      Registration,
      "name" | "flags" | "failedAttempts" | "maxFailedAttempts" | "createdAt" | "lastUsedAt" | "changedAt"
    >
  > & { credential: Credential; deviceInfo?: string };

export const OUTCOMES = ["added", "updated", "unchanged", "skipped"] as const;

export interface Outcome {
  outcome: (typeof OUTCOMES)[number];
  reason?: string;
}

export function importRegistrations(
  records: Records,
  { app, arrivals, isDryRun }: { app: string; arrivals: Arrival[]; isDryRun: boolean },
): Outcome[] {
  const [ids, credentialIds] = [new Set<string>(), new Set<string>()];
  return arrivals.map((arrival): Outcome => {
    if (ids.has(arrival.id) || credentialIds.has(arrival.credential.id))
      return { outcome: "skipped", reason: "an earlier row has the same activation_id or external_id" };
    ids.add(arrival.id);
    credentialIds.add(arrival.credential.id);
    const here = findRegistration(records, { id: arrival.id });
    const conflict = conflictOf(records, app, arrival, here);
    if (conflict) return { outcome: "skipped", reason: conflict };
    const next = here ? merge(here, arrival) : create(app, arrival);
    if (!isDryRun && !isSame(next, here)) records.saveRegistration(next, "quietly");
    if (!here) return { outcome: "added" };
    return {
      outcome: isSame({ ...next, imported: here.imported }, here) ? "unchanged" : "updated",
      reason:
        next.status === arrival.status ? undefined : `it stays ${next.status}, though the row says ${arrival.status}`,
    };
  });
}

function isSame(one: unknown, other: unknown): boolean {
  return JSON.stringify(one) === JSON.stringify(other);
}

function conflictOf(records: Records, app: string, arrival: Arrival, here?: Registration): string | undefined {
  const { credential } = arrival;
  if (!here) {
    const twin = findByCredential(records, { app, credentialId: credential.id });
    return twin && `its external_id belongs to the registration ${twin.id}`;
  }
  if (here.app !== app) return `its activation_id is in use in ${here.app}`;
  if (here.userId !== arrival.userId) return "its activation_id belongs to another user here";
  if (here.credential?.id !== credential.id || here.credential.publicKeyBytes !== credential.publicKeyBytes)
    return "its activation_id belongs to another credential or key here";
  return undefined;
}

function create(app: string, arrival: Arrival): Registration {
  const { id, userId, status, credential, blockedReason, maxFailedAttempts, deviceInfo } = arrival;
  const { name = null, flags = [], failedAttempts = 0, createdAt = Date.now() } = arrival;
  const { lastUsedAt = createdAt, changedAt = createdAt } = arrival;
  return {
    ...{ id, app, userId, status, challenge: "", name, credential, flags, blockedReason },
    ...{ failedAttempts, maxFailedAttempts, createdAt, expiresAt: createdAt, changedAt, lastUsedAt },
    imported: { status, name, flags, failedAttempts, changedAt, lastUsedAt, deviceInfo },
  };
}

/** Takes what has changed over there since the last import, and so keeps what has changed only here. */
function merge(here: Registration, arrival: Arrival): Registration {
  const stored = here.credential as Credential;
  const last: ImportedState = here.imported ?? { ...stateOf(here), isChangedHere: true };
  const { changedAt = last.changedAt, lastUsedAt = last.lastUsedAt } = arrival;
  const isNewer = changedAt > last.changedAt;
  // PowerAuth does not date every change, so a row of the same age may bring one.
  const isOlder = changedAt < last.changedAt || (!isNewer && (lastUsedAt < last.lastUsedAt || !here.imported));
  const { name = last.name, flags = last.flags, failedAttempts = last.failedAttempts } = isOlder ? last : arrival;
  const isChangedHere = last.isChangedHere || here.changedAt !== last.changedAt || undefined;

  const isBlockedThere = arrival.status === "BLOCKED" && (isNewer || (!isOlder && last.status !== "BLOCKED"));
  const isUnblockedThere = arrival.status === "ACTIVE" && isNewer && !isChangedHere;
  const isTaken = here.status !== "REMOVED" && (arrival.status === "REMOVED" || isBlockedThere || isUnblockedThere);
  const { status, blockedReason } = isTaken ? arrival : here;

  const withdrawn = last.flags.filter((flag) => !flags.includes(flag));
  const granted = flags.filter((flag) => !last.flags.includes(flag));
  const seen = { status: isTaken ? status : last.status, name, flags, failedAttempts };
  const times = { changedAt: Math.max(changedAt, last.changedAt), lastUsedAt: Math.max(lastUsedAt, last.lastUsedAt) };
  return {
    ...here,
    status,
    blockedReason,
    name: name === last.name ? here.name : name,
    flags: [...new Set([...here.flags.filter((flag) => !withdrawn.includes(flag)), ...granted])].sort(),
    failedAttempts:
      here.failedAttempts === last.failedAttempts || failedAttempts > Math.max(last.failedAttempts, here.failedAttempts)
        ? failedAttempts
        : here.failedAttempts,
    credential: { ...stored, counter: Math.max(stored.counter, arrival.credential.counter) },
    changedAt: Math.max(here.changedAt, times.changedAt),
    lastUsedAt: Math.max(here.lastUsedAt, times.lastUsedAt),
    imported: { ...last, ...seen, ...times, isChangedHere },
  };
}

function stateOf({ status, name, flags, failedAttempts, changedAt, lastUsedAt }: Registration): ImportedState {
  return { status, name, flags, failedAttempts, changedAt, lastUsedAt };
}

/** Ends a page early, far below what RPC carries. */
const MAX_PAGE_CHARS = 4 * 1024 * 1024;

export function exportRegistrations(
  records: Records,
  { app, after, limit }: { app: string; after: number; limit: number },
): { registrations: Registration[]; next: number | null } {
  // "+app" keeps SQLite off the app's index, with which it would sort the whole app for each page.
  const query = `SELECT rowid AS position, json FROM registrations
    WHERE rowid > ? AND +app = ? AND credential_id IS NOT NULL ORDER BY rowid LIMIT ?`;
  const registrations: Registration[] = [];
  let [chars, next] = [0, after];
  for (const { position, json } of records.sql.exec<{ position: number; json: string }>(query, after, app, limit + 1)) {
    if (registrations.length === limit || chars > MAX_PAGE_CHARS) return { registrations, next };
    registrations.push(parseStored(json));
    chars += json.length;
    next = position;
  }
  return { registrations, next: null };
}
