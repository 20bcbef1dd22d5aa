// Looks again at what was decided when a stored transaction was accepted: its version, its schema and its permission.

import { payloadFaults } from "../callbacks/payload-check.ts";
import { type Callback, conversionOf, hears, isLive, versionsOf } from "../callbacks/store.ts";
import { DerivedCache } from "../core/cache.ts";
import { appCodeOf } from "../core/cti.ts";
import { parseStored } from "../core/json/json.ts";
import { MINUTE } from "../core/limits.ts";
import { type Fault, faultsProblem, notFound, Problem } from "../core/problem.ts";
import { isoTime, type Runtime } from "../core/runtime.ts";
import { reveal } from "../log/masking/conceal.ts";
import { callingAppOf, endpointIdOf, referenceOf, type Transaction } from "../log/transaction.ts";
import type { Call } from "../outbound/model.ts";
import { readAhead } from "../routing/read-ahead.ts";
import { findSubscriptionTarget } from "../routing/subscriptions.ts";
import { findExactTarget, rankVersions, type Target, targetOf } from "../routing/target.ts";
import { convert } from "../schema/expressions/convert.ts";
import type { Installation } from "../tenants/installations.ts";
import { covers, sharesWith } from "../tenants/shares.ts";
import { converts, documentOf, haltOf, inputOf, sealSource, sourceOf } from "./conversion.ts";
import { reopenForEndpoint } from "./endpoints/reopen.ts";
import { requirePermission } from "./permission.ts";
import { needsApproval } from "./refusals.ts";
import { isRetriedByHand, lookTwice, type Reopened } from "./reopened.ts";

/** The isolate that accepted a call may have had an old copy of its declaration, and another clock. */
const STALE_COPY_MARGIN_MS = MINUTE;

const prepared = new DerivedCache<void>();

/** Where a stored transaction goes by today's settings. Throws a problem that says why it may not be sent. */
export async function reopen(runtime: Runtime, stored: Transaction): Promise<Reopened> {
  const endpointId = endpointIdOf(stored);
  if (endpointId) return reopenForEndpoint(runtime, stored, endpointId);
  if (!stored.handler_id) {
    const { callback_id, app, tenant_id: tenantId } = stored;
    await prepared.get(`${stored.caller} ${callback_id} ${app} ${tenantId}`, async () =>
      readAhead(runtime, {
        reference: referenceOf(stored),
        tenantId,
        callingApp: callingAppOf(stored),
      }),
    );
  }
  const choose = (isFresh: boolean): Promise<Reopened> => chooseTarget(runtime, stored, isFresh);
  const chosen = await (stored.source !== undefined && isRetriedByHand(stored) ? choose(true) : lookTwice(choose));
  return { ...chosen, installation: await requirePermission(runtime, stored, chosen.target.callback) };
}

/** The very version that a transaction names, whether or not it could be sent there now. */
export async function loggedTarget(runtime: Runtime, transaction: Transaction): Promise<Target> {
  const { handler_id, caller } = transaction;
  const reference = referenceOf(transaction);
  const target = await (handler_id
    ? findSubscriptionTarget(runtime, appCodeOf(reference), handler_id)
    : findExactTarget(runtime, reference, caller));
  if (!target) throw notFound("callback any more");
  return target;
}

async function chooseTarget(runtime: Runtime, stored: Transaction, isFresh: boolean): Promise<Reopened> {
  if (stored.handler_id) return { target: await loggedTarget(runtime, stored), misfits: [] };
  const misfits: Callback[] = [];
  let refusal: Problem | undefined;
  for (const choice of await rankVersions(runtime, await eligibleVersions(runtime, stored, isFresh), stored.caller)) {
    const { callback } = choice;
    // The last gate, which every delivery and retry passes, whatever let it in.
    if (callback.settings.approval && !stored.approval) {
      refusal ??= needsApproval(callback);
      continue;
    }
    const target = await targetOf(runtime, choice);
    const { faults, ...outcome } =
      stored.source || converts(target, stored)
        ? await convertAnew(runtime, stored, target)
        : { faults: await faultsOfStored(runtime, stored, target) };
    if (faults.length === 0) return { target, misfits, ...outcome };
    if (choice.service === "served") misfits.push(callback);
    refusal ??= faultsProblem("invalid_payload", `The payload breaks ${callback.id} as it is declared now`, faults);
  }
  throw refusal ?? notFound("callback any more");
}

