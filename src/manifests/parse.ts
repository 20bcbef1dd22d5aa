import { findNodeAtLocation, type Node, parseTree } from "jsonc-parser";
import { parseRequestJson } from "../core/http/body.ts";
import { keysOf } from "../core/json/pointer.ts";
import { describeBytes } from "../core/limits.ts";
import { type Fault, Problem } from "../core/problem.ts";
import { MAX_SOURCE_NESTING, MAX_TREE_CHARS } from "./limits.ts";
import { readYaml } from "./yaml.ts";

export interface SourceDocument {
  value: unknown;
  /** What an OpenAPI document in YAML says unclearly, and how it was read. */
  slips: Fault[];
  /** The line of what a JSON Pointer names, or of the nearest thing above it. */
  lineOf(pointer: string): number | undefined;
}

export interface ParseOptions {
  /** `MAX_TREE_CHARS` by default, which is what a Worker has room for. */
  maxTreeChars?: number;
  /** For a file that an OpenAPI document refers to. */
  isOfOpenApi?: boolean;
}

/** Parses a manifest or an OpenAPI file, for the gateway and the command line alike. Its numbers stay exact. */
export function parseSource(text: string, isYaml: boolean, options: ParseOptions = {}): SourceDocument {
  const { maxTreeChars = MAX_TREE_CHARS, isOfOpenApi } = options;
  // A failed export leaves an empty file, which must not read as "this app has nothing".
  if (text.trim() === "") throw new Problem("malformed_request", "The body is empty.");
  if (!isYaml && /^\s*\/[/*]/.test(text))
    throw new Problem("malformed_request", "The body begins with a comment, and JSON has none. Remove it.");
  const parse = (json: string): unknown => parseRequestJson(json, MAX_SOURCE_NESTING).value;
  if ((!isYaml || text.length > MAX_TREE_CHARS) && /^\s*[{[]/.test(text)) {
    let tree: Node | undefined;
    let lineEnds: number[] | undefined;
    const lineOf = (pointer: string): number | undefined => {
      tree ??= text.length > maxTreeChars ? undefined : parseTree(text);
      if (!tree) return undefined;
      lineEnds ??= Array.from(text.matchAll(/\r\n?|\n|$/g), ({ index }) => index);
      const { offset } = nearestNode(tree, pointer);
      return lineEnds.findIndex((end) => end >= offset) + 1;
    };
    return { value: parse(text), slips: [], lineOf };
  }
  if (text.length > maxTreeChars) {
    throw new Problem("too_large", `YAML may have ${describeBytes(maxTreeChars)}; send a larger file as JSON.`);
  }
  const { json, slips, lineOf } = readYaml(text, isOfOpenApi);
  return { value: parse(json), slips, lineOf };
}

function nearestNode(root: Node, pointer: string): Node {
  let node = root;
  for (const key of keysOf(pointer)) {
    const child = findNodeAtLocation(node, [node.type === "array" ? Number(key) : key]);
    if (!child) break;
    node = child;
  }
  return node;
}
