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
import { memberOf } from "../../core/json/member.ts";
import { BigIntScalar, FloatScalar, JsonScalar } from "./scalars.ts";
import { type FieldSketch, type Shape, sketchOf, type TypeSketch } from "./sketch.ts";
import { type Role, sizeOf, typeNames } from "./type-names.ts";

const SCALARS = {
  any: JsonScalar,
  boolean: GraphQLBoolean,
  int32: GraphQLInt,
  integer: BigIntScalar,
  number: FloatScalar,
  string: GraphQLString,
};

/** Is told of each type's fields or values before they are made, and throws if they are too many. */
export type Tally = (count: number) => void;

/** Those of one schema. Types with one name are built once. */
export class PayloadTypes {
  readonly #tally: Tally;
  readonly #byName = new Map<string, GraphQLNullableType>();

  constructor(tally: Tally) {
    this.#tally = tally;
  }

  async inputOf(schema: unknown, callback: string): Promise<GraphQLInputType> {
    return (await this.#rootOf(schema, callback, "Input")) as GraphQLInputType;
  }

  async resultOf(schema: unknown, callback: string): Promise<GraphQLOutputType> {
    return (await this.#rootOf(schema, callback, "Result")) as GraphQLOutputType;
  }

  async #rootOf(schema: unknown, callback: string, role: Role): Promise<GraphQLType> {
    const sketch = sketchOf(schema, role === "Input");
    const names = await typeNames(sketch, callback, role);
    const unfilled: [FieldSketch[], Fields][] = [];
    const named = sketch.types.map((type, index) => {
      const name = names[index] as string;
      const known = this.#byName.get(name);
      if (known) return known;
      this.#tally(sizeOf(type));
      const fields: Fields = {};
      if ("fields" in type) unfilled.push([type.fields, fields]);
      const built = namedType(type, name, role, fields);
      this.#byName.set(name, built);
      return built;
    });
    for (const [sketches, fields] of unfilled)
      for (const field of sketches) fields[field.name] = fieldOf(field, role, named);
    return typeOf(sketch.root, false, named);
  }
}

type OutputField = GraphQLFieldConfig<unknown, unknown>;
type Fields = Record<string, GraphQLInputFieldConfig | OutputField>;

/** `fields` is filled later, since a field may lead back to this type. */
function namedType(type: TypeSketch, name: string, role: Role, fields: Fields): GraphQLNullableType {
  if ("values" in type)
    return new GraphQLEnumType({ name, values: Object.fromEntries(type.values.map((value) => [value, {}])) });
  if (role === "Result")
    return new GraphQLObjectType({ name, fields: fields as Record<string, OutputField>, isTypeOf: isObject });
  const namesByKey = new Map(type.fields.map((field) => [field.key, field.name]));
  const extensions = { saysOfOthers: type.saysOfOthers, namesByKey } satisfies InputNotes;
  return new GraphQLInputObjectType({ name, fields: fields as Record<string, GraphQLInputFieldConfig>, extensions });
}

function typeOf(shape: Shape, isRequired: boolean, named: GraphQLNullableType[]): GraphQLType {
  if (isRequired) return new GraphQLNonNull(typeOf(shape, false, named) as GraphQLNullableType);
  if (typeof shape === "object") return new GraphQLList(typeOf(shape.items, shape.isRequired, named));
  return typeof shape === "number" ? (named[shape] as GraphQLType) : SCALARS[shape];
}

function fieldOf(field: FieldSketch, role: Role, named: GraphQLNullableType[]): Fields[string] {
  const { key, description } = field;
  const type = typeOf(field.shape, field.isRequired, named);
  if (role === "Input") return { type: type as GraphQLInputType, description, extensions: { key } };
  return { type: type as GraphQLOutputType, description, resolve: (value: unknown) => memberOf(value, key) };
}

/** The `extensions` of a payload's input type. Each of its fields has its JSON `key` in its own. */
export type InputNotes = {
  /** Whether the JSON Schema says what becomes of a property that it does not name. */
  saysOfOthers: boolean;
  namesByKey: Map<string, string>;
};
