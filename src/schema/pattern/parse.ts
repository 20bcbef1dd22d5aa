import { type AST, RegExpParser } from "@eslint-community/regexpp";

export class PatternError extends Error {}

export interface ParsedPattern {
  tree: AST.Pattern;
  isUnicode: boolean;
  /** An upper bound on the states of its automaton. */
  size: number;
}

const MAX_LENGTH = 4096;
const MAX_STATES = 20_000;
const MAX_DEPTH = 50;
const MAX_LOOKAROUNDS = 16;

/** Reads an ECMAScript regular expression, and refuses one that no automaton of reasonable size can run. */
export function parsePattern(source: string): ParsedPattern {
  if (source.length > MAX_LENGTH) throw new PatternError(`must have at most ${MAX_LENGTH} characters`);
  const { tree, isUnicode } = readTree(source);
  const size = measure(tree, 0, { lookarounds: 0 });
  if (size > MAX_STATES) {
    throw new PatternError("repeats too much to be run safely; limit the length with maxLength instead of a count");
  }
  return { tree, isUnicode, size };
}

function readTree(source: string): Omit<ParsedPattern, "size"> {
  const parse = (text: string, unicode: boolean) =>
    new RegExpParser({ ecmaVersion: 2024 }).parsePattern(text, 0, text.length, { unicode });
  // Unicode mode forbids needless escapes such as \- and \_, which people write all the time.
  // Nor does it allow a dash beside a class escape, as in [\w-.].
  const dashed = source.replace(/\\[wdsWDS]-|\\.|-(?=\\[wdsWDS])/gs, (token) =>
    token[1] === "-" ? token : token.replace("-", "\\-"),
  );
  const mended = dashed.replace(/\\(.)/gs, (written, char: string) =>
    /[ -/:-@[-`{-~]/.test(char) ? `\\x${char.charCodeAt(0).toString(16)}` : written,
  );
  try {
    return { tree: parse(mended, true), isUnicode: true };
  } catch (unicodeError) {
    // The older mode takes [\w-.] and a lone brace, but would silently read \A, \p{L} or [[:alpha:]] as plain letters.
    const foreign = /\\[^bBdDfnrsStuvwWx\W\d_]|\\u\{|\[:\w+:\]/.exec(mended)?.[0];
    try {
      if (!foreign) return { tree: parse(mended, false), isUnicode: false };
    } catch {
      // The first error is the one to report.
    }
    const reason = unicodeError instanceof SyntaxError ? unicodeError.message.split(": ").at(-1) : "Nested too deeply";
    throw new PatternError(
      `is not a valid ECMAScript regular expression (${reason}${foreign ? `, at ${foreign}` : ""})`,
    );
  }
}

function measure(node: AST.Pattern | AST.Element, depth: number, seen: { lookarounds: number }): number {
  if (depth > MAX_DEPTH) throw new PatternError(`nests groups more than ${MAX_DEPTH} deep`);
  if (node.type === "Backreference") {
    throw new PatternError(`uses the backreference ${node.raw}, which cannot be matched in linear time`);
  }
  if (node.type === "Quantifier") {
    const copies = Math.max(1, Number.isFinite(node.max) ? node.max : node.min + 1);
    return copies * (measure(node.element, depth + 1, seen) + 1);
  }
  if (!("alternatives" in node)) return 1;
  if (node.type === "Assertion" && ++seen.lookarounds > MAX_LOOKAROUNDS) {
    throw new PatternError(`has more than ${MAX_LOOKAROUNDS} lookarounds`);
  }
  const elements = node.alternatives.flatMap((alternative) => alternative.elements);
  return elements.reduce((sum, element) => sum + measure(element, depth + 1, seen), node.alternatives.length);
}
