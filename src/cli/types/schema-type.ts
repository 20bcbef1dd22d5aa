// Writes JSON Schemas as TypeScript types, without a library.
// json-schema-to-typescript would fetch a schema's references and paste its `tsType` into the output. A vendor's
// schema is a stranger's text to the platform that compiles it, so here only literals and comments come from it.
import { isObject } from "../../core/json/json.ts";
import { type Discriminated, discriminatorsIn, tagsOfSubtypes } from "./discriminators.ts";
import { conditionalParts, impliedType, itemsOf, keysNamedBy, membersOf, schemasOfOthers } from "./keywords.ts";
import { listOf, MAX_DEPTH, SchemaIndex } from "./schema-index.ts";
import { block, comment, intersection, literal, union } from "./syntax.ts";

type Schema = Record<string, unknown>;

const SCALARS = new Map(
  Object.entries({ string: "string", number: "number", integer: "number", boolean: "boolean", null: "null" }),
);

/** With one of these, a schema that has a discriminator says more than which variants there are. */
const OWN_KEYWORDS = ["properties", "required", "allOf", "$ref"];

const keyOf = (name: string): string => (/^[A-Za-z_$][\w$]*$/.test(name) ? name : literal(name));

function tagType(property: string, tags: unknown[]): string {
  return tags.length > 0 ? `{ ${keyOf(property)}: ${union(tags.map(literal))} }` : "unknown";
}

/** Where a schema stands. */
interface Place {
  depth: number;
  /** The aliases being written with no object or array in between. TypeScript refuses one that is part of itself. */
  bare: string[];
  /** The types that an enclosing schema allows for the same value. */
  types?: unknown[];
  /** It is one of an `allOf`, whose other schemas may name the members. */
  isPart?: boolean;
}

/**
 * Writes one JSON Schema as TypeScript. What a type cannot say, such as a pattern or a bound, is left to the gateway:
 * the type allows every value that the schema does, except for members that the schema does not name.
 */
export class SchemaType {
  /** A declaration for each schema that is referred to. */
  readonly aliases: string[] = [];
  readonly #nameAlias: (hint: string) => string;
  readonly #names = new Map<unknown, string>();
  /** Of the aliases for a base type's own members, which its subtypes extend. */
  readonly #baseNames = new Map<unknown, string>();
  readonly #index: SchemaIndex;
  readonly #discriminators: Map<unknown, Discriminated>;
  readonly #subtypes: ReturnType<typeof tagsOfSubtypes>;

  constructor(root: unknown, nameAlias: (hint: string) => string) {
    this.#nameAlias = nameAlias;
    this.#index = new SchemaIndex(root);
    this.#discriminators = discriminatorsIn(this.#index);
    this.#subtypes = tagsOfSubtypes(this.#discriminators, this.#index);
  }

  write(): string {
    return this.#typeOf(this.#index.root, { depth: 0, bare: [] });
  }

  #typeOf(schema: unknown, outer: Place, isBase = false): string {
    if (schema === false) return "never";
    if (!isObject(schema) || outer.depth > MAX_DEPTH) return "unknown";
    const types = schema.type === undefined ? outer.types : [schema.type].flat();
    const place = { ...outer, depth: outer.depth + 1, types };
    const target = this.#index.resolve(schema.$ref, schema);
    const isHeir = this.#discriminators.get(target)?.heirs.has(schema);
    const referred = this.#refer(target, String(schema.$ref), place, isHeir);
    if (schema.$ref !== undefined && this.#index.refHidesSiblings) return referred;
    const discriminated = this.#discriminators.get(schema);
    if (discriminated && !isBase) return this.#discriminatedType(schema, discriminated, place);
    const beside = (member: unknown): string => this.#typeOf(member, { ...place, isPart: false });
    const parts = listOf(schema.allOf).map((member) => this.#typeOf(member, { ...place, isPart: true }));
    // A discriminator has taken the place of the first of these.
    const lists = [schema.oneOf, schema.anyOf].filter(Array.isArray).slice(discriminated ? 1 : 0);
    const own = this.#ownType(schema, discriminated ? { ...place, isPart: true } : place);
    const subtype = this.#subtypes.get(schema);
    const tag = subtype ? tagType(subtype.property, subtype.tags) : "unknown";
    return intersection([referred, own, ...parts, ...lists.map((members) => union(members.map(beside))), tag]);
  }

  #discriminatedType(schema: Schema, { property, variants }: Discriminated, place: Place): string {
    const base = (): string => this.#refer(schema, "base", place, true);
    const members = variants.map(({ schema: variant, reference, tags }) => {
      const tag = tagType(property, tags);
      if (variant === schema) return intersection([base(), tag]);
      const own = reference
        ? this.#refer(variant, reference, place)
        : this.#typeOf(variant, { ...place, isPart: false });
      const inherits = this.#index.includedIn(variant, ["allOf"]).includes(schema);
      return intersection([
        inherits || !OWN_KEYWORDS.some((keyword) => keyword in schema) ? "unknown" : base(),
        own,
        tag,
      ]);
    });
    return union([...members, ...(place.types?.includes("null") ? ["null"] : [])]);
  }

