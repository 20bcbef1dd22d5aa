import { ExactNumber } from "../../core/json/decimal.ts";
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { type Discriminated, discriminatorsIn, nameIn, type Variant } from "./discriminators.ts";
import { conditionalParts, impliedType, itemsOf, keysNamedBy, schemasOfOthers } from "./keywords.ts";
import { wordOf } from "./names.ts";
import { listOf, SchemaIndex } from "./schema-index.ts";
import { type Alias, ANY, type Definition, isScalar, NEVER, type Shape, type Struct, unionOf } from "./shape.ts";

/** Of lists, maps and unions within each other. Python's parser stops at 200 brackets. */
const MAX_NESTING = 40;
/** Schemas can be combined in exponentially many ways. Those beyond this many are of any type. */
const MAX_COMBINATIONS = 20_000;
const MAX_HINT_LENGTH = 120;

const TYPES = ["string", "integer", "number", "boolean", "object", "array", "null"] as const;
type JsonType = (typeof TYPES)[number];

/** A schema with none of these only annotates, refers or bounds, and so makes no type of its own. */
const SHAPING = [
  ...["type", "const", "enum", "oneOf", "anyOf", "discriminator", "items", "prefixItems"],
  ...["properties", "required", "additionalProperties", "patternProperties", "if", "dependentSchemas", "dependencies"],
];

interface Place {
  /** What a type made here is called, after the payload's name. */
  hint: string;
  depth: number;
  /** The schemas of which one alternative has been taken on the way here. */
  decided: JsonObject[];
}

function typeOfValue(value: unknown): JsonType {
  if (value === null) return "null";
  if (Array.isArray(value)) return "array";
  return Number.isSafeInteger(value) ? "integer" : (typeof value as JsonType);
}

function allows({ type }: JsonObject, wanted: JsonType): boolean {
  const types = [type].flat();
  return type === undefined || types.includes(wanted) || (wanted === "integer" && types.includes("number"));
}

/** Nothing, where no part lists its values. */
function listedValues(parts: JsonObject[]): unknown[] | undefined {
  const [first, ...others] = parts.flatMap((part) =>
    Object.hasOwn(part, "const") ? [[part.const]] : Array.isArray(part.enum) ? [part.enum] : [],
  );
  const sets = others.map((list) => new Set(list));
  return first?.filter((value) => typeof value === "object" || sets.every((set) => set.has(value)));
}

/** The schemas that a part holds the member with this key to. Patterns are not run, since they are a stranger's. */
function schemasOfMember({ properties, patternProperties, additionalProperties }: JsonObject, key: string): unknown[] {
  if (isObject(properties) && Object.hasOwn(properties, key)) return [properties[key]];
  return patternProperties === undefined && isObject(additionalProperties) ? [additionalProperties] : [];
}

const descriptionIn = (parts: JsonObject[]): string | undefined =>
  parts.map(({ description }) => description).find((text) => typeof text === "string");

/**
 * Reads one JSON Schema as shapes. A value is held to several schemas at once, by `$ref`, `allOf` and the alternative
 * that it takes, and each such combination becomes one shape, which allows every value that the schemas do.
 */
export class ShapeReader {
  readonly #definitions: Definition[] = [];
  readonly #name: string;
  readonly #claim: (wanted: string) => string;
  readonly #index: SchemaIndex;
  readonly #discriminators: Map<unknown, Discriminated>;
  readonly #numbers = new Map<unknown, number>();
  /** By combination. One that is still being read has nothing, or the alias by which it has referred to itself. */
  readonly #shapes = new Map<string, Shape | undefined>();
  /** Fields are read afterwards, so that a long chain of structs is not a deep one. */
  readonly #unread: (() => void)[] = [];

  /** The name must have been claimed. */
  constructor(root: unknown, name: string, claim: (wanted: string) => string) {
    this.#name = name;
    this.#claim = claim;
    this.#index = new SchemaIndex(root);
    this.#discriminators = discriminatorsIn(this.#index);
  }

