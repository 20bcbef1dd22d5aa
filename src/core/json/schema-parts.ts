// Reads a JSON Schema loosely, to tell which fields it names. This gives hints, and never a payload's verdict.
import { keysOf } from "./pointer.ts";

export type SchemaPart = Record<string, unknown>;

const MAX_PARTS = 500;

/** A schema and those that it takes in through local references and combinations. */
export function partsOf(schema: unknown, root: unknown): SchemaPart[] {
  const parts = new Set<SchemaPart>();
  const add = (part: unknown): unknown =>
    typeof part === "object" && part !== null && parts.size < MAX_PARTS && parts.add(part as SchemaPart);
  add(schema);
  for (const part of parts) {
    if (typeof part.$ref === "string" && /^#($|\/)/.test(part.$ref))
      add(keysOf(part.$ref).reduce((holder, key) => (holder as SchemaPart | undefined)?.[key], root));
    [part.allOf, part.anyOf, part.oneOf, part.then, part.else].flat().forEach(add);
  }
  return [...parts];
}
