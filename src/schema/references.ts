import { isObject, type JsonObject } from "../core/json/json.ts";
import { memberOf } from "../core/json/member.ts";
import { keysOf } from "../core/json/pointer.ts";
import { pointerTo, quote } from "../core/problem.ts";
import { type Draft, draftNamed, isKeyword, SCHEMA_KEYWORDS, SCHEMA_MAP_KEYWORDS } from "./drafts.ts";
import { metaSchemaAt } from "./meta-schemas.ts";
import { SchemaError } from "./schema-error.ts";

/** A schema with an address of its own, against which the references inside it resolve. */
export interface Resource {
  uri: string;
  draft: Draft;
  isMetaSchema: boolean;
  anchors: Map<string, Location>;
  /** `$recursiveAnchor` is the one with the empty name. */
  dynamicAnchors: Map<string, Location>;
}

export interface Location {
  id: number;
  schema: JsonObject | boolean;
  pointer: string;
  resource: Resource;
}

/** For each dynamic anchor, its outermost definition on the way to a subschema. */
export type Scope = ReadonlyMap<string, Location>;

/** The scope that holds inside a subschema which is reached in `outer`. */
export function scopeWithin(outer: Scope, { resource: { dynamicAnchors } }: Location): Scope {
  return dynamicAnchors.size === 0 ? outer : new Map([...dynamicAnchors, ...outer]);
}

/** The same text wherever a subschema means the same. */
export function keyInScope({ id }: Location, scope: Scope): string {
  return `${id}:${[...scope.values()].map((anchor) => anchor.id).sort()}`;
}

const DEFAULT_BASE = "https://schema.invalid/root";

/**
 * Finds what references point to, inside one document and the meta-schemas. Nothing is ever fetched.
 * @cfworker/json-schema's resolver is not used: it knows no dynamic anchors and treats all drafts alike.
 */
export class References {
  readonly root: Location;
  /** Every subschema of the document itself. */
  readonly locations: Location[] = [];
  readonly #byObject = new Map<unknown, Location>();
  readonly #roots = new Map<string, Location>();
  readonly #checkUnseen: (schema: unknown, pointer: string) => void;
  #count = 0;

