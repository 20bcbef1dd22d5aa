import { type AppRow, findAppOfLedger, ownApp } from "../accounts/apps.ts";
import { withTenantId } from "../accounts/tenant-names.ts";
import { utf8 } from "../core/bytes.ts";
import type { Caller } from "../core/caller.ts";
import { CALLER_KINDS, callerName, managesOrIs } from "../core/caller.ts";
import { pageOf, pageQuery, pageText } from "../core/http/page.ts";
import { defineRoute, type Route, type RouteContext } from "../core/http/route.ts";
import { jsonResponse } from "../core/json/json.ts";
import { notFound } from "../core/problem.ts";
import type { Env } from "../core/runtime.ts";
import { ledgerKeyOf, ledgerOfId } from "./address.ts";
import type { Filter } from "./facts.ts";
import { filterShape, toFilter, transactionCursor, transactionOrder } from "./filter.ts";
import { beyond } from "./matches.ts";
import { listTransactions, readTransactions } from "./reader.ts";
import type { Transaction } from "./transaction.ts";
import type { Viewer } from "./view.ts";
import { showTransaction, transactionView } from "./view.ts";

export interface Visible {
  app: AppRow;
  transaction: Transaction;
  viewer: Viewer;
}

/**
 * The transaction that the path names, if the caller may see it: the app that was called, its vendor, the operator, and
 * whoever started it.
 */
export async function visibleTransaction({ runtime, caller, param }: RouteContext): Promise<Visible> {
  const id = param("transaction_id");
  const ledger = ledgerOfId(id);
  // The app is looked up first, so that a made-up id creates no Durable Object.
  const app = ledger === undefined ? undefined : await findAppOfLedger(runtime, ledgerKeyOf(ledger));
  const [transaction] = app ? await readTransactions(runtime.env, app, [id]) : [];
  const viewer = app && transaction && viewerOf(caller, app, transaction);
  if (!app || !transaction || !viewer) throw notFound("transaction");
  return { app, transaction, viewer };
}

function viewerOf(caller: Caller, app: AppRow, transaction: Transaction): Viewer | undefined {
  if (managesOrIs(caller, app.code)) return "owner";
  if (transaction.caller !== callerName(caller)) return undefined;
  if (caller.limit && transaction.key_lineage !== caller.limit.lineage) return undefined;
  // What another app answers to an event is not for the app that emitted it.
  return caller.kind === "client" ? "client" : transaction.event ? undefined : "other_app";
}

const NDJSON = "application/x-ndjson";

async function exportResponse(env: Env, app: AppRow, filter: Filter): Promise<Response> {
  // Read before the answer begins, so that a failure here can still be a problem document.
  const first = await listTransactions(env, app, filter, 1000);
  async function* lines(): AsyncGenerator<Uint8Array> {
    for (let page = first; ; page = await listTransactions(env, app, beyond(filter, page.next_cursor), 1000)) {
      // A line break in JSON text can only be white space.
      yield utf8(page.items.map((item) => `${showTransaction(item, "owner").replace(/[\r\n]/g, " ")}\n`).join(""));
      if (page.next_cursor === null) return;
    }
  }
  const stream = (ReadableStream as unknown as { from(source: unknown): ReadableStream }).from(lines());
  return new Response(stream, { headers: { "content-type": NDJSON } });
}

export const logRoutes: Route[] = [
  defineRoute({
    id: "getTransaction",
    method: "GET",
    path: "/v1/transactions/:transaction_id",
    summary: "Read a transaction",
    access: CALLER_KINDS,
    takesLimitedKeys: true,
    subject: visibleTransaction,
    answer: transactionView,
    handle: async (_context, { subject }) => jsonResponse(showTransaction(subject.transaction, subject.viewer)),
  }),
  defineRoute({
    id: "listTransactions",
    method: "GET",
    path: "/v1/apps/:code/transactions",
    summary: "List an app's transactions, newest first unless `order` says otherwise",
    access: ["operator", "vendor"],
    subject: ownApp,
    query: filterShape.extend({ order: transactionOrder, limit: pageQuery.shape.limit, cursor: transactionCursor }),
    answer: pageOf(transactionView),
    async handle({ runtime }, { subject, query }) {
      const page = await listTransactions(
        runtime.env,
        subject,
        toFilter(subject.code, await withTenantId(runtime, query)),
        query.limit,
      );
      return jsonResponse(pageText(page, (transaction) => showTransaction(transaction, "owner")));
    },
  }),
  defineRoute({
    id: "exportTransactions",
    method: "GET",
    path: "/v1/apps/:code/transactions/export",
    summary: "Export an app's transactions as NDJSON",
    access: ["operator", "vendor"],
    subject: ownApp,
    query: filterShape.extend({ order: transactionOrder }),
    produces: NDJSON,
    async handle({ runtime }, { subject, query }) {
      return exportResponse(runtime.env, subject, toFilter(subject.code, await withTenantId(runtime, query)));
    },
  }),
];
