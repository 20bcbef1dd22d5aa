import * as z from "zod";
import { findApp } from "../../accounts/apps.ts";
import { ownVendor } from "../../accounts/vendors.ts";
import { vendorOf } from "../../core/caller.ts";
import { reportedFailure } from "../../core/http/error-response.ts";
import { defineRoute, type Route, type RouteContext } from "../../core/http/route.ts";
import { jsonResponse } from "../../core/json/json.ts";
import { Problem, quote, STATUS_OF } from "../../core/problem.ts";
import { withModels } from "../authenticators/models.ts";
import { Refusal, type RefusalKind } from "../refusal.ts";
import { type Store, storeOf } from "../store/client.ts";
import { contextWithCode, inputWithCodes, namedVendor, vendorOfCaller, withApplicationIds } from "./application-ids.ts";

/** One family of PowerAuth's routes: whether it wraps its bodies, and what it calls each refusal. */
export interface Dialect {
  hasEnvelope: boolean;
  codes: Partial<Record<RefusalKind, string>>;
  otherCode: string;
}

export const SERVER_FIDO2: Dialect = {
  hasEnvelope: true,
  codes: { ceremony: "ERROR_FIDO2_AUTH", invalid: "ERROR_HTTP_REQUEST" },
  otherCode: "ERROR_FIDO2_REQUEST",
};
export const CLOUD_FIDO2: Dialect = {
  hasEnvelope: true,
  codes: { invalid: "ERROR_HTTP_REQUEST" },
  otherCode: "ERROR_FIDO2",
};

export const SERVER_REST: Dialect = {
  hasEnvelope: true,
  codes: {
    registration_state: "ERR0008",
    no_registration: "ERR0009",
    bad_url: "ERR0014",
    no_application: "ERR0015",
    invalid: "ERR0024",
    no_template: "ERR0033",
    no_operation: "ERR0034",
    operation_state: "ERR0036",
    approve_failed: "ERR0037",
    reject_failed: "ERR0038",
    template_exists: "ERR0039",
    application_exists: "ERR0043",
  },
  otherCode: "ERR0000",
};

export const CLOUD_REST: Dialect = {
  hasEnvelope: false,
  codes: {
    no_registration: "ERROR_REGISTRATION_NOT_FOUND",
    registration_state: "ERROR_REGISTRATION_CHANGE",
    no_operation: "ERROR_OPERATION_NOT_FOUND",
    operation_state: "ERROR_OPERATION_STATE_CHANGE",
  },
  otherCode: "ERROR_REQUEST",
};

export const POWERAUTH_PATH = /^\/(fido2|v2|rest\/v[34])\//;

export function powerAuthError(status: number, code: string, message: string): Response {
  const body = JSON.stringify({ status: "ERROR", responseObject: { code, message, localizedMessage: message } });
  return jsonResponse(body, status, status === 401 ? { "www-authenticate": 'Basic realm="ringback"' } : undefined);
}

function explain({ codes, otherCode }: Dialect, error: unknown): Response {
  if (error instanceof Refusal) return powerAuthError(400, codes[error.kind] ?? otherCode, error.message);
  if (!(error instanceof Problem)) {
    const { code, detail, fault_id, retry_after_seconds } = reportedFailure(error);
    const response = powerAuthError(STATUS_OF[code], "ERROR_GENERIC", detail);
    if (fault_id) response.headers.set("ringback-fault", fault_id);
    if (retry_after_seconds) response.headers.set("retry-after", String(retry_after_seconds));
    return response;
  }
  const status = STATUS_OF[error.failure.code];
  if (status === 401 || status === 403) return powerAuthError(401, "ERROR_UNAUTHORIZED", error.message);
  if (status === 429 || status >= 500) return powerAuthError(status, "ERROR_GENERIC", error.message);
  const isUnreadable = status === 400 || status === 413 || status === 415;
  return powerAuthError(400, isUnreadable ? "ERROR_HTTP_REQUEST" : (codes.invalid ?? otherCode), error.message);
}

/** The passkeys that a caller can reach. */
export interface Access {
  store: Store;
  vendor: string;
  /** Set for an app's key, which sees only what concerns that app. */
  app?: string;
}

/**
 * Finds the passkeys that a request may reach, or refuses it. A PowerAuth application is a Ringback app. All that a
 * request names must be the caller's, and of one vendor.
 */
export async function accessTo(context: RouteContext, ...apps: string[]): Promise<Access> {
  const { runtime, caller } = context;
  const app = caller.kind === "app" ? caller.id : undefined;
  const named = app ?? apps[0];
  const vendor =
    caller.kind === "vendor" ? caller.id : named === undefined ? await vendorNamedByOperator(context) : vendorOf(named);
  for (const code of apps) {
    const isOwn = vendorOf(code) === vendor && (app ?? code) === code && (await findApp(runtime, code));
    if (!isOwn) throw new Refusal("no_application", `There is no application ${quote(code)} for this key.`);
  }
  context.noteForAudit?.({ vendor, app: apps.length === 1 ? apps[0] : app });
  return { store: withModels(runtime, storeOf(runtime.env, { kind: "vendor", id: vendor })), vendor, app };
}

async function vendorNamedByOperator(context: RouteContext): Promise<string> {
  const vendor = await ownVendor(context, namedVendor(context.request)).catch((error) => {
    if (!(error instanceof Problem)) throw error;
    throw new Refusal(
      "invalid",
      "With the operator's key, name the vendor in Ringback-Vendor or as the Basic user name.",
    );
  });
  return vendor.slug;
}

interface PowerAuthRoute<Input> {
  method?: Route["method"];
  path: string;
  summary: string;
  /** Of the body, inside the envelope if there is one. Unknown fields are ignored, as PowerAuth does. */
  input: z.ZodType<Input>;
  /** The input comes from the query instead. */
  isQuery?: boolean;
  changesSettings?: boolean;
  /** Changes a registration or decides an operation. That is the vendor's everyday traffic, but audited when the operator does it. */
  intervenes?: boolean;
  /** Takes and gives apps by their codes. `application-ids.ts` lists the fields that are translated around it. */
  handle(context: RouteContext, input: Input): Promise<unknown>;
}

export function powerAuthRoute<Input>(dialect: Dialect, route: PowerAuthRoute<Input>): Route {
  const { method = "POST", path, summary, input, isQuery, changesSettings, intervenes } = route;
  const wrapped = z.object({ requestObject: input }).transform(({ requestObject }) => requestObject);
  const words = `${method === "POST" ? "" : method.toLowerCase()}${path}`.split(/[^a-z0-9]+/i).filter(Boolean);
  return defineRoute({
    id: `powerAuth${words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("")}`,
    method,
    path,
    summary,
    isTraffic: !changesSettings,
    isAudited: intervenes && "for_operator",
    produces: "application/json",
    access: ["operator", "vendor", "app"],
    query: isQuery ? input : undefined,
    body: isQuery ? undefined : dialect.hasEnvelope ? wrapped : input,
    explainError: (error) => explain(dialect, error),
    async handle(context, { query, body }) {
      const given = await inputWithCodes(context, (isQuery ? query : body) as Input);
      const handled = await route.handle(await contextWithCode(context), given);
      const result = await withApplicationIds(context.runtime, handled, vendorOfCaller(context.caller));
      const answer = dialect.hasEnvelope || result === undefined ? { status: "OK", responseObject: result } : result;
      return jsonResponse(JSON.stringify(answer), 200, { "cache-control": "no-store" });
    },
  });
}
