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

/** A callback's id, written where its alias belongs, is a syntax error at its first dot. */
export function withHintOnDots(error: GraphQLError): GraphQLError {
  const { message, source, positions } = error;
  const at = positions?.[0] ?? 0;
  if (!/^\w\.[a-z]$/i.test(source?.body.slice(at - 1, at + 2) ?? "")) return error;
  const hint = "A callback's name has underscores here: acme.shop.greet.v1 is acme_shop_greet_v1.";
  return new GraphQLError(`${message} ${hint}`, { source, positions });
}
