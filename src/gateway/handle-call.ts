import type { RouteContext } from "../core/http/route.ts";
import { Problem } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import type { Paging } from "../outbound/envelope-shapes.ts";
import type { Admitted } from "./admitted.ts";
import { withCallHeaders } from "./answer.ts";
import { callOnceApproved } from "./approval.ts";
import { callLater } from "./call-later.ts";
import { callNow } from "./call-now.ts";
import { appToCall } from "./contracts/choose-app.ts";
import { fetchSafe } from "./fetch-safe.ts";
import { type CallQuery, noteIgnoredHeaders } from "./options.ts";
import { openCall, readOrigin, tenantOfCall } from "./origin.ts";
import { pagingOf } from "./paging.ts";
import { type Payload, readPayload, validText } from "./payload.ts";
import { refuse } from "./refuse.ts";
import { callable, permitCall, resolveCall } from "./resolve.ts";

/**
 * A call from start to end, for a caller that the router has authenticated. Once its callback is known, a refusal is
 * logged too. `deadline` is the time by which a caller that waits needs its answer.
 */
export async function handleCall(context: RouteContext, query: CallQuery, deadline?: number): Promise<Response> {
  const { runtime, caller, request } = context;
  const startedAt = Date.now();
  const cti = context.param("cti");
  const app = await appToCall(context, cti, query.app);
  const callee = await resolveCall(runtime, caller, cti, app);
  let payload: Payload | undefined;
  let paging: Paging | undefined;
  let answer: Response;
  try {
    const target = callable(callee.target);
    const tenantId = await tenantOfCall(runtime, caller, request.headers);
    const origin = readOrigin(runtime.env, caller, tenantId, request.headers);
    const installation = await permitCall(runtime, origin, target.callback);
    paging = pagingOf(query, target.callback.id);
    payload = await readPayload(target.contract, request);
    const transaction = openCall(callee, origin, validText(payload), paging);
    const { options, chain } = origin;
    answer = await carryOut(runtime, {
      named: callee.named,
      target,
      installation,
      options,
      chain,
      deadline,
      transaction,
    });
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    answer = await refuse(context, callee, payload?.text, error, paging);
  }
  noteIgnoredHeaders(caller, answer);
  return withCallHeaders(fetchSafe(answer, request.headers), callee.target.callback, startedAt);
}

function carryOut(runtime: Runtime, call: Admitted): Promise<Response> {
  const { approval } = call.target.callback.settings;
  if (approval) return callOnceApproved(runtime, call, approval.expires_in_seconds);
  return call.options.isAsync ? callLater(runtime, call) : callNow(runtime, call);
}
