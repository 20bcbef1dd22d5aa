// A call's `input` goes round GraphQL's coercion, which would reorder keys, round numbers, wrap a value in a list, and
// refuse some payloads unlogged. It is written as JSON from what the client sent, and the JSON Schema judges that.
import {
  type ASTNode,
  type DocumentNode,
  type FieldNode,
  type GraphQLInputType,
  getNullableType,
  isInputObjectType,
  isListType,
  Kind,
  type OperationDefinitionNode,
  parseType,
  type ValueNode,
  visit,
} from "graphql";
import { isObject, type ParsedJson } from "../../core/json/json.ts";
import { describeBytes, MAX_PAYLOAD_BYTES } from "../../core/limits.ts";
import { quote } from "../../core/problem.ts";
import { errorAt } from "./errors.ts";
import type { InputNotes } from "./payload-types.ts";
import { JsonScalar } from "./scalars.ts";

/** The document as GraphQL is to run it: with no `input`, and with JSON as the type of variables used only there. */
export function withoutInputs(document: DocumentNode): DocumentNode {
  const usedElsewhere = new Set<string>();
  const bare = visit(document, {
    VariableDefinition: () => false,
    Argument: ({ name }) => (name.value === "input" ? null : undefined),
    Variable: ({ name }) => void usedElsewhere.add(name.value),
  });
  return visit(bare, {
    VariableDefinition(definition) {
      if (usedElsewhere.has(definition.variable.name.value)) return false;
      return { ...definition, type: parseType(definition.type.kind === Kind.NON_NULL_TYPE ? "JSON!" : "JSON") };
    },
  });
}

function itemTypeOf(type: GraphQLInputType): GraphQLInputType {
  const list = getNullableType(type);
  return isListType(list) ? list.ofType : JsonScalar;
}

/** The JSON key and the type of each of an object's members. A key may stand in place of its field's name. */
function membersOf(type: GraphQLInputType, names: string[], node: ASTNode): { key: string; type: GraphQLInputType }[] {
  const object = getNullableType(type);
  if (!isInputObjectType(object)) return names.map((key) => ({ key, type: JsonScalar }));
  const { saysOfOthers, namesByKey } = object.extensions as InputNotes;
  const keys = new Set<string>();
  return names.map((name) => {
    const field = object.getFields()[namesByKey.get(name) ?? name];
    // A JSON Schema that is silent would let a misspelt field through, which nobody expects of GraphQL.
    if (!field && !saysOfOthers) throw errorAt(node, "invalid_request", `${object} has no field ${quote(name)}.`);
    const key = field ? (field.extensions.key as string) : name;
    if (keys.has(key)) throw errorAt(node, "invalid_request", `${quote(key)} is given twice, under two names.`);
    keys.add(key);
    return { key, type: field?.type ?? JsonScalar };
  });
}

/** A variable's value with JSON keys for field names. It is the very same value if none differs. */
function withKeys(value: unknown, type: GraphQLInputType, node: ASTNode): unknown {
  if (getNullableType(type) === JsonScalar) return value;
  if (Array.isArray(value)) {
    const items = value.map((item) => withKeys(item, itemTypeOf(type), node));
    return items.every((item, index) => item === value[index]) ? value : items;
  }
  if (!isObject(value)) return value;
  const [names, values] = [Object.keys(value), Object.values(value)];
  const entries = membersOf(type, names, node).map((one, at) => [one.key, withKeys(values[at], one.type, node)]);
  const isSame = entries.every(([key, member], at) => key === names[at] && member === values[at]);
  return isSame ? value : Object.fromEntries(entries);
}

/** Of all an operation's payloads, since one variable may be used many times. */
const MAX_TOTAL_LENGTH = 4 * MAX_PAYLOAD_BYTES;

export class PayloadWriter {
  readonly #operation: OperationDefinitionNode;
  readonly #variables: ParsedJson;
  #length = 0;

  constructor(operation: OperationDefinitionNode, variables: ParsedJson) {
    this.#operation = operation;
    this.#variables = variables;
  }

  /** JSON text, or nothing where no `input` is given. Throws a `GraphQLError`. */
  payloadOf(field: FieldNode, type: GraphQLInputType): string | undefined {
    const input = field.arguments?.find(({ name }) => name.value === "input");
    return input && this.#write(input.value, type);
  }

  #write(node: ValueNode, type: GraphQLInputType): string | undefined {
    switch (node.kind) {
      case Kind.VARIABLE:
        return this.#variable(node, type);
      case Kind.NULL:
        return "null";
      case Kind.INT:
      case Kind.FLOAT:
        return node.value;
      case Kind.LIST: {
        const items = node.values.map((item) => this.#write(item, itemTypeOf(type)));
        const absent = node.values[items.indexOf(undefined)];
        if (absent) throw errorAt(absent, "invalid_request", "A variable in a list needs a value, which may be null.");
        return `[${items.join(",")}]`;
      }
      case Kind.OBJECT: {
        const names = node.fields.map(({ name }) => name.value);
        const members = membersOf(type, names, node).flatMap((member, at) => {
          const text = this.#write(node.fields[at]?.value as ValueNode, member.type);
          return text === undefined ? [] : [`${JSON.stringify(member.key)}:${text}`];
        });
        return `{${members.join(",")}}`;
      }
      default:
        return JSON.stringify(node.value);
    }
  }

  #variable(node: ValueNode & { kind: typeof Kind.VARIABLE }, type: GraphQLInputType): string | undefined {
    const name = node.name.value;
    const given = this.#variables.member(name);
    const fallback = this.#operation.variableDefinitions?.find((one) => one.variable.name.value === name)?.defaultValue;
    const value = given && withKeys(given.value, type, node);
    const text = given
      ? value === given.value
        ? given.text
        : JSON.stringify(value)
      : fallback && this.#write(fallback, type);
    this.#length += text?.length ?? 0;
    if (this.#length <= MAX_TOTAL_LENGTH) return text;
    throw errorAt(node, "too_large", `An operation's payloads may be ${describeBytes(MAX_TOTAL_LENGTH)} in all.`);
  }
}
