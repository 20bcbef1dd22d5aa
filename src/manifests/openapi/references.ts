// Following references inside one OpenAPI document.

import { decodePercents } from "../../core/bytes.ts";
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { memberOf } from "../../core/json/member.ts";
import { keysOf } from "../../core/json/pointer.ts";
import { clip, pointerTo, quote } from "../../core/problem.ts";
import { Unimportable } from "./findings.ts";

/** A value, and where it stands in the document. */
export interface Placed<Value = unknown> {
  value: Value;
  pointer: string;
}

const MAX_REFERENCE_HOPS = 20;
const MAX_PARTS = 50;

/** In a map of names, one that begins with "x-" is a name like any other. */
export function membersOf(map: unknown): [string, unknown][] {
  return isObject(map) ? Object.entries(map) : [];
}

/** An object's fields, without its extensions. */
export function entriesOf(value: unknown): [string, unknown][] {
  return membersOf(value).filter(([key]) => !key.startsWith("x-"));
}

export function textOf(value: unknown, length: number): string | undefined {
  return typeof value === "string" && value.trim() ? clip(value.trim(), length - 1) : undefined;
}

export function valueAt(document: JsonObject, pointer: string): unknown {
  return keysOf(pointer).reduce<unknown>(memberOf, document);
}

export function* objectsIn(value: unknown, pointer = ""): Generator<Placed<JsonObject>> {
  if (isObject(value)) yield { value, pointer };
  else if (!Array.isArray(value)) return;
  for (const [key, child] of Object.entries(value))
    if (typeof child === "object") yield* objectsIn(child, pointer + pointerTo([key]));
}

/** Makes what is learnt by reading a whole document be learnt once. */
export function perDocument<Result>(learn: (document: JsonObject) => Result): (document: JsonObject) => Result {
  const known = new WeakMap<JsonObject, Result>();
  return (document) => {
    if (!known.has(document)) known.set(document, learn(document));
    return known.get(document) as Result;
  };
}

/** The pointers of the schemas that have an `$id` or an `$anchor`. */
const namedSchemas = perDocument((document) => {
  const pointers = new Map<string, string>();
  for (const { value, pointer } of objectsIn(document)) {
    if (typeof value.$id === "string") pointers.set(value.$id, pointer);
    if (typeof value.$anchor === "string") pointers.set(`#${value.$anchor}`, pointer);
  }
  return pointers;
});

function isOwnAddress({ $self }: JsonObject, address: string): boolean {
  if (address === "" || typeof $self !== "string") return address === "";
  const own = URL.parse($self, "file:///")?.href;
  return own !== undefined && URL.parse(address, own)?.href === own;
}

/** What a reference at `from` leads to. */
export function resolve(document: JsonObject, reference: string, from = ""): Placed {
  const [address = "", fragment = ""] = reference.split(/#(.*)/s);
  const base = isOwnAddress(document, address) ? "" : namedSchemas(document).get(address);
  if (base === undefined)
    throw new Unimportable(`${quote(reference)} is in another file, and references are never fetched`);
  const path = decodePercents(fragment);
  // A schema that was pasted into a component still counts its references from its own root.
  const component = /^\/components\/schemas\/[^/]+|^.*?\/schema(?=\/|$)/s.exec(from)?.[0];
  const tried = /^(\/|$)/.test(path)
    ? [base + path, component && !address ? component + path : undefined]
    : [namedSchemas(document).get(`#${path}`)];
  for (const pointer of tried) {
    const value = pointer ? valueAt(document, pointer) : undefined;
    if (pointer && value !== undefined) return { value, pointer };
  }
  throw new Unimportable(`${quote(reference)} leads nowhere`);
}

export function tryResolve(document: JsonObject, reference: unknown, from = ""): Placed | undefined {
  try {
    return typeof reference === "string" ? resolve(document, reference, from) : undefined;
  } catch (error) {
    if (error instanceof Unimportable) return undefined;
    throw error;
  }
}

/** An object of the document, through any references. What stands beside a reference overrides its target. */
export function dereferenced(document: JsonObject, written: unknown, at: string): Placed<JsonObject> {
  let [value, pointer] = [isObject(written) ? written : {}, at];
  for (let hops = 0; typeof value.$ref === "string"; hops++) {
    if (hops === MAX_REFERENCE_HOPS) throw new Unimportable(`${quote(value.$ref)} leads in a circle`);
    const { $ref, ...beside } = value;
    const target = resolve(document, $ref, pointer);
    [value, pointer] = [{ ...(isObject(target.value) ? target.value : {}), ...beside }, target.pointer];
  }
  return { value, pointer };
}

/** A schema, and those that it joins through `$ref` and `allOf`. */
export function partsOf(document: JsonObject, schema: Placed): Placed<JsonObject>[] {
  const parts = new Map([[schema.pointer, schema.value]]);
  for (const [pointer, part] of parts) {
    if (!isObject(part) || parts.size > MAX_PARTS) continue;
    const target = tryResolve(document, part.$ref, pointer);
    if (target) parts.set(target.pointer, target.value);
    if (Array.isArray(part.allOf))
      for (const [index, member] of part.allOf.entries()) parts.set(`${pointer}/allOf/${index}`, member);
  }
  return [...parts].flatMap(([pointer, value]) => (isObject(value) ? [{ value, pointer }] : []));
}

/** All that a schema and its parts say about one property. */
export function propertyParts(document: JsonObject, parts: Placed<JsonObject>[], name: string): JsonObject[] {
  return parts.flatMap(({ value: { properties }, pointer }) => {
    if (!isObject(properties) || !Object.hasOwn(properties, name)) return [];
    const property = { value: properties[name], pointer: pointer + pointerTo(["properties", name]) };
    return partsOf(document, property).map(({ value }) => value);
  });
}
