import { createHash, randomUUID } from "node:crypto";
import { asBytes } from "../../../../sdk/src/client/transport.ts";
import { CHOICES, type InwardRoute } from "../../../core/bridge/settings-shape.ts";
import { MalformedJson } from "../../../core/json/faults.ts";
import { stringifyWith, tryParseJson } from "../../../core/json/json.ts";
import { describeBytes, KIB, MAX_PAYLOAD_BYTES } from "../../../core/limits.ts";
import { Problem, quote } from "../../../core/problem.ts";
import { withQuery } from "../../connection.ts";
import type { Incoming } from "../broker.ts";

/** A message as a request of the HTTP API. */
export interface GatewayRequest {
  path: string;
  headers: Record<string, string>;
  body: Buffer;
  idempotencyKey: string;
  /** Its publisher has chosen something, so a 403 may be that one's fault and not the key's. */
  hasChoices: boolean;
}

type Choice = (typeof CHOICES)[number];

const PASSED_ON = ["traceparent", "tracestate", "ringback-event-depth", "ringback-ordering-key"];
const MAX_VALUE_BYTES = 4 * KIB;

/** Throws the `Problem` of a message that cannot become a request. */
export function requestOf(route: InwardRoute, message: Incoming): GatewayRequest {
  if (message.body.length > MAX_PAYLOAD_BYTES)
    throw new Problem("too_large", `The payload is larger than ${describeBytes(MAX_PAYLOAD_BYTES)}.`);
  const ofRoute = settingsOf(route);
  const chosen = choicesOf(route, ofRoute, message);
  const { tenant, user, metadata, callback, event, app, prefer } = { ...ofRoute, ...chosen };
  if ((callback === undefined) === (event === undefined))
    throw new Problem("invalid_request", "The message must name either ringback-callback or ringback-event.");
  if (event !== undefined && app !== undefined) throw new Problem("invalid_request", "Only a call takes ringback-app.");
  // The URL parser would resolve a name that is only dots.
  if (callback !== undefined && /^\.*$/.test(callback))
    throw new Problem("invalid_cti", `${quote(callback)} names no callback.`);
  const headers = headersOf({
    ...Object.fromEntries(PASSED_ON.map((name) => [name, message.properties[name]])),
    "content-type": event === undefined ? message.contentType : "application/json",
    "ringback-tenant": tenant,
    "ringback-user": user,
    "ringback-metadata": metadata,
    prefer,
  });
  const id = idOf(route, message);
  return {
    path:
      callback === undefined
        ? "/v1/events"
        : withQuery(`/v1/callbacks/${encodeURIComponent(callback.toWellFormed())}`, { app }),
    headers,
    body: event === undefined ? message.body : eventBody(event, message.body),
    // Without an id, a key still keeps the bridge's own retries from being second calls.
    idempotencyKey: id ? keyOf([route.from, message.topic, tenant, user, callback, event, app], id) : randomUUID(),
    hasChoices: Object.keys(chosen).length > 0,
  };
}

function settingsOf(route: InwardRoute): Record<Choice, string | undefined> {
  const { tenant, user, call: callback, event, app } = route;
  const metadata = route.metadata && JSON.stringify(route.metadata);
  return { tenant, user, metadata, callback, event, app, prefer: route.async ? "respond-async" : undefined };
}

function choicesOf(
  route: InwardRoute,
  ofRoute: Record<Choice, string | undefined>,
  { properties }: Incoming,
): Partial<Record<Choice, string>> {
  const chosen: Partial<Record<Choice, string>> = {};
  for (const choice of CHOICES) {
    const name = choice === "prefer" ? choice : `ringback-${choice}`;
    const value = properties[name];
    if (value === undefined || value === ofRoute[choice]) continue;
    if (!route.publisher_chooses.includes(choice))
      throw new Problem("forbidden", `The message sets ${name}, but its route's publisher_chooses lacks ${choice}.`);
    requireSendable(name, value);
    chosen[choice] = value;
  }
  return chosen;
}

function requireSendable(name: string, value: string): void {
  // An empty tenant must not fall back on the platform's own.
  if (value.trim() === "") throw new Problem("invalid_request", `The property ${name} is empty.`);
  if (/[^\P{Cc}\t]/u.test(value))
    throw new Problem("invalid_request", `The property ${name} has a control character, such as a line break.`);
  if (Buffer.byteLength(value) > MAX_VALUE_BYTES)
    throw new Problem("invalid_request", `The property ${name} is larger than ${describeBytes(MAX_VALUE_BYTES)}.`);
}

function headersOf(values: Record<string, string | undefined>): Record<string, string> {
  const headers: Record<string, string> = {};
  for (const [name, value] of Object.entries(values)) {
    if (!value) continue;
    requireSendable(name, value);
    headers[name] = asBytes(value);
  }
  return headers;
}

function idOf(route: InwardRoute, { properties, id, correlation }: Incoming): string | Buffer | undefined {
  return (
    properties["idempotency-key"] || id || (route.correlation_is_id && correlation?.length ? correlation : undefined)
  );
}

/** A hash, since an id may be any bytes. Devices that each count from 1 differ in their scope. */
function keyOf(scope: (string | undefined)[], id: string | Buffer): string {
  return `bridge-${createHash("sha256").update(JSON.stringify(scope)).update(id).digest("base64url")}`;
}

/** The payload is parsed first, or its text could close the member and add a tenant of its own. */
function eventBody(type: string, bytes: Buffer): Buffer {
  let payload: string | undefined;
  try {
    payload = new TextDecoder("utf-8", { fatal: true }).decode(bytes) || undefined;
  } catch {
    throw new Problem("malformed_request", "The payload is not UTF-8 text.");
  }
  const document = payload && tryParseJson(payload);
  if (document instanceof MalformedJson)
    throw new Problem("malformed_request", `The payload is not valid JSON (${document.message}).`);
  return Buffer.from(stringifyWith({ type }, { payload }));
}
