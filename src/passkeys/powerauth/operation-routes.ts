import * as z from "zod";
import type { Route, RouteContext } from "../../core/http/route.ts";
import { FACTORS, type Template } from "../model.ts";
import { Refusal } from "../refusal.ts";
import type { Decision } from "../store/decisions.ts";
import { isSampleName } from "../store/templates.ts";
import { appsOf } from "./application-routes.ts";
import { accessTo, CLOUD_REST, powerAuthRoute } from "./dialect.ts";
import {
  additionalDataOf,
  applications,
  attemptData,
  name,
  optionalText,
  paging,
  parameters,
  remark,
  timestamp,
} from "./fields.ts";
import { rest, restIntervention, restSetting } from "./rest.ts";
import { cloudOperationView, operationView } from "./views.ts";

const noProximityCheck = z
  .literal(false, "must be false: the proximity check belongs to PowerAuth's mobile token")
  .nullish();

const templateFields = {
  operationType: name,
  dataTemplate: z.string().min(1).max(2000),
  signatureType: z
    .array(z.string().toUpperCase().pipe(z.enum(FACTORS)))
    .min(1)
    .refine((list) => new Set(list).size === list.length, "must not repeat a factor"),
  maxFailureCount: z.int().min(1).max(1000),
  expiration: z
    .int()
    .min(1)
    .max(365 * 86_400),
  riskFlags: remark.transform((text) => text ?? null),
  proximityCheckEnabled: noProximityCheck.transform(() => false),
  requiresUserVerification: z
    .boolean()
    .nullish()
    .transform((flag) => flag ?? undefined)
    .describe("Ringback's addition. An update without it keeps it."),
};

const templateId = { id: z.int() };
const templateView = ({ owner: _, ...template }: Template): object => template;
const decisionView = ({ result, operation }: Decision): object => ({ result, operation: operationView(operation) });

const anOperation = { operationId: name, ...attemptData };
const byUser = { userId: name, applicationId: name };
const statusReason = z.string().max(32).nullish();

async function updateOf(context: RouteContext, input: z.output<z.ZodObject<typeof anOperation>>, ...apps: string[]) {
  const { store, app } = await accessTo(context, ...apps);
  return { store, update: { ...input, id: input.operationId, app, additionalData: additionalDataOf(input) } };
}

function listRoute(
  path: string,
  summary: string,
  selector: { userId: typeof name } | { externalId: typeof name },
  onlyPending = false,
): Route {
  return rest(
    path,
    summary,
    { ...selector, applications, activationId: optionalText, ...paging },
    async (context, input) => {
      const { store, app } = await accessTo(context, ...input.applications);
      return (await store.listOperations({ ...input, app, onlyPending })).map(operationView);
    },
  );
}

