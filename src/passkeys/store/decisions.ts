// How a pending operation ends, or counts a failure, when a caller says so.
import type { JsonObject } from "../../core/json/json.ts";
import type { Operation } from "../model.ts";
import { Refusal, type RefusalKind } from "../refusal.ts";
import { findOperation, isFor } from "./operations.ts";
import type { Records, Scoped } from "./records.ts";

type Update = Scoped & { id: string; additionalData?: JsonObject | null };

function pending(records: Records, { id, app }: Update, kind: RefusalKind): Operation {
  const operation = findOperation(records, { id, app });
  if (!operation) throw new Refusal(kind === "operation_state" ? "no_operation" : kind, "There is no such operation.");
  if (operation.status !== "PENDING") throw new Refusal(kind, `The operation is ${operation.status}.`);
  return operation;
}

/** `additionalData` is merged. A later attempt may overwrite a field, and never takes one away. */
export function advance(
  records: Records,
  operation: Operation,
  fields: Partial<Operation>,
  additionalData?: JsonObject | null,
): Operation {
  const added = Object.entries(additionalData ?? {}).filter(
    ([name, value]) => value !== undefined && (value !== null || !(name in operation.additionalData)),
  );
  const isFinal = fields.status === "APPROVED" || fields.status === "REJECTED" || fields.status === "FAILED";
  const merged = {
    additionalData: { ...operation.additionalData, ...Object.fromEntries(added) },
    timestampFinalized: isFinal ? Date.now() : null,
  };
  return records.saveOperation({ ...operation, ...fields, ...merged }, "event");
}

export function countFailure(records: Records, operation: Operation, additionalData?: JsonObject | null): Operation {
  const failureCount = operation.failureCount + 1;
  return advance(
    records,
    operation,
    { failureCount, status: failureCount >= operation.maxFailureCount ? "FAILED" : "PENDING" },
    additionalData,
  );
}

export interface Decision {
  result: "APPROVED" | "APPROVAL_FAILED" | "REJECTED" | "REJECT_FAILED" | "OPERATION_FAILED";
  operation: Operation;
}

export function cancelOperation(records: Records, input: Update & { statusReason?: string | null }): Operation {
  const fields = { status: "CANCELED", statusReason: input.statusReason ?? null } as const;
  return advance(records, pending(records, input, "operation_state"), fields, input.additionalData);
}

export function rejectOperation(records: Records, input: Update & { userId: string; applicationId: string }): Decision {
  const operation = pending(records, input, "reject_failed");
  if (!isFor(operation, input.userId, input.applicationId)) return { result: "REJECT_FAILED", operation };
  const additionalData = { applicationId: input.applicationId, ...input.additionalData };
  return {
    result: "REJECTED",
    operation: advance(records, operation, { status: "REJECTED", userId: input.userId }, additionalData),
  };
}

export function failApproval(records: Records, input: Update): Decision {
  const operation = countFailure(records, pending(records, input, "operation_state"), input.additionalData);
  return { result: operation.status === "FAILED" ? "OPERATION_FAILED" : "APPROVAL_FAILED", operation };
}

/** Approves without a passkey's assertion, for a caller that has verified the user in its own way. */
export function approveOperation(
  records: Records,
  input: Update & { userId: string; applicationId: string; data: string; signatureType: string },
): Decision {
  const operation = pending(records, input, "approve_failed");
  const isRightDevice =
    operation.activationId === null || operation.activationId === input.additionalData?.activationId;
  const matches =
    isFor(operation, input.userId, input.applicationId) &&
    operation.data === input.data &&
    operation.signatureType.includes(input.signatureType);
  if (!matches || !isRightDevice) return failApproval(records, input);
  const additionalData = {
    applicationId: input.applicationId,
    authFactor: input.signatureType,
    ...input.additionalData,
  };
  return {
    result: "APPROVED",
    operation: advance(records, operation, { status: "APPROVED", userId: input.userId }, additionalData),
  };
}
