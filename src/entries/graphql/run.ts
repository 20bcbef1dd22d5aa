// A GraphQL request from start to end. All that can refuse it as a whole comes before its first call.

import {
  execute,
  type FieldNode,
  GraphQLError,
  type GraphQLSchema,
  getArgumentValues,
  getOperationAST,
  type OperationDefinitionNode,
  specifiedRules,
  type ValidatedExecutionArgs,
  ValuesOfCorrectTypeRule,
  VariablesInAllowedPositionRule,
  validate,
  validateExecutionArgs,
} from "graphql";
import type { JsonObject } from "../../core/json/json.ts";
import { MAX_FAULTS } from "../../core/limits.ts";
import { Problem, quote } from "../../core/problem.ts";
import type { Asker } from "../asker.ts";
import { type Offered, offeredByName, offeredTo } from "../offered.ts";
import { suggestionFor } from "../suggestion.ts";
import { Calls } from "./calls.ts";
import { type Document, isMetaField, readDocument } from "./document.ts";
import { errorAt, withCode, withHintOnDots } from "./errors.ts";
import { PayloadWriter, withoutInputs } from "./inputs.ts";
import type { Parameters, Result } from "./over-http.ts";
import { ResultSize } from "./result-size.ts";
import { schemaOf, TRANSACTION_FIELD } from "./schema.ts";

/** These judge values, and so are kept from `input`. */
const VALUE_RULES = [ValuesOfCorrectTypeRule, VariablesInAllowedPositionRule];
const OTHER_RULES = specifiedRules.filter((rule) => !VALUE_RULES.includes(rule));

const MAX_CALLBACKS = 100;

const refused = (errors: readonly GraphQLError[]): Result => ({
  errors: errors.map((error) =>
    withCode(error, error.message.startsWith("Syntax Error") ? "malformed_request" : "invalid_request"),
  ),
});

/** Throws a `Problem` for what is wrong with the request rather than its document. */
export async function run(ask: Asker, request: Request, parameters: Parameters): Promise<Result> {
  try {
    return await runDocument(ask, request, parameters, readDocument(parameters.query));
  } catch (error) {
    if (error instanceof GraphQLError) return refused([withHintOnDots(error)]);
    throw error;
  }
}

async function runDocument(ask: Asker, request: Request, parameters: Parameters, document: Document): Promise<Result> {
  const { operationName, variables } = parameters;
  const operation = operationOf(document, operationName);
  if (operation.operation === "mutation" && request.method !== "POST")
    throw new Problem("method_not_allowed", "Send a mutation with POST.");
  const offered = await offeredFor(ask, request, document);
  requireIdempotentQueries(document, offered);
  const schema = await schemaOf(offered);
  const bare = withoutInputs(document.node);
  const options = { maxErrors: MAX_FAULTS, allowEmptySelectionSets: false };
  const faults = [
    ...validate(schema, document.node, OTHER_RULES, options),
    ...validate(schema, bare, VALUE_RULES, options),
  ];
  if (faults.length > 0) return refused(faults);
  const execution = { schema, document: bare, operationName, variableValues: variables.value as JsonObject };
  const checked = validateExecutionArgs(execution);
  if (!("schema" in checked)) return refused(checked);

  const size = new ResultSize(schema, document);
  const roots = document.roots.get(operation) ?? new Map();
  measureIntrospection(checked, document.fieldsOf(operation.selectionSet), size);
  const calls = new Calls(ask, request, payloadsOf(schema, operation, roots, parameters), size);
  const { data, errors } = await execute({ ...execution, contextValue: calls });
  return {
    errors: errors?.map((error) => withCode(error, error.path?.length === 1 ? "invalid_request" : "invalid_response")),
    data,
    extensions: calls.notes.size > 0 ? { calls: Object.fromEntries(calls.notes) } : undefined,
  };
}

function operationOf({ node }: Document, name: string | undefined): OperationDefinitionNode {
  const operation = getOperationAST(node, name);
  if (operation?.operation === "subscription")
    throw errorAt(operation, "invalid_request", "There are no subscriptions. Use a query or a mutation.");
  if (operation) return operation;
  const detail = name
    ? `The document has no operation ${quote(name)}.`
    : 'The document must have one operation, or "operationName" must choose one.';
  throw errorAt(undefined, "invalid_request", detail);
}

const isCall = (field: FieldNode): boolean => !isMetaField(field) && field.name.value !== TRANSACTION_FIELD;
const isIntrospection = ({ name }: FieldNode): boolean => name.value === "__schema" || name.value === "__type";

/** Only introspection needs the whole schema. Any other document gets that of the callbacks which it names. */
async function offeredFor(ask: Asker, request: Request, { roots }: Document): Promise<Offered[]> {
  const fields = [...roots.values()].flatMap((byName) => [...byName.values()]);
  const calls = fields.filter(isCall);
  const names = [...new Set(calls.map(({ name }) => name.value))];
  if (names.length > MAX_CALLBACKS)
    throw errorAt(undefined, "too_large", `A document may name at most ${MAX_CALLBACKS} callbacks.`);
  const mutates = [...roots.keys()].some(({ operation }) => operation === "mutation");
  const needsAll = fields.some(isIntrospection) || (mutates && names.length === 0);
  const tenant = request.headers.get("ringback-tenant") ?? undefined;
  const offered = await (needsAll ? offeredTo(ask, tenant) : offeredByName(ask, names, tenant));
  const known = new Set(offered.map(({ name }) => name));
  const unknown = calls.find(({ name }) => !known.has(name.value));
  if (!unknown) return offered;
  const detail = `Cannot query field ${quote(unknown.name.value)}: this key can call no callback of that name.`;
  throw errorAt(unknown, "not_found", detail + (await suggestionFor(unknown.name.value, offeredTo(ask, tenant))));
}

/** The library would say only that `Query` has no such field. */
function requireIdempotentQueries({ roots }: Document, offered: Offered[]): void {
  const mutations = new Set(offered.filter(({ callback }) => !callback.idempotent).map(({ name }) => name));
  const queried = [...roots].flatMap(([{ operation }, fields]) => (operation === "query" ? [...fields.values()] : []));
  const misplaced = queried.find(({ name }) => mutations.has(name.value));
  if (!misplaced) return;
  const why = "its callback is not idempotent. Begin the operation with `mutation`";
  throw errorAt(misplaced, "invalid_request", `Cannot query field ${quote(misplaced.name.value)}: ${why}.`);
}

function measureIntrospection(checked: ValidatedExecutionArgs, roots: FieldNode[], size: ResultSize): void {
  const { schema, variableValues } = checked;
  const query = schema.getQueryType();
  for (const field of roots.filter(isIntrospection)) {
    const definition = query && schema.getField(query, field.name.value);
    if (!definition) continue;
    const { name } = getArgumentValues(definition, field, variableValues);
    size.add(field, definition.type, typeof name === "string" ? schema.getType(name) : schema);
  }
}

function payloadsOf(
  schema: GraphQLSchema,
  operation: OperationDefinitionNode,
  roots: Map<string, FieldNode>,
  { variables }: Parameters,
): Map<string, string | undefined> {
  const writer = new PayloadWriter(operation, variables);
  const definitions = schema.getRootType(operation.operation)?.getFields();
  const payloads = new Map<string, string | undefined>();
  for (const [name, field] of roots) {
    const input = definitions?.[field.name.value]?.args.find((argument) => argument.name === "input");
    if (input) payloads.set(name, writer.payloadOf(field, input.type));
  }
  return payloads;
}
