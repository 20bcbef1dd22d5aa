import type { JsonObject } from "../../core/json/json.ts";
import { SECOND } from "../../core/limits.ts";
import type { Operation, Template } from "../model.ts";
import { Refusal } from "../refusal.ts";
import { limitClause, type Paging, type Records, type Scoped } from "./records.ts";
import { findRegistration, listRegistrations, USABLE } from "./registrations.ts";
import { fillTemplate, getTemplate } from "./templates.ts";

export interface NewOperation {
  /** Creating one with a known id gives that one. */
  id?: string;
  applications: string[];
  template: string | Omit<Template, "id">;
  userId?: string | null;
  parameters?: Record<string, string> | null;
  externalId?: string | null;
  activationFlag?: string | null;
  activationId?: string | null;
  timestampExpires?: number | null;
  additionalData?: JsonObject | null;
  /** Lets only the credentials that the user has now answer it. */
  pinsCredentials?: boolean;
}

/** One that is past its time is expired here and now, so that no read has to wait for the alarm. */
function current(records: Records, operation: Operation): Operation {
  const isOverdue = operation.status === "PENDING" && operation.timestampExpires <= Date.now();
  return isOverdue ? records.saveOperation({ ...operation, status: "EXPIRED" }, "event") : operation;
}

export function findOperation(records: Records, { id, app }: Scoped & { id: string }): Operation | undefined {
  const [operation] = records.select<Operation>("SELECT json FROM operations WHERE id = ?", id);
  return operation && (app === undefined || operation.applications.includes(app))
    ? current(records, operation)
    : undefined;
}

/** With `userId`, an operation that has no user becomes that user's. */
export function getOperation(records: Records, input: Scoped & { id: string; userId?: string | null }): Operation {
  const operation = findOperation(records, input);
  const userId = userNamed(input);
  if (!operation || (userId !== null && (operation.userId ?? userId) !== userId))
    throw new Refusal("no_operation", "There is no such operation.");
  return userId !== null && operation.userId === null && operation.status === "PENDING"
    ? records.saveOperation({ ...operation, userId }, "quietly")
    : operation;
}

function userNamed({ userId = null }: { userId?: string | null }): string | null {
  if (userId?.trim() === "") throw new Refusal("invalid", "userId must not be blank.");
  return userId;
}

/** An operation for a registration is its user's. One message for every fault, so that it tells nothing of others. */
function ownerOf(records: Records, input: NewOperation): string | null {
  const { activationId = null, applications } = input;
  const userId = userNamed(input);
  if (activationId === null) return userId;
  const registration = findRegistration(records, { id: activationId });
  if (!registration || !isFor({ userId, applications }, registration.userId, registration.app))
    throw new Refusal("invalid", "activationId names no registration of this user and these applications.");
  return registration.userId;
}

export function createOperation(records: Records, input: NewOperation): Operation {
  const known = input.id && findOperation(records, { id: input.id });
  if (known) return known;
  const template = typeof input.template === "string" ? getTemplate(records, { name: input.template }) : input.template;
  const {
    operationType,
    templateName,
    signatureType,
    maxFailureCount,
    riskFlags,
    requiresUserVerification = false,
  } = template;
  const {
    id = crypto.randomUUID(),
    applications,
    externalId = null,
    activationFlag = null,
    activationId = null,
  } = input;
  const userId = ownerOf(records, input);
  const now = Date.now();
  const timestampExpires = input.timestampExpires ?? now + template.expiration * SECOND;
  if (timestampExpires <= now) throw new Refusal("invalid", "timestampExpires must be in the future.");
  const pinned =
    input.pinsCredentials && userId ? listRegistrations(records, { userId, apps: applications, statuses: USABLE }) : [];
  const allowCredentials = pinned.length > 0 ? pinned.flatMap(({ credential }) => credential?.id ?? []) : undefined;
  const parameters = input.parameters ?? {};
  const operation: Operation = {
    id,
    userId,
    applications,
    externalId,
    activationFlag,
    activationId,
    operationType,
    templateName,
    parameters,
    allowCredentials,
    data: fillTemplate(template.dataTemplate, parameters),
    additionalData: { ...input.additionalData, ...(allowCredentials && { allowCredentials }) },
    status: "PENDING",
    statusReason: null,
    signatureType,
    requiresUserVerification,
    failureCount: 0,
    maxFailureCount,
    riskFlags,
    timestampCreated: now,
    timestampExpires,
    timestampFinalized: null,
  };
  return records.saveOperation(operation, "event");
}

export function listOperations(
  records: Records,
  input: Paging &
    Scoped & {
      applications?: string[];
      userId?: string;
      externalId?: string;
      activationId?: string | null;
      onlyPending?: boolean;
    },
): Operation[] {
  const { activationId = null, app } = input;
  // A registration without flags is shown every operation, as in PowerAuth.
  const flags = activationId === null ? [] : (findRegistration(records, { id: activationId, app })?.flags ?? []);
  const selector =
    input.externalId !== undefined ? "external_id = ?1" : input.userId !== undefined ? "user_id = ?1" : "?1 IS NULL";
  const query = `SELECT json FROM operations WHERE ${selector} ${input.onlyPending ? `AND expires_at > ${Date.now()}` : ""}
    AND (?2 = 'null' OR EXISTS (SELECT 1 FROM json_each(operations.json, '$.applications') WHERE value IN (SELECT value FROM json_each(?2))))
    AND (?3 IS NULL OR coalesce(operations.json ->> 'activationId', ?3) = ?3)
    AND (?4 = '[]' OR operations.json ->> 'activationFlag' IS NULL OR operations.json ->> 'activationFlag' IN (SELECT value FROM json_each(?4)))
    ORDER BY rowid DESC ${limitClause(input)}`;
  const values = [
    input.externalId ?? input.userId ?? null,
    JSON.stringify(input.applications ?? null),
    activationId,
    JSON.stringify(flags),
  ];
  return records.select<Operation>(query, ...values).map((operation) => current(records, operation));
}

export function isFor(operation: Pick<Operation, "userId" | "applications">, userId: string, app: string): boolean {
  return (operation.userId ?? userId) === userId && operation.applications.includes(app);
}
