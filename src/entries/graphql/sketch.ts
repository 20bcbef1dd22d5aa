// A payload's types as plain data, from its JSON Schema. They can be compared before any is built.
import { clip, quote } from "../../core/problem.ts";
import type { Location } from "../../schema/references.ts";
import { type Outline, Outliner } from "./outline.ts";

type ScalarKind = "any" | "boolean" | "int32" | "integer" | "number" | "string";

/** A number is the place of a named type in `Sketch.types`. */
export type Shape = ScalarKind | number | { items: Shape; isRequired: boolean };

export interface FieldSketch {
  key: string;
  name: string;
  description?: string;
  shape: Shape;
  isRequired: boolean;
}

/** `label` is its name in `$defs`, or else the key that first led to it. The payload's own type has none. */
export type TypeSketch = { label?: string } & ({ values: string[] } | { fields: FieldSketch[]; saysOfOthers: boolean });

export interface Sketch {
  root: Shape;
  types: TypeSketch[];
}

const MAX_OBJECT_DEPTH = 32;
/** The usual introspection query sees only so far into a type's wrappers. */
const MAX_LIST_DEPTH = 3;
const MAX_TYPES = 500;

const isName = (text: string): boolean => /^(?!__)[A-Za-z_]\w*$/.test(text);
const isEnumName = (text: string): boolean => isName(text) && !["true", "false", "null"].includes(text);

/** A name like the text, which it adds to those taken. */
export function freeName(text: string, taken: Set<string>): string {
  const stem = text.replace(/\W/g, "_").replace(/^(_+|(?=\d)|$)/, "_");
  let name = stem;
  for (let count = 2; taken.has(name); count++) name = `${stem === "_" ? "" : stem}_${count}`;
  taken.add(name);
  return name;
}

/** A key that is a name keeps it, whatever other keys there are. */
function fieldNames(keys: string[]): [key: string, name: string][] {
  const taken = new Set(keys.filter(isName));
  return keys.map((key) => [key, isName(key) ? key : freeName(key, taken)]);
}

function describe(outline: Outline, key: string, name: string): string | undefined {
  const values = outline.kind === "string" && !outline.values?.every(isEnumName) && outline.values;
  const notes = [
    outline.description,
    values && `One of ${clip(values.map(quote).join(", "), 1000)}.`,
    key !== name && `In JSON it is ${quote(key)}.`,
  ];
  return notes.filter(Boolean).join("\n\n") || undefined;
}

export function sketchOf(schema: unknown, isInput: boolean): Sketch {
  return new Sketcher(schema, isInput).sketch();
}

/** Where a value stands: under which key, and inside how many lists since. */
type Place = { key?: string; lists: number };

class Sketcher {
  readonly #outliner: Outliner;
  readonly #isInput: boolean;
  readonly #types: TypeSketch[] = [];
  readonly #byId = new Map<string, number>();
  readonly #unfinished = new Set<Shape>();

  constructor(schema: unknown, isInput: boolean) {
    this.#outliner = new Outliner(schema);
    this.#isInput = isInput;
  }

  sketch(): Sketch {
    return { root: this.#shapeOf(this.#outliner.outline([this.#outliner.root]), { lists: 0 }), types: this.#types };
  }

  #shapeOf(outline: Outline, place: Place): Shape {
    if (outline.kind === "array") return place.lists < MAX_LIST_DEPTH ? this.#listOf(outline.items, place) : "any";
    if (outline.kind !== "string" && outline.kind !== "object") return outline.kind;
    const known = this.#byId.get(outline.id);
    if (known !== undefined) return known;
    const hasRoom = this.#types.length < MAX_TYPES && this.#unfinished.size < MAX_OBJECT_DEPTH;
    const label = place.key === undefined ? undefined : (outline.name ?? place.key).slice(0, 64);
    if (outline.kind === "object") return hasRoom ? this.#objectOf(outline, label) : "any";
    if (!hasRoom || !outline.values?.length || !outline.values.every(isEnumName)) return "string";
    return this.#add(outline.id, { label, values: outline.values });
  }

  #add(id: string, type: TypeSketch): number {
    this.#byId.set(id, this.#types.length);
    return this.#types.push(type) - 1;
  }

  #listOf(items: Location[], { key, lists }: Place): Shape {
    const outline = this.#outliner.outline(items);
    return { items: this.#shapeOf(outline, { key, lists: lists + 1 }), isRequired: !outline.isNullable };
  }

  #objectOf({ id, properties, saysOfOthers }: Outline & { kind: "object" }, label: string | undefined): number {
    const fields: FieldSketch[] = [];
    const object = this.#add(id, { label, fields, saysOfOthers });
    this.#unfinished.add(object);
    for (const [key, name] of fieldNames([...properties.keys()])) {
      const { schemas = [], isRequired: isThere = false } = properties.get(key) ?? {};
      const outline = this.#outliner.outline(schemas);
      const shape = this.#shapeOf(outline, { key, lists: 0 });
      // GraphQL forbids an input that requires itself.
      const isCircle = this.#isInput && this.#unfinished.has(shape);
      const isRequired = isThere && !outline.isNullable && !isCircle;
      fields.push({ key, name, description: describe(outline, key, name), shape, isRequired });
    }
    this.#unfinished.delete(object);
    return object;
  }
}