  #ownType(schema: Schema, place: Place): string {
    if (Object.hasOwn(schema, "const")) return literal(schema.const);
    if (Array.isArray(schema.enum)) return union(schema.enum.map(literal));
    const implied = impliedType(schema);
    if (schema.type === undefined && !implied) return "unknown";
    const inside = { ...place, bare: [], types: undefined, isPart: false };
    const typeOfKind = (kind: unknown): string => {
      if (kind === "object") return this.#objectType(schema, inside, place.isPart);
      return kind === "array" ? this.#arrayType(schema, inside) : (SCALARS.get(String(kind)) ?? "unknown");
    };
    return union((place.types ?? [implied]).map(typeOfKind));
  }

  #objectType(schema: Schema, place: Place, isPart = false): string {
    const required = listOf(schema.required).map(String);
    const properties = new Map(Object.entries(isObject(schema.properties) ? schema.properties : {}));
    const conditional = [schema, ...listOf(schema.allOf).filter(isObject)].flatMap(conditionalParts);
    for (const name of conditional.flatMap(keysNamedBy)) if (!properties.has(name)) properties.set(name, true);
    for (const name of required) if (!properties.has(name)) properties.set(name, true);
    const named = [...properties].map(([name, member]) => ({ name, member, type: this.#typeOf(member, place) }));
    const members = named.map(({ name, member, type }) => {
      return `${comment(isObject(member) && member.description)}${keyOf(name)}${required.includes(name) ? "" : "?"}: ${type};`;
    });
    const others = schemasOfOthers(schema);
    // An object that names members gets no others, so that a misspelt one is caught.
    if (others.length === 0 && schema.additionalProperties === undefined && membersOf(schema.properties).length === 0) {
      const isExtended = isPart || ["allOf", "anyOf", "oneOf", "$ref"].some((keyword) => keyword in schema);
      if (isExtended && members.length === 0) return "object";
      if (schema.type !== undefined && !isExtended) others.push(true);
    }
    if (others.length === 0) return block(members);
    // TypeScript holds the named members to the index signature too.
    const ofNamed = named.flatMap(({ name, type }) => (required.includes(name) ? [type] : [type, "undefined"]));
    return block([
      ...members,
      `[key: string]: ${union([...others.map((other) => this.#typeOf(other, place)), ...ofNamed])};`,
    ]);
  }

  #arrayType(schema: Schema, place: Place): string {
    const [first, others] = itemsOf(schema);
    const rest = `${this.#typeOf(others, place)}[]`;
    if (first.length === 0) return rest;
    const head = first.map(
      (item, index) => `${this.#typeOf(item, place)}${index < Number(schema.minItems ?? 0) ? "" : "?"}`,
    );
    return `[${[...head, ...(others === false ? [] : [`...${rest}`])].join(", ")}]`;
  }

  #refer(target: unknown, reference: string, place: Place, isBase = false): string {
    if (!isObject(target)) return target === false ? "never" : "unknown";
    const names = isBase ? this.#baseNames : this.#names;
    const known = names.get(target);
    if (known) return place.bare.includes(known) ? "unknown" : known;
    const hint = reference.split(/[/#]/).at(-1) || "root";
    const name = this.#nameAlias(isBase && hint !== "base" ? `${hint} base` : hint);
    names.set(target, name);
    const inside = { depth: place.depth, bare: [...place.bare, name] };
    const type = this.#typeOf(target, inside, isBase);
    this.aliases.push(`${comment(target.description)}export type ${name} = ${type};`);
    return name;
  }
}
