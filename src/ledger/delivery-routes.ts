import * as z from "zod";
import { CALLER_KINDS, manages } from "../core/caller.ts";
import { jsonResponse } from "../core/json.ts";
import { notFound, Problem } from "../core/problem.ts";
import { defineRoute, type Route } from "../core/route.ts";
import { ownApp } from "../registry/apps.ts";
import { ledgerOfId, withLedger } from "./address.ts";
import { filterShape, toFilter, transactionCursor } from "./filter.ts";
import { retryCheck, retryManually } from "./manual.ts";
import { collectMatches, readTransactions, takeBySize } from "./reader.ts";
import { visibleTransaction } from "./routes.ts";
import { acceptedResponse, acceptedView, showTransaction, transactionView } from "./view.ts";

const MAX_RETRIED = 10_000;
const MAX_COUNTED = 100_000;

export const deliveryRoutes: Route[] = [
  defineRoute({
    id: "retryTransaction",
    method: "POST",
    path: "/v1/transactions/:transaction_id/retry",
    summary: "Send a succeeded or failed transaction once more",
    access: ["operator", "vendor"],
    async subject(context) {
      const visible = await visibleTransaction(context);
      if (!manages(context.caller, visible.app.code)) throw notFound("transaction");
      return visible;
    },
    answer: acceptedView,
    statuses: [202],
    isTraffic: true,
    isAudited: true,
    async handle({ runtime }, { subject: { app, transaction } }) {
      const [refusal] = await retryManually(runtime, app, [transaction]);
      if (refusal) throw refusal;
      return acceptedResponse(transaction.id);
    },
  }),
  defineRoute({
    id: "retryTransactions",
    method: "POST",
    path: "/v1/apps/:code/transactions/retry",
    summary: `Retry all that match, up to ${MAX_RETRIED} a request, or count them`,
    access: ["operator", "vendor"],
    subject: ownApp,
    body: filterShape.extend({
      status: z.enum(["failed", "succeeded"]).default("failed"),
      cursor: transactionCursor,
      dry_run: z.boolean().default(false),
    }),
    answer: z.object({
      matched: z.int(),
      retried: z.int(),
      skipped: z.array(z.object({ detail: z.string(), count: z.int() })),
      next_cursor: z.string().nullable().describe("Set when older ones match too."),
    }),
    isTraffic: true,
    isAudited: true,
    async handle({ runtime }, { subject: app, body }) {
      const { items, next_cursor } = await collectMatches(
        runtime.env,
        app,
        toFilter(body),
        body.dry_run ? MAX_COUNTED : MAX_RETRIED,
      );
      const refusals: Problem[] = [];
      const check = retryCheck(runtime);
      let read = 0;
      // Oldest first, so that deliveries with one ordering key line up as they did before.
      for (const left = body.dry_run ? [] : items.toReversed(); left.length > 0; ) {
        const ids = left.splice(0, takeBySize(left).length).map(({ id }) => id);
        const transactions = (await readTransactions(runtime.env, app, ids)).filter(
          ({ status }) => status === body.status,
        );
        read += transactions.length;
        refusals.push(...(await retryManually(runtime, app, transactions, check)));
      }
      const skipped = [...Map.groupBy(refusals, ({ message }) => message)].map(([detail, all]) => ({
        detail,
        count: all.length,
      }));
      return { matched: items.length, retried: read - refusals.length, skipped, next_cursor };
    },
  }),
  defineRoute({
    id: "cancelTransaction",
    method: "POST",
    path: "/v1/transactions/:transaction_id/cancel",
    summary: "Cancel a pending transaction; 202 while an attempt is still in flight",
    access: CALLER_KINDS,
    subject: visibleTransaction,
    answer: transactionView,
    statuses: [200, 202],
    isTraffic: true,
    isAudited: true,
    async handle({ runtime: { env }, caller }, { subject: { app, transaction, viewer } }) {
      const { id } = transaction;
      const result = await withLedger(env, ledgerOfId(id) as string, (ledger) =>
        ledger.cancel(id, `The ${caller.kind} canceled it.`),
      );
      const [now = transaction] = await readTransactions(env, app, [id]);
      if (result === "finished" && now.status !== "canceled") {
        throw new Problem("conflict", `Only a pending transaction can be canceled, and this one is ${now.status}.`);
      }
      return jsonResponse(showTransaction(now, viewer), result === "in_flight" ? 202 : 200);
    },
  }),
];
