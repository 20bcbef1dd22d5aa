import * as z from "zod";
import { CALLER_KINDS } from "../core/caller.ts";
import { defineRoute, type Route } from "../core/http/route.ts";
import { evenIfAbandoned } from "../core/runtime.ts";
import { acceptedView } from "../log/view.ts";
import { replyPaging } from "../outbound/envelope-shapes.ts";
import { FETCH_SAFE_HEADER } from "./fetch-safe.ts";
import { handleCall } from "./handle-call.ts";
import { CALL_HEADERS, callQuery } from "./options.ts";

const reply = z
  .object({
    type: z.string(),
    request_id: z.string(),
    response_id: z.string().optional(),
    err_message: z.string().optional().describe("What the handler said of a declared error."),
    payload: z.unknown().optional(),
    paging: replyPaging.optional(),
  })
  .meta({ id: "Reply" });

export const callRoutes: Route[] = [
  defineRoute({
    id: "call",
    method: "POST",
    path: "/v1/callbacks/:cti",
    summary: "Call a callback; the body is its payload, and the status is the handler's declared one",
    access: CALLER_KINDS,
    takesLimitedKeys: true,
    query: callQuery,
    consumes: ["application/json", "application/xml"],
    headers: { ...CALL_HEADERS, ...FETCH_SAFE_HEADER },
    answer: z.union([reply, acceptedView, acceptedView.extend({ approval_url: z.string() })]),
    statuses: [200, 202],
    isTraffic: true,
    // A client that hangs up must not take the call's log record with it.
    handle: (context, { query }) => evenIfAbandoned(context.runtime, handleCall(context, query)),
  }),
];
