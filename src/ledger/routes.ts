import { CALLER_KINDS, callerName, managesOrIs } from "../core/caller.ts";
import { jsonResponse, stringifyWith } from "../core/json.ts";
import { pageOf, pageQuery } from "../core/page.ts";
import { notFound } from "../core/problem.ts";
import { defineRoute, type Route, type RouteContext } from "../core/route.ts";
import { type AppRow, findAppOfLedger, ownApp } from "../registry/apps.ts";
import { ledgerKeyOf, ledgerOfId } from "./address.ts";
import { filterShape, toFilter, transactionCursor } from "./filter.ts";
import { listTransactions, readTransactions } from "./reader.ts";
import type { Transaction } from "./transaction.ts";
import { showTransaction, transactionView } from "./view.ts";

export interface Visible {
  app: AppRow;
  transaction: Transaction;
  isOwner: boolean;
}

/** A transaction is seen by the app that was called, its vendor, the operator, and whoever started it. */
export async function visibleTransaction({ runtime, caller, param }: RouteContext): Promise<Visible> {
  const id = param("transaction_id");
  const ledger = ledgerOfId(id);
  // The app is looked up first, so that a made-up id creates no Durable Object.
  const app = ledger === undefined ? undefined : await findAppOfLedger(runtime, ledgerKeyOf(ledger));
  const [transaction] = app ? await readTransactions(runtime.env, [id]) : [];
  const isOwner = app !== undefined && managesOrIs(caller, app.code);
  if (!app || !transaction || !(isOwner || transaction.caller === callerName(caller))) throw notFound("transaction");
  return { app, transaction, isOwner };
}

export const logRoutes: Route[] = [
  defineRoute({
    id: "getTransaction",
    method: "GET",
    path: "/v1/transactions/:transaction_id",
    summary: "Read a transaction",
    access: CALLER_KINDS,
    subject: visibleTransaction,
    answer: transactionView,
    handle: async (_context, { subject }) => jsonResponse(showTransaction(subject.transaction, subject.isOwner)),
  }),
  defineRoute({
    id: "listTransactions",
    method: "GET",
    path: "/v1/apps/:code/transactions",
    summary: "List an app's transactions, newest first",
    access: ["operator", "vendor"],
    subject: ownApp,
    query: filterShape.extend({ limit: pageQuery.shape.limit, cursor: transactionCursor }),
    answer: pageOf(transactionView),
    async handle({ runtime }, { subject, query }) {
      const { items, next_cursor } = await listTransactions(
        runtime.env,
        subject.ledger_key,
        toFilter(query),
        query.limit,
      );
      const shown = items.map((transaction) => showTransaction(transaction, true));
      return jsonResponse(stringifyWith({}, { items: `[${shown}]`, next_cursor: JSON.stringify(next_cursor) }));
    },
  }),
];
