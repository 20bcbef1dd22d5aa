// What a passkey's assertion does to its operation and to its registration.
import type { JsonObject } from "../../core/json/json.ts";
import { challengeOf, maxFailedAttemptsOf, type Operation, PASSKEY_FACTOR, type Registration } from "../model.ts";
import { Refusal } from "../refusal.ts";
import { readConfig } from "./app-config.ts";
import { advance, countFailure } from "./decisions.ts";
import { findOperation, isFor } from "./operations.ts";
import type { Records } from "./records.ts";
import { change, getRegistration } from "./registrations.ts";

export interface VerifiedAssertion {
  registrationId: string;
  challenge: string;
  isSigned: boolean;
  counter: number;
  isUserVerified: boolean;
  /** What the assertion proves. A Worker of an earlier release leaves it out. */
  factor?: string;
  /** It changes when a passkey starts to sync. A Worker of an earlier release leaves it out. */
  isBackupEligible?: boolean;
  additionalData?: JsonObject;
  onApproval: JsonObject;
}

/**
 * Applies a verified assertion to the operation that its challenge names. All of it is one synchronous step, so of two
 * racing answers, or two with one counter, only the first passes.
 */
export function answerOperation(records: Records, answer: VerifiedAssertion): Registration {
  const refuse = (why: string): Refusal => new Refusal("ceremony", why);
  const registration = getRegistration(records, { id: answer.registrationId });
  const { credential, userId, app } = registration;
  const operation = findOperation(records, { id: answer.challenge.split("&", 1)[0] ?? "", app });
  if (registration.status !== "ACTIVE" || !credential) throw refuse(`The registration is ${registration.status}.`);
  if (operation?.status !== "PENDING")
    throw refuse(operation ? `The operation is ${operation.status}.` : "The challenge names no operation.");

  const isAllowed = operation.allowCredentials?.includes(credential.id) ?? true;
  const mayAnswer =
    isFor(operation, userId, app) && isAllowed && (operation.activationId ?? registration.id) === registration.id;
  const isCounterAhead = answer.counter > credential.counter || (answer.counter === 0 && credential.counter === 0);
  if (!answer.isSigned || !isCounterAhead) {
    // Credential ids are no secret, so a bad signature counts only where this credential could have answered.
    if (mayAnswer) countBadSignature(records, registration, operation, answer.additionalData);
    throw refuse(answer.isSigned ? "The signature counter did not advance." : "The signature is not valid.");
  }
  const { counter, factor = PASSKEY_FACTOR, isBackupEligible = credential.isBackupEligible } = answer;
  const used = { credential: { ...credential, counter, isBackupEligible }, failedAttempts: 0, lastUsedAt: Date.now() };
  const updated = records.saveRegistration({ ...registration, ...used }, "quietly");
  const objection = [
    !mayAnswer && "This credential may not answer this operation.",
    answer.challenge !== challengeOf(operation) && "The signed data is not the operation's.",
    !operation.signatureType.includes(factor) && `The operation's signatureType must allow ${factor} for this passkey.`,
    operation.requiresUserVerification && !answer.isUserVerified && "The operation requires user verification.",
  ].find(Boolean);
  if (objection) {
    countFailure(records, operation, answer.additionalData);
    throw refuse(objection);
  }
  const proof = {
    activationId: registration.id,
    applicationId: app,
    credentialId: credential.id,
    authFactor: factor,
    ...answer.onApproval,
  };
  advance(records, operation, { status: "APPROVED", userId }, { ...answer.additionalData, ...proof });
  return updated;
}

function countBadSignature(
  records: Records,
  registration: Registration,
  operation: Operation,
  additionalData?: JsonObject,
): void {
  countFailure(records, operation, additionalData);
  const failedAttempts = Math.min(maxFailedAttemptsOf(registration), registration.failedAttempts + 1);
  // Off unless the app asks for it, since it lets a stranger lock a user out.
  const blocks =
    failedAttempts === maxFailedAttemptsOf(registration) &&
    readConfig(records, registration).fido2_block_on_max_failures?.includes("true");
  if (blocks)
    change(records, registration, { failedAttempts, status: "BLOCKED", blockedReason: "MAX_FAILED_ATTEMPTS" });
  else change(records, registration, { failedAttempts }, "quietly");
}
