import * as z from "zod";
import { webhookSettings } from "../accounts/webhook-settings.ts";
import { defineRoute, type Route } from "../core/http/route.ts";
import { invalidField, notFound, Problem, STATUS_OF } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import type { Block } from "../database/columns.ts";
import { callQuery } from "../gateway/options.ts";
import { requireInstalled } from "../tenants/installations.ts";
import { callFromPage } from "./pages/call.ts";
import { pageEventsView, recentEvents } from "./pages/events.ts";
import { openedByLink, type Visit } from "./pages/links.ts";
import { pageView } from "./pages/store.ts";
import { asApp, requestSchemaOf, targetFor, type Use, usesOf } from "./pages/uses.ts";

const unavailableView = z.object({ block: z.int(), button: z.int().optional(), detail: z.string() });

/** The schemas of a page's inputs, and its calls that cannot be made for this tenant now. */
async function surveyed(runtime: Runtime, { caller, tenantId, page }: Visit) {
  const schemas: Record<string, unknown> = {};
  const survey = async (use: Use): Promise<z.input<typeof unavailableView>[]> => {
    const { block, button, callback } = use;
    try {
      const target = await targetFor(runtime, asApp(page.app_code, caller), tenantId, use);
      await requireInstalled(runtime, tenantId, target.app.code);
      const { kind, inputs } = page.blocks[block] as Block;
      if (button === undefined && (kind === "form" || inputs?.length))
        schemas[callback] = await requestSchemaOf(runtime, target);
      return [];
    } catch (error) {
      if (!(error instanceof Problem) || STATUS_OF[error.failure.code] >= 500) throw error;
      return [{ block, button, detail: error.message }];
    }
  };
  const unavailable = (await Promise.all(usesOf(page.blocks).map(survey))).flat();
  return { schemas, unavailable };
}

const position = z.coerce.number().int().min(0).optional();

const linkedCallQuery = callQuery.omit({ app: true }).extend({
  block: position.describe("Which block calls, from 0. By default, the first that has this callback."),
  button: position.describe("Which of that block's buttons, from 0."),
});

export const visitRoutes: Route[] = [
  defineRoute({
    id: "openPage",
    method: "GET",
    path: "/v1/pages/:link",
    summary: "The page that a link opens, with its forms' schemas",
    access: "public",
    subject: openedByLink,
    answer: pageView.extend({
      schemas: z.record(z.string(), z.unknown()),
      unavailable: z.array(unavailableView).describe("The blocks and buttons that cannot call now, and why."),
      color: z.string().nullable(),
    }),
    handle: async ({ runtime }, { subject }) => ({
      ...subject.page,
      ...(await surveyed(runtime, subject)),
      color: (await webhookSettings(runtime)).color,
    }),
  }),
  defineRoute({
    id: "listPageEvents",
    method: "GET",
    path: "/v1/pages/:link/events",
    summary: "Which of the events that the page refreshes on have just happened for the link's tenant",
    access: "public",
    subject: openedByLink,
    answer: pageEventsView,
    handle: ({ runtime }, { subject: { tenantId, page } }) => recentEvents(runtime, tenantId, page),
  }),
  defineRoute({
    id: "callFromPage",
    method: "POST",
    path: "/v1/pages/:link/callbacks/:cti",
    summary: "Call one of that page's callbacks, for the link's tenant",
    access: "public",
    subject: openedByLink,
    consumes: ["application/json"],
    produces: "application/json",
    isTraffic: true,
    query: linkedCallQuery,
    async handle(context, { subject: { caller, user, page }, query: { block, button, ...query } }) {
      if (block === undefined && button !== undefined) throw invalidField("/block", "is required with button");
      const use = usesOf(page.blocks).find(
        (one) =>
          one.callback === context.param("cti") &&
          (block === undefined || (one.block === block && one.button === button)),
      );
      if (!use) throw notFound("callback on this page");
      return callFromPage({ ...context, caller }, page.app_code, { ...use, user }, query);
    },
  }),
];