  /** The payload's own definition, and then those that it needs. */
  read(description?: string): Definition[] {
    const shape = this.#shapeOf([this.#index.root], { hint: "", depth: 0, decided: [] });
    for (const readFields of this.#unread) readFields();
    const isNamed = shape.kind === "struct" || shape.kind === "alias";
    const root: Definition = isNamed ? shape : { kind: "alias", name: "", shape };
    const others = this.#definitions.filter((definition) => definition !== root);
    for (const other of others) other.name = this.#claim(this.#name + (other.name || "Value"));
    root.name = this.#name;
    root.description = description ?? root.description;
    return [root, ...others];
  }

  /** All that holds for a value of these schemas. Nothing, if one of them is `false`. */
  #partsOf(schemas: unknown[]): JsonObject[] | undefined {
    const all = new Set(schemas);
    const parts: JsonObject[] = [];
    for (const schema of all) {
      if (schema === false) return undefined;
      if (!isObject(schema)) continue;
      all.add(this.#index.resolve(schema.$ref, schema));
      if (schema.$ref !== undefined && this.#index.refHidesSiblings) continue;
      parts.push(schema);
      for (const member of listOf(schema.allOf)) all.add(member);
    }
    return parts;
  }

  #keyOf(parts: JsonObject[]): string {
    for (const part of parts) if (!this.#numbers.has(part)) this.#numbers.set(part, this.#numbers.size);
    return String(parts.map((part) => this.#numbers.get(part)).sort());
  }

  #shapeOf(schemas: unknown[], outer: Place): Shape {
    const parts = this.#partsOf(schemas);
    if (!parts) return NEVER;
    const shaping = parts.filter((part) => SHAPING.some((keyword) => keyword in part));
    const key = `${this.#keyOf(shaping)} ${this.#keyOf(outer.decided)}`;
    const hint = (outer.decided.length === 0 && referredName(schemas[0])) || outer.hint;
    const place = { ...outer, hint: hint.slice(0, MAX_HINT_LENGTH), depth: outer.depth + 1 };
    const newAlias = (): Alias =>
      this.#define({ kind: "alias", name: place.hint, description: descriptionIn(shaping), shape: ANY });
    if (this.#shapes.has(key)) {
      const known = this.#shapes.get(key) ?? newAlias();
      this.#shapes.set(key, known);
      return known;
    }
    if (outer.depth > MAX_NESTING || this.#shapes.size > MAX_COMBINATIONS) return ANY;
    this.#shapes.set(key, undefined);
    const shape = this.#alternativesOf(shaping, place) ?? this.#ownShape(shaping, place);
    // Written out at each use, unions of unions would double with every level.
    const isLarge = shape.kind === "union" && shape.members.filter((member) => !isScalar(member)).length > 1;
    const alias = (this.#shapes.get(key) as Alias | undefined) ?? (isLarge ? newAlias() : undefined);
    if (alias) alias.shape = shape;
    this.#shapes.set(key, alias ?? shape);
    return alias ?? shape;
  }

  /** Until `read` ends, a definition's name is only its hint. */
  #define<Made extends Definition>(definition: Made): Made {
    this.#definitions.push(definition);
    return definition;
  }

  #variantsOf(holder: JsonObject, parts: JsonObject[]): Variant[] {
    const discriminated = this.#discriminators.get(holder);
    if (discriminated) {
      const isSubtype = parts.some((part) => part !== holder && discriminated.heirs.has(part));
      return isSubtype ? [] : discriminated.variants;
    }
    const schemas = listOf(holder.oneOf ?? holder.anyOf);
    // Alternatives that only require members are a condition on one type.
    const isType = (part: JsonObject): boolean => SHAPING.some((keyword) => keyword !== "required" && keyword in part);
    const areTypes = schemas.some((schema) => this.#partsOf([schema])?.some(isType));
    return areTypes ? schemas.map((schema) => ({ schema, tags: [] })) : [];
  }

  #alternativesOf(parts: JsonObject[], place: Place): Shape | undefined {
    const holder = parts.find((part) => !place.decided.includes(part) && this.#variantsOf(part, parts).length > 0);
    if (!holder) return undefined;
    const property = this.#discriminators.get(holder)?.property;
    const variants = this.#variantsOf(holder, parts);
    const decided = [...place.decided, holder];
    const saysMore = parts.some((part) => keysNamedBy(part).length + schemasOfOthers(part).length > 0);
    const members = variants.map(({ schema, reference, tags }, index) => {
      const tag = property !== undefined && tags.length > 0 && tagSchema(property, tags);
      // So that "this or null" is the very type that its reference has elsewhere.
      const isPlain = !tag && !saysMore && parts.length === 1 && addsNothing(holder);
      const name = reference === undefined ? referredName(schema) : wordOf(nameIn(reference));
      const hint = name || `${place.hint}Option${index + 1}`;
      const standsAlone = isPlain && !this.#leadsBack(schema, decided);
      return standsAlone
        ? this.#shapeOf([schema], { ...place, hint, decided: [] })
        : this.#shapeOf([schema, ...parts, tag || true], { ...place, hint, decided });
    });
    const isNullable = property !== undefined && [holder.type].flat().includes("null");
    return unionOf([...members, ...(isNullable ? [{ kind: "null" } as const] : [])]);
  }

  /** Whether a schema has one of these among its own parts or alternatives, with no object or array in between. */
  #leadsBack(schema: unknown, holders: JsonObject[]): boolean {
    return this.#index
      .includedIn(schema, ["allOf", "anyOf", "oneOf"])
      .some((part) => holders.includes(part) || this.#discriminators.has(part));
  }

  #ownShape(parts: JsonObject[], place: Place): Shape {
    const allowed = TYPES.filter((type) => parts.every((part) => allows(part, type)));
    const values = listedValues(parts);
    if (values) return unionOf(values.map((value) => shapeOfValue(value, allowed)));
    const types = parts.some(({ type }) => type !== undefined)
      ? allowed.filter((type) => type !== "integer" || !allowed.includes("number"))
      : [...new Set(parts.flatMap((part) => impliedType(part) ?? []))];
    if (types.length === 0 && allowed.length > 0) return ANY;
    const inside = { ...place, decided: [] };
    return unionOf(
      types.map((kind) => {
        if (kind === "object") return this.#objectShape(parts, inside);
        return kind === "array" ? this.#listShape(parts, inside) : { kind };
      }),
    );
  }

  #listShape(parts: JsonObject[], outer: Place): Shape {
    const place = { ...outer, hint: `${outer.hint}Item` };
    const all = parts.map(itemsOf);
    const ofEvery = all.flatMap(([first, rest]) => (first.length === 0 ? [rest] : []));
    // JSON's tuples are decoded as lists, whose items are of any of the positions' types.
    const positions = all.find(([first]) => first.length > 0)?.flat() ?? [true];
    return { kind: "list", item: unionOf(positions.map((item) => this.#shapeOf([...ofEvery, item], place))) };
  }

  #objectShape(parts: JsonObject[], place: Place): Shape {
    const undecided = parts.flatMap((part) => [
      ...conditionalParts(part),
      ...(this.#discriminators.has(part) || this.#variantsOf(part, parts).length > 0
        ? []
        : listOf(part.oneOf ?? part.anyOf)),
      ...(part.oneOf ? listOf(part.anyOf) : []),
    ]);
    const possible = undecided.flatMap((schema) => this.#index.includedIn(schema, ["allOf", "anyOf", "oneOf"]));
    const keys = new Set([...parts, ...possible].flatMap(keysNamedBy));
    const open = parts.find((part) => schemasOfOthers(part).length > 0);
    if (keys.size === 0) return { kind: "map", item: open ? this.#shapeOfOthers(open, place) : ANY };
    const struct = this.#define<Struct>({
      kind: "struct",
      name: place.hint,
      description: descriptionIn(parts),
      fields: [],
    });
    const required = new Set(parts.flatMap((part) => listOf(part.required).map(String)));
    this.#unread.push(() => {
      struct.fields = [...keys].map((key) => {
        const schemas = parts.flatMap((part) => schemasOfMember(part, key));
        const shape = this.#shapeOf(schemas, { ...place, hint: place.hint + (wordOf(key) || "Member"), depth: 0 });
        return { key, shape, isRequired: required.has(key), description: descriptionIn(schemas.filter(isObject)) };
      });
      const isClosed = parts.some((part) => part.additionalProperties === false && !part.patternProperties);
      if (!isClosed) struct.others = open ? this.#shapeOfOthers(open, { ...place, depth: 0 }) : ANY;
    });
    return struct;
  }

  #shapeOfOthers(part: JsonObject, place: Place): Shape {
    // Beside patterns, a member that matches none is free unless the schema says otherwise.
    const schemas = [...schemasOfOthers(part), part.additionalProperties === undefined];
    return unionOf(schemas.map((schema) => this.#shapeOf([schema], { ...place, hint: `${place.hint}Value` })));
  }
}

function addsNothing(holder: JsonObject): boolean {
  return SHAPING.filter((keyword) => keyword in holder).length === 1;
}

function referredName(schema: unknown): string {
  return isObject(schema) && typeof schema.$ref === "string" ? wordOf(nameIn(schema.$ref)) : "";
}

function tagSchema(property: string, tags: unknown[]): JsonObject {
  return { properties: { [property]: { enum: tags } }, required: [property] };
}

function shapeOfValue(value: unknown, allowed: JsonType[]): Shape {
  // No float holds it.
  if (value instanceof ExactNumber) return ANY;
  const kind = typeOfValue(value);
  if (!allowed.includes(kind) && !(Number.isInteger(value) && allowed.includes("integer"))) return NEVER;
  if (kind === "object" || kind === "array") return { kind: kind === "array" ? "list" : "map", item: ANY };
  return kind === "null" ? { kind } : { kind, values: [value] };
}
