// What a schema says of its values, in the terms of languages that have named records and no intersections.

export type Scalar = "string" | "integer" | "number" | "boolean" | "null";

export type Shape =
  | { kind: "any" }
  /** With `values`, one of those alone. */
  | { kind: Scalar; values?: unknown[] }
  | { kind: "list" | "map"; item: Shape }
  /** Without members, no value at all. */
  | { kind: "union"; members: Shape[] }
  | Struct
  | Alias;

export interface Field {
  key: string;
  shape: Shape;
  isRequired: boolean;
  description?: string;
}

export interface Struct {
  kind: "struct";
  name: string;
  description?: string;
  fields: Field[];
  /** Of the members that have no field. Nothing, where the schema allows none. */
  others?: Shape;
}

/** It can be a part of itself, but only within a list, a map or a struct. */
export interface Alias {
  kind: "alias";
  name: string;
  description?: string;
  shape: Shape;
}

export type Definition = Struct | Alias;

export const ANY: Shape = { kind: "any" };
export const NEVER: Shape = { kind: "union", members: [] };

export const isScalar = (shape: Shape): shape is Extract<Shape, { kind: Scalar }> =>
  ["string", "integer", "number", "boolean", "null"].includes(shape.kind);

/** Flat, and with each kind of scalar once. */
export function unionOf(shapes: Shape[]): Shape {
  const distinct = new Map<unknown, Shape>();
  for (const shape of shapes.flatMap((one) => (one.kind === "union" ? one.members : [one]))) {
    if (shape.kind === "any") return ANY;
    if (isScalar(shape)) {
      const known = distinct.get(shape.kind) ?? shape;
      const values = isScalar(known) &&
        known.values &&
        shape.values && [...new Set([...known.values, ...shape.values])];
      distinct.set(shape.kind, { kind: shape.kind, values: values || undefined });
    } else distinct.set(shape, shape);
  }
  const members = [...distinct.values()];
  return members.length === 1 ? (members[0] as Shape) : { kind: "union", members };
}
