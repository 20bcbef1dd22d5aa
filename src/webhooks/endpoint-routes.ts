import * as z from "zod";
import { checkConversion, schemasFor } from "../callbacks/event-types/expression-check.ts";
import { pageOf, pageQuery } from "../core/http/page.ts";
import { defineRoute, type Route, type RouteContext } from "../core/http/route.ts";
import { type Fault, faultsProblem, notFound } from "../core/problem.ts";
import type { Runtime } from "../core/runtime.ts";
import { checkShape, overlapShape } from "../core/shape.ts";
import { commit, database, listRows, retryOnRace } from "../database/database.ts";
import { handlers } from "../database/tables.ts";
import { cancelForEndpoints } from "../delivery/cancel.ts";
import { authAfterMove, writeHandler } from "../handlers/change.ts";
import { inputOf, nextEndpoint } from "../handlers/endpoints/change.ts";
import { saveIfRoom } from "../handlers/endpoints/save.ts";
import { endpointShape, endpointView, viewOfEndpoint } from "../handlers/endpoints/shape.ts";
import { type Endpoint, findEndpoint, openEndpoint, ownerOfEndpoints, tenantOf } from "../handlers/endpoints/store.ts";
import { rotated } from "../handlers/signing.ts";
import { ofApp, thisHandler } from "../handlers/store.ts";
import { MANAGERS, ownEndpoint, spokenFor } from "./access.ts";

/** Throws unless its filter and its transform are sound, and gives the warnings about them. */
async function checkExpressions(
  runtime: Runtime,
  { endpoint: { events = ["*"], filter, transform } }: Endpoint,
): Promise<Fault[] | undefined> {
  if ((filter ?? transform) === undefined) return undefined;
  const { faults, warnings } = await checkConversion({ filter, transform }, events, await schemasFor(runtime, events));
  if (faults.length > 0) throw faultsProblem("invalid_request", "The request is not valid", faults);
  return warnings.length > 0 ? warnings : undefined;
}

/** Saves what `change` makes of the endpoint as it is at that moment. */
function update(
  { runtime }: RouteContext,
  known: Endpoint,
  change: (previous: Endpoint) => Promise<Endpoint>,
): Promise<Endpoint> {
  return retryOnRace(async () => {
    const previous = await findEndpoint(runtime, tenantOf(known), known.id, true);
    if (!previous) throw notFound("endpoint");
    const [db, endpoint] = [database(runtime), await change(previous)];
    await commit(db, await writeHandler(runtime.env, db, endpoint));
    return endpoint;
  });
}

const secretView = z.object({ signing_secret: z.string() });
const secretOf = ({ secrets }: Endpoint): z.output<typeof secretView> => ({
  signing_secret: secrets.signing[0]?.secret ?? "",
});

const path = "/v1/tenants/:tenant_id/endpoints/:endpoint_id";
const ofOne = { access: MANAGERS, subject: ownEndpoint };

export const endpointRoutes: Route[] = [
  defineRoute({
    id: "addEndpoint",
    method: "POST",
    path: "/v1/tenants/:tenant_id/endpoints",
    summary: "Add a URL at which a tenant gets its events",
    access: MANAGERS,
    subject: spokenFor,
    body: endpointShape,
    answer: endpointView.extend(secretView.shape),
    statuses: [201],
    async handle({ runtime, caller }, { subject: { id }, body }) {
      const endpoint = await nextEndpoint(runtime, caller, id, body);
      const warnings = await checkExpressions(runtime, endpoint);
      await saveIfRoom(runtime, endpoint);
      return { ...viewOfEndpoint(endpoint), ...secretOf(endpoint), warnings };
    },
  }),
  defineRoute({
    id: "listEndpoints",
    method: "GET",
    path: "/v1/tenants/:tenant_id/endpoints",
    summary: "List a tenant's endpoints",
    access: MANAGERS,
    subject: spokenFor,
    query: pageQuery,
    answer: pageOf(endpointView),
    async handle({ runtime }, { subject, query }) {
      const page = await listRows(database(runtime), handlers, ofApp(ownerOfEndpoints(subject.id)), query);
      const endpoints = await Promise.all(page.items.map((row) => openEndpoint(runtime.env, row)));
      return { ...page, items: endpoints.map(viewOfEndpoint) };
    },
  }),
  defineRoute({
    id: "getEndpoint",
    method: "GET",
    path,
    summary: "Read an endpoint",
    ...ofOne,
    answer: endpointView,
    handle: async (_context, { subject }) => viewOfEndpoint(subject),
  }),
  defineRoute({
    id: "updateEndpoint",
    method: "PATCH",
    path,
    summary: "Change, pause or enable an endpoint; a new host drops its stored credentials",
    ...ofOne,
    body: z.record(z.string(), z.unknown()).describe("Any fields of EndpointSettings. Null takes one away."),
    answer: endpointView,
    async handle(context, { subject, body }) {
      let warnings: Fault[] | undefined;
      const endpoint = await update(context, subject, async (previous) => {
        const input = checkShape(endpointShape, {
          ...inputOf(previous),
          ...body,
          ...(body.auth === null && { auth: { type: "none" } }),
        });
        if (body.auth === undefined) input.auth = authAfterMove(previous, input);
        const next = await nextEndpoint(context.runtime, context.caller, tenantOf(previous), input, previous);
        // A schema may have changed under its expressions, which must not keep it from being paused.
        if (["events", "filter", "transform"].some((field) => field in body))
          warnings = await checkExpressions(context.runtime, next);
        return next;
      });
      return { ...viewOfEndpoint(endpoint), warnings };
    },
  }),
  defineRoute({
    id: "getEndpointSecret",
    method: "GET",
    path: `${path}/secret`,
    summary: "Read an endpoint's signing secret",
    ...ofOne,
    answer: secretView,
    handle: async (_context, { subject }) => secretOf(subject),
  }),
  defineRoute({
    id: "rotateEndpointSecret",
    method: "POST",
    path: `${path}/rotate`,
    summary: "Replace the signing secret; requests carry both signatures until the overlap ends",
    ...ofOne,
    body: overlapShape,
    answer: secretView,
    async handle(context, { subject, body }) {
      const rotate = async (previous: Endpoint): Promise<Endpoint> => {
        const signing = rotated(previous.secrets.signing, body.overlap_seconds * 1000, Date.now());
        return { ...previous, secrets: { ...previous.secrets, signing }, revision: previous.revision + 1 };
      };
      return secretOf(await update(context, subject, rotate));
    },
  }),
  defineRoute({
    id: "deleteEndpoint",
    method: "DELETE",
    path,
    summary: "Delete an endpoint, and cancel what waits for it",
    ...ofOne,
    async handle({ runtime }, { subject }) {
      // The row goes first. If the rest is cut short, each delivery still finds it gone when its time comes.
      await database(runtime).delete(handlers).where(thisHandler(subject));
      await cancelForEndpoints(runtime, tenantOf(subject), subject.id, "The endpoint was deleted.");
    },
  }),
];
