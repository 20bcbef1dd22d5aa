// Between JSON and CEL's values. A whole number is an int, so that 64-bit integers survive.
import { Duration, UnsignedInt } from "@marcbachmann/cel-js/evaluator";
import { ExactNumber } from "../../core/json/decimal.ts";
import type { JsonObject } from "../../core/json/json.ts";
import { describeBytes, MAX_NESTING, MAX_PAYLOAD_BYTES } from "../../core/limits.ts";
import { quote } from "../../core/problem.ts";
import { ExpressionError } from "./model.ts";

/** Of the lists and maps with a number that a double would change, so that it is written as it came. */
const originals = new WeakMap<object, JsonObject>();

/** An object becomes a `Map`, because the library takes a plain object's key "constructor" for its class. */
export function fromJson(value: unknown): unknown {
  if (typeof value === "number") return Number.isSafeInteger(value) ? BigInt(value) : fromLiteral(String(value));
  if (value instanceof ExactNumber) return fromLiteral(value.text);
  if (typeof value !== "object" || value === null) return value;
  const converted = Array.isArray(value)
    ? value.map(fromJson)
    : new Map(Object.entries(value).map(([key, own]) => [key, fromJson(own)]));
  if (Object.values(value).some((own) => own instanceof ExactNumber)) originals.set(converted, value as JsonObject);
  return converted;
}

export const NO_KEY = "uses what is no string, int or bool as a map's key";

export function mapOf(entries: [unknown, unknown][]): Map<unknown, unknown> {
  const names = new Set<string>();
  for (const [key] of entries) {
    if (!["string", "bigint", "boolean"].includes(typeof key)) throw new ExpressionError(NO_KEY);
    if (names.has(String(key))) throw new ExpressionError(`gives a map the key ${quote(String(key))} twice`);
    names.add(String(key));
  }
  return new Map(entries);
}

function fromLiteral(text: string): bigint | number {
  return /^-?\d{1,21}$/.test(text) ? BigInt(text) : Number(text);
}

/** Throws as soon as the text is too long, since a value that shares its parts can be far larger than its memory. */
export function toJson(root: unknown): string {
  let json = "";
  const add = (text: string): void => {
    json += text;
    if (json.length > MAX_PAYLOAD_BYTES)
      throw new ExpressionError(`gives more than ${describeBytes(MAX_PAYLOAD_BYTES)}`);
  };
  function write(value: unknown, depth: number): void {
    const entries = entriesOf(value);
    if (!entries) {
      add(scalarText(value));
      return;
    }
    if (depth === MAX_NESTING) throw new ExpressionError(`gives more than ${MAX_NESTING} levels`);
    const isList = Array.isArray(value);
    const original = originals.get(value as object);
    let separator = "";
    add(isList ? "[" : "{");
    for (const [key, member] of entries) {
      add(isList ? separator : `${separator}${JSON.stringify(String(key))}:`);
      const written = original?.[String(key)];
      if (written instanceof ExactNumber) add(written.text);
      else write(member, depth + 1);
      separator = ",";
    }
    add(isList ? "]" : "}");
  }
  write(root, 0);
  return json;
}

function entriesOf(value: unknown): Iterable<[unknown, unknown]> | undefined {
  if (Array.isArray(value) || value instanceof Map) return value.entries();
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype
    ? Object.entries(value)
    : undefined;
}

function scalarText(value: unknown): string {
  if (typeof value === "bigint" || value instanceof UnsignedInt) return String(value);
  if (value instanceof Duration) return JSON.stringify(durationText(value));
  // The library's arithmetic on times does not notice that it overflows, and JSON would say null.
  if (value instanceof Date && Number.isNaN(value.getTime()))
    throw new ExpressionError("gives a time that is out of range");
  if (value instanceof Uint8Array) return JSON.stringify(value.toBase64());
  const isJson =
    value === null || value instanceof Date || Number.isFinite(value) || ["string", "boolean"].includes(typeof value);
  if (isJson) return JSON.stringify(value);
  throw new ExpressionError(
    `gives ${typeof value === "number" ? value : "a type or an optional value"}, which JSON cannot hold`,
  );
}

const NANOS_A_SECOND = 1_000_000_000n;

/** Such as "-1.5s". The library's own text is wrong for a negative duration with a fraction. */
function durationText({ seconds, nanos }: Duration): string {
  const total = seconds * NANOS_A_SECOND + BigInt(nanos);
  const size = total < 0n ? -total : total;
  const fraction = `.${String(size % NANOS_A_SECOND).padStart(9, "0")}`.replace(/\.?0*$/, "");
  return `${total < 0n ? "-" : ""}${size / NANOS_A_SECOND}${fraction}s`;
}

const CHARS_A_STEP = 8;
const sizes = new WeakMap<object, number>();

/** The steps that it would take to go through all of a value. */
export function sizeOf(value: unknown): number {
  if (typeof value === "string" || value instanceof Uint8Array) return 1 + Math.floor(value.length / CHARS_A_STEP);
  if (typeof value !== "object" || value === null) return 1;
  let size = sizes.get(value);
  if (size !== undefined) return size;
  size = 1;
  for (const [key, member] of entriesOf(value) ?? [])
    size += sizeOf(member) + (typeof key === "string" ? sizeOf(key) : 0);
  sizes.set(value, size);
  return size;
}
