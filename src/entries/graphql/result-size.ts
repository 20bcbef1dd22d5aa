// Aliases and lists multiply, so a small document can ask for a huge result. It is measured before it is built.
import {
  type FieldNode,
  type GraphQLOutputType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  getNullableType,
  isListType,
  isObjectType,
} from "graphql";
import { describeBytes, MIB } from "../../core/limits.ts";
import { type Document, resultName } from "./document.ts";
import { errorAt } from "./errors.ts";

const MAX_RESULT_LENGTH = 12 * MIB;
const PUNCTUATION = 4;

export class ResultSize {
  readonly #schema: GraphQLSchema;
  readonly #document: Document;
  readonly #selected = new Map<FieldNode, FieldNode[]>();
  #length = 0;

  constructor(schema: GraphQLSchema, document: Document) {
    this.#schema = schema;
    this.#document = document;
  }

  /** Counts what a field selects of its value, and throws once the whole result is too large. */
  add(field: FieldNode, type: GraphQLOutputType, value: unknown): void {
    const bare = getNullableType(type);
    this.#length += PUNCTUATION;
    if (isListType(bare) && Array.isArray(value)) for (const item of value) this.add(field, bare.ofType, item);
    else if (isObjectType(bare) && value != null) {
      for (const inner of this.#selectedBy(field)) {
        const definition = this.#schema.getField(bare, inner.name.value);
        if (!definition) continue;
        // Below the root, resolvers only read. These are all the arguments that introspection's take.
        const info = { schema: this.#schema, parentType: bare } as GraphQLResolveInfo;
        const member = definition.resolve
          ? definition.resolve(value, { includeDeprecated: true }, undefined, info)
          : (value as Record<string, unknown>)[definition.name];
        this.#length += resultName(inner).length;
        this.add(inner, definition.type, member);
      }
    } else if (value != null) this.#length += (typeof value === "string" ? value : JSON.stringify(value)).length;
    if (this.#length > MAX_RESULT_LENGTH)
      throw errorAt(field, "too_large", `The result would be over ${describeBytes(MAX_RESULT_LENGTH)}. Select less.`);
  }

  #selectedBy(field: FieldNode): FieldNode[] {
    const fields = this.#selected.get(field) ?? (field.selectionSet ? this.#document.fieldsOf(field.selectionSet) : []);
    this.#selected.set(field, fields);
    return fields;
  }
}
