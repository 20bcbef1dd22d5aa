import { type ASTNode, GraphQLError } from "graphql";
import type { ProblemCode } from "../../core/problem.ts";
import { errorOf } from "./over-http.ts";

/** A problem at a place in the document. */
export function errorAt(node: ASTNode | undefined, code: ProblemCode, detail: string): GraphQLError {
  return new GraphQLError(detail, { nodes: node, extensions: errorOf({ code, detail }).extensions });
}

/** The library's own errors have no code, and every error of ours has one. */
export function withCode(error: GraphQLError, code: ProblemCode): object {
  const { extensions } = error.extensions.code ? error : errorOf({ code, detail: error.message });
  return { ...error.toJSON(), extensions };
}
