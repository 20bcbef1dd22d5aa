// Looks at an endpoint as it is now, before each attempt: whether it is there, hears the event, and with which body.
import { webhookSettings } from "../../accounts/webhook-settings.ts";
import { Problem } from "../../core/problem.ts";
import type { Runtime } from "../../core/runtime.ts";
import { type Endpoint, endpointHears, findEndpoint } from "../../handlers/endpoints/store.ts";
import { reveal } from "../../log/masking/conceal.ts";
import type { Transaction } from "../../log/transaction.ts";
import { type Converted, convert, hasExpressions } from "../../schema/expressions/convert.ts";
import { documentOf, haltOf, inputOf } from "../conversion.ts";
import { isRetriedByHand, lookTwice, type Reopened } from "../reopened.ts";
import { disabledFailure, standardBody, targetOfEndpoint } from "./target.ts";

/** The body for an event with this payload, or why there is none. A test event passes any filter. */
export async function bodyFor(
  { endpoint: { filter, transform } }: Endpoint,
  stored: Transaction,
  text: string,
): Promise<Converted> {
  const conversion = { filter: stored.event?.is_test ? undefined : filter, transform };
  const converted = hasExpressions(conversion) ? await convert(conversion, inputOf(stored, documentOf(text))) : {};
  return {
    ...converted,
    json:
      converted.json ??
      standardBody({ type: stored.event?.type ?? "", timestamp: stored.created_at, payload: { text } }),
  };
}

async function look(runtime: Runtime, stored: Transaction, id: string, isFresh: boolean): Promise<Reopened> {
  const { type = "", is_test: isTest } = stored.event ?? {};
  const [settings, endpoint] = await Promise.all([
    webhookSettings(runtime),
    findEndpoint(runtime, stored.tenant_id, id, isFresh),
  ]);
  if (!endpoint) throw new Problem("not_found", "The endpoint was deleted.");
  if (!isTest && !endpointHears(endpoint.endpoint, type, stored.caller))
    throw new Problem("conflict", `The endpoint no longer lists ${type}.`);
  const reopened = { target: targetOfEndpoint(settings, endpoint, isTest), misfits: [] };
  if (!isTest && endpoint.disabled_reason !== null)
    return { ...reopened, halt: { failure: disabledFailure(endpoint) } };
  if (!isTest && !endpoint.enabled)
    return { ...reopened, obstacle: { code: "no_handler", detail: "The endpoint is paused." } };
  const converted = await bodyFor(endpoint, stored, (await reveal(runtime.env, stored)).request ?? "null");
  return { ...reopened, halt: haltOf(converted), body: converted.json };
}

/** Throws a problem that says why it may not be sent. */
export function reopenForEndpoint(runtime: Runtime, stored: Transaction, id: string): Promise<Reopened> {
  const lookAtIt = (isFresh: boolean): Promise<Reopened> => look(runtime, stored, id, isFresh);
  return isRetriedByHand(stored) ? lookAtIt(true) : lookTwice(lookAtIt);
}
