import { GraphQLScalarType } from "graphql";

/** Its values pass unchanged, since a JSON Schema has judged them or will. */
function unchanged(name: string, description: string): GraphQLScalarType {
  return new GraphQLScalarType({ name, description });
}

export const JsonScalar = unchanged("JSON", "Any JSON value. It stands where GraphQL has no type for a JSON Schema.");

export const BigIntScalar = unchanged("BigInt", "A whole number that may need more than 32 bits, as a JSON number.");

/** In place of the library's, which refuses a number with more digits than a double has. */
export const FloatScalar = unchanged("Float", "A number.");