/** The live versions that it could mean, and then its own, since retiring a version lets its accepted calls through. */
async function eligibleVersions(runtime: Runtime, stored: Transaction, isFresh: boolean): Promise<Callback[]> {
  const { callback_id, event, by_major, approver } = stored;
  const reference = referenceOf(stored);
  const appCode = appCodeOf(reference);
  const named = await versionsOf(runtime, reference, isFresh);
  if (reference.isImplementation && !named.some(({ major }) => major === reference.major))
    throw new Problem("not_found", `${appCode} no longer implements ${callback_id}, or that contract was deleted.`);
  const orOwn = (live: Callback[]): Callback[] => [
    ...live,
    ...named.filter((version) => version.id === callback_id && !live.includes(version)),
  ];
  if (event) {
    const hearing = orOwn(named.filter(isLive)).filter((version) => hears(version, event.type));
    if (hearing.length > 0 || named.length === 0) return hearing;
    throw new Problem("conflict", `${appCode}.${reference.name} no longer lists the event ${event.type}.`);
  }
  // What a user approves names the exact version.
  if (!by_major || approver !== undefined) return orOwn([]);
  const versions = orOwn(named.filter((version) => isLive(version) && version.major === reference.major));
  const callingApp = callingAppOf(stored);
  if (callingApp === undefined) return versions;
  const shares = await sharesWith(runtime, callingApp, appCode, reference.name, isFresh);
  const shared = versions.filter((version) => shares.some((share) => covers(share, version)));
  if (shared.length > 0 || versions.length === 0) return shared;
  throw new Problem("forbidden", `${callback_id} is no longer shared with ${callingApp}.`);
}

async function faultsOfStored(runtime: Runtime, stored: Transaction, { callback, contract }: Target): Promise<Fault[]> {
  const wasCheckedAgainstIt =
    callback.id === stored.callback_id &&
    callback.updated_at < isoTime(Date.parse(stored.created_at) - STALE_COPY_MARGIN_MS);
  // A callback without a request hears an event or a tick, and is given no payload.
  const dropsPayload = !contract.request && (stored.mode === "event" || stored.mode === "schedule");
  if (dropsPayload || (wasCheckedAgainstIt && stored.request !== undefined)) return [];
  const { request: text } = await reveal(runtime.env, stored);
  if (text === undefined) return [{ pointer: "", message: "it was not kept" }];
  return payloadFaults(contract, { text, value: parseStored(text) });
}

async function convertAnew(
  { env }: Runtime,
  stored: Transaction,
  { callback, contract }: Target,
): Promise<Pick<Reopened, "halt" | "converted"> & { faults: Fault[] }> {
  const payload = await sourceOf(env, stored);
  // It had no request and no filter when it was accepted.
  if (!payload) return { faults: contract.request ? [{ pointer: "", message: "it was not kept" }] : [] };
  const converted = await convert(conversionOf(callback, stored.event?.type ?? ""), inputOf(stored, payload));
  const halt = haltOf(converted);
  if (halt) return { faults: [], halt };
  const request = contract.request && (converted.json === undefined ? payload : documentOf(converted.json));
  const source = stored.source ?? (await sealSource(env, stored, payload));
  return {
    faults: request ? await payloadFaults(contract, request) : [],
    converted: { request: request?.text, source },
  };
}

/** `transaction` must hold its real payload. */
export function callOf(transaction: Transaction, { callback, contract }: Target, installation?: Installation): Call {
  return {
    callback,
    contract,
    requestId: transaction.request_id,
    createdAt: transaction.created_at,
    tenantId: transaction.tenant_id,
    traceparent: transaction.traceparent,
    tracestate: transaction.tracestate,
    event: transaction.event,
    approval: transaction.approval && JSON.parse(transaction.approval),
    callingApp: callingAppOf(transaction),
    payload: contract.request && transaction.request,
    paging: transaction.paging,
    user: transaction.user,
    metadata: transaction.metadata,
    tenantCredentials: installation?.credentials,
    logBodies: transaction.log_bodies,
  };
}
