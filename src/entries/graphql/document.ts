// Parses a document within bounds. They need no schema, so they come before any store is read.
import {
  type DocumentNode,
  type FieldNode,
  type FragmentDefinitionNode,
  Kind,
  Lexer,
  type OperationDefinitionNode,
  parse,
  type SelectionSetNode,
  Source,
  TokenKind,
} from "graphql";
import { describeBytes, KIB, MAX_NESTING } from "../../core/limits.ts";
import { errorAt } from "./errors.ts";

const MAX_LENGTH = 100 * KIB;
const MAX_TOKENS = 15_000;
const MAX_BRACKETS = MAX_NESTING + 4;
const MAX_DEFINITIONS = 200;
const MAX_DEPTH = 20;
const MAX_SELECTIONS = 2000;
const MAX_CALLS = 20;

export interface Document {
  node: DocumentNode;
  /** Each operation's outermost fields, by the names that they have in the result. */
  roots: Map<OperationDefinitionNode, Map<string, FieldNode>>;
  /** The fields of a selection, through its fragments. `@skip` and `@include` are not heeded. */
  fieldsOf(selections: SelectionSetNode): FieldNode[];
}

export function resultName(field: FieldNode): string {
  return (field.alias ?? field.name).value;
}

export function isMetaField(field: FieldNode): boolean {
  return field.name.value.startsWith("__");
}

/** Throws a `GraphQLError`. */
export function readDocument(text: string): Document {
  requireSmallText(text);
  const node = parse(text);
  if (node.definitions.length > MAX_DEFINITIONS)
    throw errorAt(undefined, "too_large", `A document may have at most ${MAX_DEFINITIONS} operations and fragments.`);
  const fragments = new Map<string, FragmentDefinitionNode>();
  for (const one of node.definitions) if (one.kind === Kind.FRAGMENT_DEFINITION) fragments.set(one.name.value, one);
  const operations = node.definitions.filter((one) => one.kind === Kind.OPERATION_DEFINITION);
  requireFewSelections(operations, fragments);
  const fieldsOf = ({ selections }: SelectionSetNode): FieldNode[] =>
    selections.flatMap((one) => {
      if (one.kind === Kind.FIELD) return [one];
      const fragment = one.kind === Kind.INLINE_FRAGMENT ? one : fragments.get(one.name.value);
      return fragment ? fieldsOf(fragment.selectionSet) : [];
    });
  const roots: Document["roots"] = new Map();
  for (const operation of operations) {
    const fields = new Map(fieldsOf(operation.selectionSet).map((field) => [resultName(field), field]));
    const calls = [...fields.values()].filter((field) => !isMetaField(field));
    if (calls.length > MAX_CALLS)
      throw errorAt(calls[MAX_CALLS], "too_large", `An operation may make at most ${MAX_CALLS} calls.`);
    roots.set(operation, fields);
  }
  return { node, roots, fieldsOf };
}

const OPENING: TokenKind[] = [TokenKind.BRACE_L, TokenKind.BRACKET_L];
const CLOSING: TokenKind[] = [TokenKind.BRACE_R, TokenKind.BRACKET_R];

/** The parser recurses, and has no bound on nesting. */
function requireSmallText(text: string): void {
  const refuse = (what: string): Error =>
    errorAt(undefined, "too_large", `A document may ${what}. Send a large payload in a variable.`);
  if (text.length > MAX_LENGTH) throw refuse(`be at most ${describeBytes(MAX_LENGTH)} long`);
  const lexer = new Lexer(new Source(text));
  for (let count = 1, open = 0; lexer.advance().kind !== TokenKind.EOF; count++) {
    open += Number(OPENING.includes(lexer.token.kind)) - Number(CLOSING.includes(lexer.token.kind));
    if (open > MAX_BRACKETS) throw refuse(`nest brackets at most ${MAX_BRACKETS} deep`);
    if (count > MAX_TOKENS) throw refuse(`have at most ${MAX_TOKENS} tokens`);
  }
}

/** A fragment counts each time that it is used, since a few that each use the next twice stand for millions of fields. */
function requireFewSelections(
  operations: OperationDefinitionNode[],
  fragments: Map<string, FragmentDefinitionNode>,
): void {
  let count = 0;
  const walk = (set: SelectionSetNode | undefined, depth: number, within: string[]): void => {
    for (const one of set?.selections ?? []) {
      if (++count > MAX_SELECTIONS)
        throw errorAt(
          one,
          "too_large",
          `A document may select at most ${MAX_SELECTIONS} fields, in all its fragments.`,
        );
      if (depth > MAX_DEPTH) throw errorAt(one, "too_large", `Fields may be nested at most ${MAX_DEPTH} deep.`);
      if (one.kind !== Kind.FRAGMENT_SPREAD) {
        walk(one.selectionSet, depth + Number(one.kind === Kind.FIELD), within);
        continue;
      }
      const name = one.name.value;
      if (within.includes(name)) throw errorAt(one, "invalid_request", `The fragment ${name} uses itself.`);
      walk(fragments.get(name)?.selectionSet, depth, [...within, name]);
    }
  };
  for (const operation of operations) walk(operation.selectionSet, 1, []);
}
