import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  parseDocument,
  type Scalar,
  visit,
} from "yaml";
import { keysOf } from "../core/json/pointer.ts";
import { MIB } from "../core/limits.ts";
import { type Fault, Problem, placeAfter, pointerTo, quote } from "../core/problem.ts";
import { MAX_SOURCE_NESTING } from "./limits.ts";

export interface YamlSource {
  json: string;
  /** What was read otherwise than YAML would. */
  slips: Fault[];
  /** The line of what a JSON Pointer names, or of the nearest thing above it. */
  lineOf(pointer: string): number | undefined;
}

const MAX_SLIPS = 100;
const MAX_EXPANDED_CHARS = 4 * MIB;
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

/** Rewrites YAML 1.2 as JSON text, with its numbers as they were written and its aliases expanded up to a limit. */
export function readYaml(text: string, isOfOpenApi = false): YamlSource {
  const lineCounter = new LineCounter();
  const refuse = (offset: number | undefined, why: string): Problem =>
    new Problem(
      "malformed_request",
      `The body is not valid YAML, at ${placeAfter(text.slice(0, offset ?? 0))}: ${why}.`,
    );
  const fence = /^```/m.exec(text);
  if (fence) throw refuse(fence.index, "a Markdown fence is not part of YAML; remove those lines");
  // Pasted from a web page, it looks like the space that YAML needs there, and would silently become part of a key.
  const oddSpace = /^ *(?:- )*-?\u00a0|(?:^ *(?:- )*|[{,] ?)[\w$-]{1,100}:\u00a0/m.exec(text);
  if (oddSpace) throw refuse(oddSpace.index + oddSpace[0].length - 1, "a no-break space stands where a space belongs");
  // The library's own check for repeated keys takes quadratic time, so they are found below.
  const document = parseDocument(text.replace(/\r(?!\n)/g, "\n"), {
    lineCounter,
    uniqueKeys: false,
    prettyErrors: false,
    schema: "core",
  });
  const [error] = [...document.errors, ...document.warnings.filter(({ code }) => code === "TAG_RESOLVE_FAILED")];
  if (error)
    throw refuse(error.pos[0], error.code === "MULTIPLE_DOCS" ? "a file must hold one document" : error.message);

  const anchors = new Map<string, Node>();
  const targets = new Map<unknown, Node | undefined>();
  visit(document, {
    Node(_key, node, ancestors) {
      if (ancestors.length > 2 * MAX_SOURCE_NESTING) throw refuse(node.range?.[0], "it is nested too deeply");
      if (isAlias(node)) targets.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node);
    },
  });

  let room = Math.max(MAX_EXPANDED_CHARS, 4 * text.length);
  const follow = (written: unknown, depth: number): unknown => {
    const offset = isNode(written) ? written.range?.[0] : undefined;
    room -= isScalar(written) ? 2 + String(written.value).length : 4;
    if (depth > MAX_SOURCE_NESTING || room < 0)
      throw refuse(offset, "it is too deep or too large once its aliases are expanded");
    if (!isAlias(written)) return written;
    const target = targets.get(written);
    if (!target) throw refuse(offset, `there is no anchor ${quote(written.source)} before this alias`);
    return follow(target, depth);
  };
  const entriesOf = (written: unknown, depth: number): Map<string, unknown> => {
    const map = follow(written, depth);
    if (!isMap(map)) throw refuse((written as Node | null)?.range?.[0], "only a mapping can be merged with <<");
    const own = new Map<string, unknown>();
    const merged: [string, unknown][] = [];
    for (const pair of map.items) {
      const key = follow(pair.key, depth);
      if (!isScalar(key)) throw refuse(map.range?.[0], "a key must be text");
      const name = typeof key.value === "string" ? key.value : (key.source ?? "");
      if (own.has(name)) throw refuse(key.range?.[0], `the key ${quote(name)} is repeated`);
      if (name !== "<<" || key.type !== "PLAIN") own.set(name, pair.value);
      else
        for (const source of isSeq(pair.value) ? pair.value.items : [pair.value])
          for (const entry of entriesOf(source, depth + 1)) merged.push(entry);
    }
    return new Map([...merged.toReversed(), ...own]);
  };
  // A manifest's author can mend it. An OpenAPI document is often another's, and its importer makes numbers of numerals.
  const isOpenApi = isOfOpenApi || (isMap(document.contents) && (document.has("openapi") || document.has("swagger")));
  const slips: Fault[] = [];
  const path: (string | number)[] = [];
  const writeScalar = ({ value, source = "", range }: Scalar): string => {
    if (typeof value !== "number" || JSON_NUMBER.test(source))
      return typeof value === "number" ? source : JSON.stringify(value);
    if (!Number.isFinite(value) || /^[+-]?0\d/.test(source)) {
      const why = Number.isFinite(value)
        ? `${source} is read differently by YAML 1.1 and 1.2`
        : `JSON has no number ${source}`;
      if (!isOpenApi) throw refuse(range?.[0], Number.isFinite(value) ? `${why}; quote it or drop the zero` : why);
      if (slips.length < MAX_SLIPS) slips.push({ pointer: pointerTo(path), message: `${why}, so it is taken as text` });
      return JSON.stringify(source);
    }
    if (/^0[xo]/.test(source)) return BigInt(source).toString();
    // What is left differs from JSON by a plus sign, or by a point with no digit on one side.
    return source
      .replace(/^\+/, "")
      .replace(/^(-?)\./, (_, sign) => `${sign}0.`)
      .replace(/\.(?!\d)/, "");
  };
  const writeMember = (key: string | number, written: unknown, depth: number): string => {
    path.push(key);
    const json = write(written, depth + 1);
    path.pop();
    return json;
  };
  const write = (written: unknown, depth: number): string => {
    const node = follow(written, depth);
    if (isSeq(node)) return `[${node.items.map((item, index) => writeMember(index, item, depth))}]`;
    if (!isMap(node)) return isScalar(node) ? writeScalar(node) : "null";
    return `{${[...entriesOf(node, depth)].map(([name, value]) => `${JSON.stringify(name)}:${writeMember(name, value, depth)}`)}}`;
  };

  const lineOf = (pointer: string): number | undefined => {
    let node: unknown = document.contents;
    let offset: number | undefined;
    for (const key of keysOf(pointer)) {
      const pair = isMap(node)
        ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === key)
        : undefined;
      const child = isSeq(node) ? node.items[Number(key)] : pair?.value;
      const start = pair ? pair.key : child;
      if (!isNode(start)) break;
      offset = start.range?.[0];
      node = targets.get(child) ?? child;
    }
    return offset === undefined ? undefined : lineCounter.linePos(offset).line;
  };
  return { json: write(document.contents, 0), slips, lineOf };
}
