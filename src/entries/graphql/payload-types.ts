// The GraphQL type of a payload, from its JSON Schema.
import {
  GraphQLBoolean,
  GraphQLEnumType,
  type GraphQLFieldConfig,
  type GraphQLInputFieldConfig,
  GraphQLInputObjectType,
  type GraphQLInputType,
  GraphQLInt,
  GraphQLList,
  GraphQLNonNull,
  type GraphQLNullableType,
  GraphQLObjectType,
  type GraphQLOutputType,
  GraphQLString,
  type GraphQLType,
} from "graphql";
import { isObject } from "../../core/json/json.ts";
import { memberOf } from "../../core/json/pointer.ts";
import { clip, quote } from "../../core/problem.ts";
import type { Location } from "../../schema/references.ts";
import { type Outline, Outliner } from "./outline.ts";
import { BigIntScalar, FloatScalar, JsonScalar } from "./scalars.ts";

const SCALARS = {
  any: JsonScalar,
  boolean: GraphQLBoolean,
  int32: GraphQLInt,
  integer: BigIntScalar,
  number: FloatScalar,
};

const MAX_OBJECT_DEPTH = 32;
/** The usual introspection query sees only so far into a type's wrappers. */
const MAX_LIST_DEPTH = 3;
const MAX_TYPES = 500;

const isName = (text: string): boolean => /^(?!__)[A-Za-z_]\w*$/.test(text);
const isEnumName = (text: string): boolean => isName(text) && !["true", "false", "null"].includes(text);

/** A name like the text, which it adds to those taken. */
function freeName(text: string, taken: Set<string>): string {
  const stem = text.replace(/\W/g, "_").replace(/^(_+|(?=\d)|$)/, "_");
  let name = stem;
  for (let count = 2; taken.has(name); count++) name = `${stem === "_" ? "" : stem}_${count}`;
  taken.add(name);
  return name;
}

/** A key that is a name keeps it, whatever other keys there are. */
function fieldNames(keys: string[]): [key: string, name: string][] {
  const taken = new Set(keys.filter(isName));
  return keys.map((key) => [key, isName(key) ? key : freeName(key, taken)]);
}

function describe(outline: Outline, key: string, name: string): string | undefined {
  const values = outline.kind === "string" && !outline.values?.every(isEnumName) && outline.values;
  const notes = [
    outline.description,
    values && `One of ${clip(values.map(quote).join(", "), 1000)}.`,
    key !== name && `In JSON it is ${quote(key)}.`,
  ];
  return notes.filter(Boolean).join("\n\n") || undefined;
}

/** Is told of each type's fields or values as they are made, and throws if they are too many. */
export type Tally = (count: number) => void;

/** The names of all its types begin with `name`. */
export function inputTypeOf(schema: unknown, name: string, tally: Tally): GraphQLInputType {
  return new PayloadTypes(schema, name, true, tally).root() as GraphQLInputType;
}

export function outputTypeOf(schema: unknown, name: string, tally: Tally): GraphQLOutputType {
  return new PayloadTypes(schema, name, false, tally).root() as GraphQLOutputType;
}

/** Where a value stands: under which key, and inside how many lists since. */
type Place = { key?: string; lists: number };

class PayloadTypes {
  readonly #outliner: Outliner;
  readonly #name: string;
  readonly #isInput: boolean;
  readonly #tally: Tally;
  readonly #types = new Map<string, GraphQLNullableType>();
  readonly #names = new Set<string>();
  readonly #unfinished = new Set<GraphQLType>();

  constructor(schema: unknown, name: string, isInput: boolean, tally: Tally) {
    this.#tally = tally;
    this.#outliner = new Outliner(schema);
    this.#name = name;
    this.#isInput = isInput;
  }

  root(): GraphQLNullableType {
    return this.#typeOf(this.#outliner.outline([this.#outliner.root]), { lists: 0 });
  }

  #typeOf(outline: Outline, place: Place): GraphQLNullableType {
    if (outline.kind === "array") return place.lists < MAX_LIST_DEPTH ? this.#listOf(outline.items, place) : JsonScalar;
    if (outline.kind !== "string" && outline.kind !== "object") return SCALARS[outline.kind];
    const known = this.#types.get(outline.id);
    if (known) return known;
    const hasRoom = this.#types.size < MAX_TYPES && this.#unfinished.size < MAX_OBJECT_DEPTH;
    const ending = place.key === undefined ? "" : `_${(outline.name ?? place.key).slice(0, 64)}`;
    const newName = (): string => freeName(this.#name + ending, this.#names);
    if (outline.kind === "object") return hasRoom ? this.#objectOf(outline, newName()) : JsonScalar;
    if (!hasRoom || !outline.values?.length || !outline.values.every(isEnumName)) return GraphQLString;
    this.#tally(outline.values.length);
    const values = Object.fromEntries(outline.values.map((value) => [value, {}]));
    const type = new GraphQLEnumType({ name: newName(), values });
    this.#types.set(outline.id, type);
    return type;
  }

  #listOf(items: Location[], { key, lists }: Place): GraphQLNullableType {
    const outline = this.#outliner.outline(items);
    const type = this.#typeOf(outline, { key, lists: lists + 1 });
    return new GraphQLList(outline.isNullable ? type : new GraphQLNonNull(type));
  }

  #objectOf({ id, properties, saysOfOthers }: Outline & { kind: "object" }, name: string): GraphQLNullableType {
    const inputs: Record<string, GraphQLInputFieldConfig> = {};
    const outputs: Record<string, GraphQLFieldConfig<unknown, unknown>> = {};
    this.#tally(properties.size);
    const names = fieldNames([...properties.keys()]);
    const extensions = { saysOfOthers, namesByKey: new Map(names) } satisfies InputNotes;
    const object = this.#isInput
      ? new GraphQLInputObjectType({ name, fields: () => inputs, extensions })
      : new GraphQLObjectType({ name, fields: () => outputs, isTypeOf: isObject });
    this.#types.set(id, object);
    this.#unfinished.add(object);
    for (const [key, field] of names) {
      const { schemas = [], isRequired } = properties.get(key) ?? {};
      const outline = this.#outliner.outline(schemas);
      const bare = this.#typeOf(outline, { key, lists: 0 });
      // GraphQL forbids an input that requires itself.
      const isCircle = this.#isInput && this.#unfinished.has(bare);
      const type = isRequired && !outline.isNullable && !isCircle ? new GraphQLNonNull(bare) : bare;
      const description = describe(outline, key, field);
      if (this.#isInput) inputs[field] = { type: type as GraphQLInputType, description, extensions: { key } };
      else outputs[field] = { type: type as GraphQLOutputType, description, resolve: (value) => memberOf(value, key) };
    }
    this.#unfinished.delete(object);
    return object;
  }
}

/** The `extensions` of a payload's input type. Each of its fields has its JSON `key` in its own. */
export type InputNotes = {
  /** Whether the JSON Schema says what becomes of a property that it does not name. */
  saysOfOthers: boolean;
  namesByKey: Map<string, string>;
};
