// Whether a handler's format can carry a callback. Either may be changed next, so a misfit is a warning.

import { and, eq, isNull, ne, sql } from "drizzle-orm";
import { type Implementer, isImplemented } from "../accounts/implementing/contracts.ts";
import { implementationName, PLATFORM_CODE } from "../core/cti.ts";
import { isObject } from "../core/json/json.ts";
import type { Fault } from "../core/problem.ts";
import type { HandlerFormat } from "../database/columns.ts";
import type { Database } from "../database/database.ts";
import { callbacks, handlers } from "../database/tables.ts";
import { type Callback, type CallbackRow, declaredContract, namesOf } from "./store.ts";

/** What decides which formats fit a callback. */
export interface Needs extends Pick<Callback, "id" | "slug" | "major" | "minor" | "settings"> {
  /** "xml", the one type of a JSON schema, or "json". Null without a request. */
  request: string | null;
}

export interface Serving {
  format: HandlerFormat;
  serves?: string[] | null;
}

const MAX_WARNINGS = 10;

export function needsOf(row: CallbackRow): Needs {
  const { request } = declaredContract(row);
  const type = isObject(request?.schema) && typeof request.schema.type === "string" ? request.schema.type : "json";
  return { ...row, request: request ? (request.xsd === undefined ? type : "xml") : null };
}

/** The same of an app's stored callbacks, without reading their schemas, which may be large. */
export function storedNeeds(db: Database, appCode: string): Promise<Needs[]> {
  const { id, slug, major, minor, settings, contract, app_code, deleted_at, state } = callbacks;
  const request = sql<string | null>`case
    when json_type(${contract}, '$.request.xsd') = 'text' then 'xml'
    when json_type(${contract}, '$.request.schema.type') = 'text' then json_extract(${contract}, '$.request.schema.type')
    when json_type(${contract}, '$.request') = 'object' then 'json' end`;
  return db
    .select({ id, slug, major, minor, settings, request })
    .from(callbacks)
    .where(and(eq(app_code, appCode), isNull(deleted_at), ne(state, "retired")));
}

/** The same of the platform contracts that an app implements. `pending` are declared by the same request. */
export async function contractNeeds(db: Database, app: Implementer, pending: Needs[] = []): Promise<Needs[]> {
  if (app.implements.length === 0 && !app.enablement) return [];
  const all = [...(await storedNeeds(db, PLATFORM_CODE)), ...pending];
  return [...new Map(all.map((needs) => [`${needs.slug} ${needs.major} ${needs.minor}`, needs])).values()]
    .filter((needs) => isImplemented(app, { ...needs, name: needs.slug }))
    .map((needs) => ({ ...needs, slug: implementationName(needs.slug) }));
}

export function storedServing(db: Database, appCode: string): Promise<(Serving & { id: string })[]> {
  const { id, format, serves, app_code, subscription } = handlers;
  return db
    .select({ id, format, serves })
    .from(handlers)
    .where(and(eq(app_code, appCode), isNull(subscription)));
}

/** The warnings for a handler that is saved. */
export function unfitCallbacks(handler: Serving, declared: Needs[]): Fault[] {
  return declared
    .flatMap((needs) => misfit(handler, needs) ?? [])
    .slice(0, MAX_WARNINGS)
    .map((message) => ({ pointer: "/format", message }));
}

/** The warnings for a callback that is saved. */
export function unfitHandlers(needs: Needs, serving: Serving[]): Fault[] {
  const messages = new Set(serving.flatMap((handler) => misfit(handler, needs) ?? []));
  return [...messages].map((message) => ({ pointer: "", message }));
}

function misfit({ format, serves }: Serving, needs: Needs): string | undefined {
  const names = namesOf(needs);
  if (serves && !names.some((name) => serves.includes(name))) return undefined;
  const reason = reasonAgainst(format, needs);
  return reason && `a handler whose format is ${format} serves ${names.at(-1)}, ${reason}`;
}

function reasonAgainst(format: HandlerFormat, { request, settings: { soap } }: Needs): string | undefined {
  if (format === "soap" && request && request !== "xml") return "whose request has no XSD, so its calls will fail";
  if (format === "soap") return soap ? undefined : 'which has no "soap", so it is sent as SOAP 1.1 without an action';
  if (format === "form" && request && request !== "object" && request !== "json")
    return "whose request is not a JSON object, so its calls will fail";
  return soap && 'which is a SOAP operation; a SOAP service needs "format": "soap"';
}