  /** `checkUnseen` gets targets that stand under unknown keywords, where the meta-schema did not look. */
  constructor(schema: unknown, draft: Draft, checkUnseen: (schema: unknown, pointer: string) => void) {
    this.#checkUnseen = checkUnseen;
    this.root = this.locate(schema, "", newResource(DEFAULT_BASE, draft, false));
    if (!this.#roots.has(DEFAULT_BASE)) this.#roots.set(DEFAULT_BASE, this.root);
  }

  /** The location of a subschema. The first time, it and everything below it are indexed. */
  locate(schema: unknown, pointer: string, parent: Resource): Location {
    const known = this.#byObject.get(schema);
    if (known) return known;
    if (!isObject(schema)) return { id: this.#count++, schema: schema !== false, pointer, resource: parent };
    const location: Location = { id: this.#count++, schema, pointer, resource: parent };
    this.#byObject.set(schema, location);
    if (!parent.isMetaSchema) this.locations.push(location);
    this.#registerNames(location, schema);
    for (const [path, child] of subschemas(schema, parent.draft)) {
      if (isObject(child)) this.locate(child, pointer + pointerTo(path), location.resource);
    }
    return location;
  }

  /** With a `scope`, the reference is a dynamic one. */
  resolve(from: Location, keyword: string, reference: string, scope?: Scope): Location {
    const refuse = (why: string) => SchemaError.at(`${from.pointer}/${keyword}`, `${quote(reference)} ${why}`);
    const address = splitReference(reference, from.resource.uri);
    if (!address) throw refuse("is not a valid URI reference");
    const root = this.#roots.get(address.uri) ?? this.#loadMetaSchema(address.uri);
    if (!root) throw refuse("is outside this schema, and references are never fetched; copy its target into $defs");
    const { fragment } = address;
    const target = /^(\/|$)/.test(fragment) ? this.#follow(root, fragment) : root.resource.anchors.get(fragment);
    if (!target) throw refuse("leads to no schema");
    const isDynamic = target.resource.dynamicAnchors.get(fragment) === target;
    return (isDynamic && scope?.get(fragment)) || target;
  }

  #registerNames(location: Location, schema: JsonObject): void {
    const { draft, isMetaSchema } = location.resource;
    const refuse = (keyword: string, why: string) => SchemaError.at(`${location.pointer}/${keyword}`, why);
    if (schema.$schema !== undefined && draftNamed(schema.$schema) !== draft) {
      throw refuse("$schema", "must name the same draft as the root of the schema");
    }
    const addAnchor = (keyword: string, name: unknown): void => {
      if (typeof name !== "string" || !name || !isKeyword(keyword, draft)) return;
      const { anchors, dynamicAnchors } = location.resource;
      if ((anchors.get(name) ?? location) !== location) throw refuse(keyword, "is used by another subschema too");
      anchors.set(name, location);
      if (keyword === "$dynamicAnchor") dynamicAnchors.set(name, location);
    };
    const idKeyword = draft === 4 ? "id" : "$id";
    // Up to draft 7, whatever stands beside $ref is ignored.
    const id = draft <= 7 && "$ref" in schema ? undefined : schema[idKeyword];
    if (typeof id === "string") {
      const address = splitReference(id, location.resource.uri);
      if (!address) throw refuse(idKeyword, "is not a valid URI reference");
      if (address.uri !== location.resource.uri) {
        if (this.#roots.has(address.uri)) throw refuse(idKeyword, "is used by another subschema too");
        location.resource = newResource(address.uri, draft, isMetaSchema);
        this.#roots.set(address.uri, location);
      }
      addAnchor(idKeyword, address.fragment);
    }
    addAnchor("$anchor", schema.$anchor);
    addAnchor("$dynamicAnchor", schema.$dynamicAnchor);
    const isResourceRoot = location.pointer === "" || this.#roots.get(location.resource.uri) === location;
    if (draft === 2019 && schema.$recursiveAnchor === true && isResourceRoot) {
      location.resource.dynamicAnchors.set("", location);
    }
  }

  #loadMetaSchema(uri: string): Location | undefined {
    const document = metaSchemaAt(uri);
    const draft = draftNamed(document?.$schema);
    return draft && this.locate(document, "", newResource(DEFAULT_BASE, draft, true));
  }

  #follow(root: Location, pointer: string): Location | undefined {
    let value: unknown = root.schema;
    let { resource } = root;
    for (const key of keysOf(pointer)) {
      value = memberOf(value, key);
      resource = this.#byObject.get(value)?.resource ?? resource;
    }
    if (!isObject(value) && typeof value !== "boolean") return undefined;
    if (isObject(value) && !this.#byObject.has(value)) this.#checkUnseen(value, root.pointer + pointer);
    return this.locate(value, root.pointer + pointer, resource);
  }
}

function newResource(uri: string, draft: Draft, isMetaSchema: boolean): Resource {
  return { uri, draft, isMetaSchema, anchors: new Map(), dynamicAnchors: new Map() };
}

function* subschemas(schema: JsonObject, draft: Draft): Generator<[string[], unknown]> {
  for (const [keyword, value] of Object.entries(schema)) {
    if (!isKeyword(keyword, draft)) continue;
    const isSingle = SCHEMA_KEYWORDS.includes(keyword);
    if (isSingle ? Array.isArray(value) : SCHEMA_MAP_KEYWORDS.includes(keyword) && isObject(value)) {
      for (const [key, child] of Object.entries(value as object)) yield [[keyword, key], child];
    } else if (isSingle) {
      yield [[keyword], value];
    }
  }
}

function splitReference(reference: string, base: string): { uri: string; fragment: string } | undefined {
  const [path = "", ...fragment] = reference.split("#");
  try {
    return { uri: path ? new URL(path, base).href : base, fragment: decodeURIComponent(fragment.join("#")) };
  } catch {
    return undefined;
  }
}
