// The schema of some callbacks. It holds nothing of a key or a request, so all who may call the same share one.
import {
  GraphQLBoolean,
  type GraphQLFieldConfig,
  type GraphQLFieldConfigArgumentMap,
  GraphQLID,
  GraphQLInputObjectType,
  type GraphQLInputType,
  GraphQLInt,
  GraphQLNonNull,
  GraphQLObjectType,
  type GraphQLOutputType,
  GraphQLSchema,
  GraphQLString,
} from "graphql";
import { sha256Hex } from "../../core/bytes.ts";
import { BoundedMap } from "../../core/cache.ts";
import { Problem } from "../../core/problem.ts";
import { isSuccessStatus } from "../../core/statuses.ts";
import { isPaged, type Offered } from "../offered.ts";
import type { CallArguments, Calls } from "./calls.ts";
import { PayloadTypes } from "./payload-types.ts";
import { BigIntScalar, FloatScalar, JsonScalar } from "./scalars.ts";

export const TRANSACTION_FIELD = "transaction";

const text = (description?: string) => ({ type: GraphQLString, description });
const requiredText = (description?: string) => ({ type: new GraphQLNonNull(GraphQLString), description });

const Paging = new GraphQLInputObjectType({
  name: "Paging",
  description: "Which page to ask for. The handler's cursors come back in `extensions.calls`.",
  fields: {
    limit: { type: new GraphQLNonNull(GraphQLInt) },
    after: text(),
    before: text(),
    offset: { type: GraphQLInt },
  },
});

const transaction: GraphQLFieldConfig<unknown, Calls, { id: string }> = {
  description: "A call's record, such as one that is asynchronous or waits for approval.",
  args: { id: requiredText() },
  type: new GraphQLObjectType({
    name: "Transaction",
    fields: {
      id: requiredText(),
      status: requiredText(),
      callback_id: requiredText(),
      created_at: requiredText(),
      finished_at: text(),
      cancel_reason: text(),
      response_type: text(),
      response_status: { type: GraphQLInt },
      response: { type: JsonScalar, description: "The handler's payload." },
      response_paging: { type: JsonScalar },
      err_message: text("What the handler said of a declared error."),
      error: { type: JsonScalar, description: "The problem, with its `code` and `detail`." },
    },
  }),
  resolve: (_root, { id }, calls, info) => calls.read(id, info),
};

async function inputOf({ name, callback: { request } }: Offered, types: PayloadTypes): Promise<GraphQLInputType> {
  if (request?.xsd !== undefined) return GraphQLString;
  return request?.schema === undefined ? JsonScalar : types.inputOf(request.schema, name);
}

async function resultOf(
  { name, callback: { responses = [] } }: Offered,
  types: PayloadTypes,
): Promise<GraphQLOutputType> {
  const successes = responses.filter(({ status, schema, xsd }) => isSuccessStatus(status) && (schema ?? xsd));
  const [first] = successes;
  if (!first || new Set(successes.map(({ schema }) => JSON.stringify(schema))).size > 1) return JsonScalar;
  return first.schema === undefined ? GraphQLString : types.resultOf(first.schema, name);
}

type CallField = GraphQLFieldConfig<unknown, Calls, CallArguments>;

const ASYNC_ARGUMENTS: GraphQLFieldConfigArgumentMap = {
  async: { type: GraphQLBoolean, description: "Stores the call and gives null. Its id is in `extensions.calls`." },
  ordering_key: text("Asynchronous calls with one key reach the handler in the order accepted."),
};

async function fieldOf(offered: Offered, types: PayloadTypes): Promise<CallField> {
  const { id, apps, callback } = offered;
  // The resolver is cached, and should not keep the JSON Schemas alive.
  const callee = { id, isXml: callback.request?.xsd !== undefined, needsApproval: callback.approval !== undefined };
  const notes = [callback.name, callback.description, callback.approval && "Each call waits for a user's passkey."];
  return {
    description: notes.filter(Boolean).join("\n\n"),
    deprecationReason: callback.state === "deprecated" ? "Its app has deprecated it." : undefined,
    type: await resultOf(offered, types),
    args: {
      input: { type: await inputOf(offered, types), description: callee.isXml ? "The XML document." : "The payload." },
      idempotency_key: text("For 24 h, the same key and payload get the first outcome again."),
      user: text("On whose behalf this is."),
      ...(apps && { app: text(`The app to call: ${apps.join(", ")}.`) }),
      ...(isPaged(offered) && { paging: { type: Paging } }),
    },
    resolve: resolverOf(callee),
  };
}

function resolverOf(callee: Parameters<Calls["call"]>[0]): CallField["resolve"] {
  return (_root, given, calls, info) => calls.call(callee, given, info);
}

async function build(offered: Offered[], types: PayloadTypes): Promise<GraphQLSchema> {
  const queries: Record<string, GraphQLFieldConfig<unknown, Calls>> = { [TRANSACTION_FIELD]: transaction };
  const mutations: Record<string, CallField> = {};
  for (const one of offered) {
    const field = await fieldOf(one, types);
    if (one.callback.idempotent) queries[one.name] = field;
    mutations[one.name] = { ...field, args: { ...field.args, ...ASYNC_ARGUMENTS } };
  }
  return new GraphQLSchema({
    query: new GraphQLObjectType({ name: "Query", fields: queries }),
    mutation: offered.length > 0 ? new GraphQLObjectType({ name: "Mutation", fields: mutations }) : undefined,
    // A variable may have one of these types, whichever callbacks there are.
    types: [JsonScalar, BigIntScalar, FloatScalar, GraphQLID],
  });
}

/** Of one schema, and of all that are cached. An isolate has 128 MB. */
const MAX_FIELDS = 25_000;
const WEIGHT_OF_CALLBACK = 10;
const WEIGHT_OF_SCHEMA = 50;
const CHARS_A_FIELD = 500;

const schemas = new BoundedMap<GraphQLSchema>(MAX_FIELDS);
const digests = new WeakMap<Offered[], { key: string; chars: number }>();

async function digestOf(offered: Offered[]): Promise<{ key: string; chars: number }> {
  const content = JSON.stringify(offered);
  const digest = { key: await sha256Hex(content), chars: content.length };
  digests.set(offered, digest);
  return digest;
}

/** It is cached by the declarations' content, so a changed one is never met with an old schema. */
export async function schemaOf(offered: Offered[]): Promise<GraphQLSchema> {
  const { key, chars } = digests.get(offered) ?? (await digestOf(offered));
  const known = schemas.get(key);
  if (known) return known;
  let fields = 0;
  const types = new PayloadTypes((count) => {
    fields += count;
    if (fields <= MAX_FIELDS) return;
    const remedy = "Use a limited key, which names the callbacks that it needs.";
    throw new Problem("too_large", `The schema would have more than ${MAX_FIELDS} fields. ${remedy}`);
  });
  return schemas.set(
    key,
    await build(offered, types),
    WEIGHT_OF_SCHEMA + offered.length * WEIGHT_OF_CALLBACK + fields + Math.ceil(chars / CHARS_A_FIELD),
  );
}