export const operationRoutes: Route[] = [
  restSetting(
    "operation/template/create",
    "Create a template",
    { templateName: name, ...templateFields },
    async (context, input) => {
      const { store, vendor, app } = await accessTo(context);
      // An app's key must not replace a sample that other apps may rely on.
      const mayReplace =
        isSampleName(input.templateName) && (!app || (await appsOf(context, { store, vendor })).length === 1);
      return templateView(await store[mayReplace ? "createOverSample" : "createTemplate"]({ ...input, owner: app }));
    },
  ),
  restSetting(
    "operation/template/update",
    "Replace a template, except its name",
    { ...templateId, ...templateFields },
    async (context, input) => {
      const { store, app } = await accessTo(context);
      return templateView(await store.updateTemplate({ ...input, app }));
    },
  ),
  restSetting("operation/template/remove", "Remove a template", templateId, async (context, { id }) => {
    const { store, app } = await accessTo(context);
    return store.removeTemplate({ id, app });
  }),
  rest("operation/template/detail", "Read a template", templateId, async (context, input) =>
    templateView(await (await accessTo(context)).store.getTemplate(input)),
  ),
  rest("operation/template/list", "List the vendor's templates", {}, async (context) =>
    (await (await accessTo(context)).store.listTemplates({})).map(templateView),
  ),

  rest(
    "operation/create",
    "Create an operation",
    {
      applications,
      templateName: name,
      userId: optionalText,
      parameters,
      externalId: remark,
      activationFlag: optionalText,
      activationId: optionalText,
      timestampExpires: timestamp,
      proximityCheckEnabled: noProximityCheck,
      ...attemptData,
    },
    async (context, input) => {
      const { store } = await accessTo(context, ...input.applications);
      return operationView(
        await store.createOperation({
          ...input,
          template: input.templateName,
          additionalData: additionalDataOf(input),
        }),
      );
    },
  ),
  rest(
    "operation/detail",
    "Read an operation; a userId claims one that has none",
    { operationId: name, userId: optionalText },
    async (context, input) => {
      const { store, app } = await accessTo(context);
      return operationView(await store.getOperation({ id: input.operationId, userId: input.userId, app }));
    },
  ),
  rest(
    "operation/claim",
    "Give an operation that has no user to this one",
    { operationId: name, userId: name },
    async (context, { operationId, userId }) => {
      const { store, app } = await accessTo(context);
      return operationView(await store.getOperation({ id: operationId, userId, app }));
    },
  ),
  restIntervention(
    "operation/cancel",
    "Cancel an operation",
    { ...anOperation, statusReason },
    async (context, input) => {
      const { store, update } = await updateOf(context, input);
      return operationView(await store.cancelOperation({ ...input, ...update }));
    },
  ),
  restIntervention(
    "operation/reject",
    "Reject an operation for its user",
    { ...anOperation, ...byUser },
    async (context, input) => {
      const { store, update } = await updateOf(context, input, input.applicationId);
      return decisionView(await store.rejectOperation({ ...input, ...update }));
    },
  ),
  restIntervention(
    "operation/approve",
    "Approve an operation for its user",
    { ...anOperation, ...byUser, data: z.string(), signatureType: name.toUpperCase() },
    async (context, input) => {
      const { store, update } = await updateOf(context, input, input.applicationId);
      return decisionView(await store.approveOperation({ ...input, ...update }));
    },
  ),
  restIntervention("operation/approve/fail", "Count a failed attempt", anOperation, async (context, input) => {
    const { store, update } = await updateOf(context, input);
    return decisionView(await store.failApproval(update));
  }),
  listRoute("operation/list", "List a user's operations", { userId: name }),
  listRoute("operation/list/pending", "List a user's pending operations", { userId: name }, true),
  listRoute("operation/list/external", "List the operations with an external id", { externalId: name }),

  powerAuthRoute(CLOUD_REST, {
    path: "/v2/operations",
    summary: "Create an operation, for appIds or else for every app of the key",
    input: z.object({
      userId: optionalText,
      template: name,
      externalId: remark,
      flag: optionalText,
      timestampExpires: timestamp,
      parameters,
      proximityCheckEnabled: noProximityCheck,
      appIds: applications.nullish(),
      ...attemptData,
    }),
    async handle(context, input) {
      const access = await accessTo(context, ...(input.appIds ?? []));
      const applications = input.appIds ?? (await appsOf(context, access));
      if (applications.length === 0) throw new Refusal("no_application", "This vendor has no app.");
      const fields = { applications, activationFlag: input.flag, additionalData: additionalDataOf(input) };
      return cloudOperationView(await access.store.createOperation({ ...input, ...fields }));
    },
  }),
  powerAuthRoute(CLOUD_REST, {
    method: "GET",
    path: "/v2/operations/:operation_id",
    summary: "Read an operation",
    isQuery: true,
    input: z.object({}),
    async handle(context) {
      const { store, app } = await accessTo(context);
      return cloudOperationView(await store.getOperation({ id: context.param("operation_id"), app }));
    },
  }),
  powerAuthRoute(CLOUD_REST, {
    method: "DELETE",
    path: "/v2/operations/:operation_id",
    summary: "Cancel an operation",
    intervenes: true,
    isQuery: true,
    input: z.object({ statusReason }),
    async handle(context, { statusReason }) {
      const { store, app } = await accessTo(context);
      await store.cancelOperation({ id: context.param("operation_id"), app, statusReason });
    },
  }),
];
