import { MASK } from "../core/json.ts";
import { type Failure, pointerTo } from "../core/problem.ts";
import type { Env } from "../core/runtime.ts";
import { seal, unseal } from "../core/seal.ts";
import type { Attempt, Outcome } from "../outbound/call.ts";
import type { Contract } from "../registry/callbacks/contract.ts";
import type { Transaction } from "./transaction.ts";

/** Shorter texts turn up by chance, and masking them would garble the log. */
const MIN_SECRET_LENGTH = 4;
const MAX_SECRETS = 100;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/**
 * A transaction as it may be stored and shown: secret values masked, and credentials too where a handler repeats them.
 * What was masked is kept sealed beside it, so that a retry sends, and a repeat gets, the real values.
 */
export async function conceal(
  env: Env,
  transaction: Transaction,
  contract: Contract,
  outcomes: Outcome[] = [],
): Promise<Transaction> {
  const { request, response, response_id, status } = transaction;
  const maskedRequest =
    request === undefined ? undefined : contract.request?.rule?.mask?.(request, status === "rejected");
  const maskedResponse = response === undefined ? undefined : outcomes.at(-1)?.reply?.rule?.mask?.(response, false);
  // A refused payload has had all its unknown values masked, which are no secrets to look for in our own messages.
  const secrets = status === "rejected" ? [] : secretsAmong(outcomes, maskedRequest?.secrets, maskedResponse?.secrets);

  const shownRequest = maskedRequest?.text ?? request;
  const shownResponse = response && withoutSecretStrings(maskedResponse?.text ?? response, secrets);
  const shownId = response_id && scrub(response_id, secrets);
  const isAsItWas = shownRequest === request && shownResponse === response && shownId === response_id;
  if (isAsItWas && transaction.attempts.every((attempt) => !attempt.error)) return transaction;

  const originals = {
    response_id,
    request: shownRequest === request ? undefined : request,
    response: shownResponse === response ? undefined : response,
  };
  const sealed =
    isAsItWas || status === "rejected" ? undefined : await seal(env, transaction.id, JSON.stringify(originals));
  const attempts = transaction.attempts.map((attempt) => scrubAttempt(attempt, secrets));
  const error = transaction.error && scrubFailure(transaction.error, secrets);
  return {
    ...transaction,
    request: shownRequest,
    response: shownResponse,
    response_id: shownId,
    sealed,
    attempts,
    error,
  };
}

function secretsAmong(outcomes: Outcome[], ofRequest: string[] = [], ofResponse: string[] = []): string[] {
  const all = outcomes.reduce<string[]>((sent, { credentials }) => sent.concat(credentials), []);
  return all
    .concat(ofRequest, ofResponse)
    .filter((secret) => secret.length >= MIN_SECRET_LENGTH)
    .slice(0, MAX_SECRETS);
}

export async function reveal(env: Env, { sealed, ...transaction }: Transaction): Promise<Transaction> {
  return sealed ? { ...transaction, ...JSON.parse(await unseal(env, transaction.id, sealed)) } : transaction;
}

function withoutSecretStrings(json: string, secrets: string[]): string {
  // Without a backslash the text holds no escape, so a secret could stand there only as it is.
  const present = (json.includes("\\") ? secrets.map(inJson) : secrets).filter((secret) => json.includes(secret));
  if (present.length === 0) return json;
  return json.replace(STRING_OR_NUMBER, (literal) =>
    present.some((secret) => literal.includes(secret)) ? `"${MASK}"` : literal,
  );
}

function scrubAttempt({ error, rejected_reply, ...attempt }: Attempt, secrets: string[]): Attempt {
  return {
    ...attempt,
    error: error && scrubFailure(error, secrets),
    rejected_reply: rejected_reply && scrub(rejected_reply, secrets),
  };
}

function scrubFailure(failure: Failure, secrets: string[]): Failure {
  // A pointer is made of keys, and a handler may have used a secret as one.
  const inPointer = [...secrets, ...secrets.map((secret) => pointerTo([secret]).slice(1))];
  const errors = failure.errors?.map((fault) => ({ ...fault, pointer: scrub(fault.pointer, inPointer) }));
  return { ...failure, errors, detail: scrub(failure.detail, inPointer) };
}

function scrub(text: string, secrets: string[]): string {
  return secrets.reduce((rest, secret) => rest.replaceAll(secret, MASK).replaceAll(inJson(secret), MASK), text);
}

function inJson(text: string): string {
  return JSON.stringify(text).slice(1, -1);
}
