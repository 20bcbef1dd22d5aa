// Compiles and runs filters and transforms. Each function throws `ExpressionError`.
import type { ASTNode } from "@marcbachmann/cel-js";
import { utf8 } from "../../core/bytes.ts";
import { BoundedMap } from "../../core/cache.ts";
import type { JsonDocument } from "../../core/json/json.ts";
import { describeBytes, KIB, MAX_PAYLOAD_BYTES } from "../../core/limits.ts";
import { clipAtWord, placeAfter } from "../../core/problem.ts";
import { language } from "./language.ts";
import { evaluateWithin, markOperands, requireMeterable } from "./meter.ts";
import { type Budget, type Conversion, ExpressionError, type ExpressionInput } from "./model.ts";
import { PRESETS } from "./presets.ts";
import { fromJson, toJson } from "./values.ts";

const MAX_MESSAGE_CHARS = 300;

/** By the length of their sources. A tree takes some hundred times that. */
const compiled = new BoundedMap<{ root: ASTNode; type: string }>(64 * KIB);
const converted = new WeakMap<JsonDocument, unknown>();

/** The library's errors say what is wrong in `summary`, and where in `range`. */
function explain(verb: string, error: unknown, source: string): ExpressionError {
  if (error instanceof ExpressionError) return error;
  const { summary, message, range } = error as Error & { summary?: string; range?: { start: number } };
  const place = range ? ` at ${placeAfter(source.slice(0, range.start))}` : "";
  return new ExpressionError(`${verb}${place}: ${clipAtWord(summary ?? message, MAX_MESSAGE_CHARS)}`);
}

function sourceOf(kind: keyof Conversion, written: string): string {
  return kind === "transform" && Object.hasOwn(PRESETS, written) ? (PRESETS[written] as string) : written;
}

function parse(source: string): { root: ASTNode; type: string } {
  try {
    const parsed = language.parse(source);
    requireMeterable(parsed.ast);
    const { type = "", error } = parsed.check();
    if (error) throw error;
    markOperands(parsed.ast);
    return { root: parsed.ast, type };
  } catch (error) {
    throw explain("is not valid", error, source);
  }
}

export function compile(kind: keyof Conversion, written: string): ASTNode {
  const source = sourceOf(kind, written);
  const { root, type } = compiled.get(source) ?? compiled.set(source, parse(source), source.length);
  if (kind === "filter" && type !== "bool" && type !== "dyn")
    throw new ExpressionError(`must give true or false, and gives ${type}`);
  return root;
}

function evaluate(
  kind: keyof Conversion,
  written: string,
  { payload, type, id, timestamp }: ExpressionInput,
  budget: Budget,
): unknown {
  const root = compile(kind, written);
  if (!converted.has(payload)) converted.set(payload, fromJson(payload.value));
  try {
    return evaluateWithin(budget, root, { data: converted.get(payload), event: fromJson({ type, id, timestamp }) });
  } catch (error) {
    throw explain("failed", error, sourceOf(kind, written));
  }
}

export function passes(filter: string, input: ExpressionInput, budget: Budget): boolean {
  const verdict = evaluate("filter", filter, input, budget);
  if (typeof verdict !== "boolean") throw new ExpressionError("gave neither true nor false");
  return verdict;
}

/** Gives JSON text. */
export function transformed(transform: string, input: ExpressionInput, budget: Budget): string {
  const json = toJson(evaluate("transform", transform, input, budget));
  if (3 * json.length > MAX_PAYLOAD_BYTES && utf8(json).length > MAX_PAYLOAD_BYTES)
    throw new ExpressionError(`gives more than ${describeBytes(MAX_PAYLOAD_BYTES)}`);
  return json;
}
