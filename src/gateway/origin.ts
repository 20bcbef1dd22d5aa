import { actingTenant } from "../accounts/tenant-names.ts";
import { type Caller, callerName } from "../core/caller.ts";
import { Problem } from "../core/problem.ts";
import type { Env, Runtime } from "../core/runtime.ts";
import { openTransaction, type Transaction } from "../log/transaction.ts";
import type { Paging } from "../outbound/envelope-shapes.ts";
import type { Callee } from "./admitted.ts";
import { type Chain, chainOf } from "./chain.ts";
import { type CallOptions, callOptionsOf } from "./options.ts";
import { type Trace, traceOf } from "./trace.ts";

/** Who calls, for which tenant and in which way: all that a call's key and headers say. */
export interface Origin {
  /** As the log names it. */
  caller: string;
  /** Of a limited key. */
  lineage?: string;
  tenantId: string;
  options: CallOptions;
  chain?: Chain;
  trace: Trace;
}

/** Gives a promise only where a tenant's name has to be looked up. */
export function tenantOfCall(runtime: Runtime, caller: Caller, headers: Headers): string | Promise<string> {
  return actingTenant(runtime, caller, headers.get("ringback-tenant"));
}

export function readOrigin(env: Env, caller: Caller, tenantId: string, headers: Headers): Origin {
  const options = callOptionsOf(caller, headers);
  const chain = chainOf(env, caller, headers, options);
  return originOf(caller, headers, { tenantId, options, chain });
}

/** As much of a call's origin as can be read, for the log of a call that is refused. */
export async function readableOrigin(runtime: Runtime, caller: Caller, headers: Headers): Promise<Origin> {
  const options = unlessRefused(() => callOptionsOf(caller, headers)) ?? { isAsync: false };
  const tenantId = await Promise.resolve(tenantOfCall(runtime, caller, headers)).catch(
    (error) => caller.tenantId ?? Promise.reject(error),
  );
  const chain = unlessRefused(() => chainOf(runtime.env, caller, headers, options));
  return originOf(caller, headers, { tenantId, options, chain });
}

function originOf(
  caller: Caller,
  headers: Headers,
  { tenantId, options, chain }: Pick<Origin, "tenantId" | "options" | "chain">,
): Origin {
  return {
    caller: callerName(caller),
    lineage: caller.limit?.lineage,
    tenantId,
    options,
    chain,
    trace: traceOf(headers),
  };
}

function unlessRefused<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Problem) return undefined;
    throw error;
  }
}

/** The transaction of a call, before any attempt. */
export function openCall(
  { target, isByMajor }: Callee,
  origin: Origin,
  request: string | undefined,
  paging?: Paging,
): Transaction {
  const {
    caller,
    tenantId: tenant_id,
    options,
    chain,
    trace: { traceparent, tracestate },
  } = origin;
  const mode = options.isAsync ? "async" : "sync";
  const opened = openTransaction(target, {
    mode,
    caller,
    tenant_id,
    traceparent,
    tracestate,
    request,
    by_major: isByMajor || undefined,
  });
  const { user, metadata } = options;
  if ((user ?? metadata ?? paging) !== undefined) Object.assign(opened, { user, metadata, paging });
  if (origin.lineage !== undefined) opened.key_lineage = origin.lineage;
  return chain ? { ...opened, request_id: chain.requestId, is_from_peer: true } : opened;
}
