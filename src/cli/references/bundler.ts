// Makes one value of a document and the files that it refers to. A schema of another file joins the document's own
// named schemas, so that it may refer to itself. Anything else is copied to where its reference stood.

import { basename } from "node:path";
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { memberOf } from "../../core/json/member.ts";
import { keysOf } from "../../core/json/pointer.ts";
import { MAX_NESTING } from "../../core/limits.ts";
import { pointerTo, quote } from "../../core/problem.ts";
import { type Fault, FileError } from "../errors.ts";
import type { SourceFile } from "../source-file.ts";
import { draftNamedBy, inDraft, LATEST_DRAFT } from "./drafts.ts";
import { isIllustration, type Kind, kindOfMember } from "./grammar.ts";
import { addressOf, below, DeadEnd, Files, type Place, Remote, valueAt } from "./places.ts";

/** What the bundles of one file have in common. */
export class Findings {
  readonly files: Files;
  /** By a pointer into the bundled value: where what stands there was copied from. */
  readonly origins = new Map<string, Place>();
  readonly errors: Fault[] = [];
  readonly warnings: Fault[] = [];
  /** A few small files can refer to each other so often that their copies fill the memory. */
  copiesLeft = 200_000;

  constructor(root: SourceFile) {
    this.files = new Files(root);
  }
}

const IDENTITY = ["$id", "$schema", "$anchor", "$defs", "definitions"];
const COMPONENT_NAME = /^[\w.-]+$/;

export function bundleOpenApi(file: SourceFile, findings: Findings): unknown {
  const section = memberOf(file.written(), "swagger") === undefined ? "/components/schemas" : "/definitions";
  return new Bundler({ file, pointer: "" }, findings, section, LATEST_DRAFT).run("document");
}

/** A schema that stands in a manifest. */
export function bundleSchema(root: Place, findings: Findings): unknown {
  const schema = valueAt(root);
  const isOnlyReference = isObject(schema) && Object.keys(schema).join() === "$ref";
  const target = isOnlyReference ? tryToFollow(findings.files, schema.$ref, root) : undefined;
  const whole = target?.file === root.file ? undefined : target;
  const top = whole?.file.written() ?? schema;
  const draft = draftNamedBy(top);
  const bundler = new Bundler(root, findings, draft && draft <= 7 ? "/definitions" : "/$defs", draft ?? LATEST_DRAFT);
  const bundled = bundler.run("schema", whole);
  return whole && draft && isObject(bundled) ? { $schema: memberOf(top, "$schema"), ...bundled } : bundled;
}

/** For looking ahead. The fault is reported when the reference's turn comes. */
function tryToFollow(files: Files, reference: unknown, from: Place): Place | undefined {
  try {
    return typeof reference === "string" ? files.follow(reference, from) : undefined;
  } catch (error) {
    if (error instanceof DeadEnd) return undefined;
    throw error;
  }
}

function nameOf({ file, pointer }: Place): string {
  return keysOf(pointer).at(-1) ?? basename(file.name).replace(/(\.schema)?\.\w+$/, "");
}

function asReference(pointer: string): string {
  return `#${encodeURI(pointer.toWellFormed()).replaceAll("#", "%23")}`;
}

/** Its own pointers, such as `at`, begin at the root, as the references that it writes do. */
class Bundler {
  readonly #root: Place;
  readonly #findings: Findings;
  readonly #section: string;
  readonly #draft: number;
  /** By their addresses: where schemas of other files stand in the bundle. */
  readonly #homes = new Map<string, string>();
  readonly #taken = new Set<string>();
  readonly #guests = new Map<string, Place>();
  readonly #beingCopied = new Map<string, string>();

  constructor(root: Place, findings: Findings, section: string, draft: number) {
    this.#root = root;
    this.#findings = findings;
    this.#section = section;
    this.#draft = draft;
  }

  /** `whole` is the schema that takes the root's place. */
  run(kind: Kind, whole?: Place): unknown {
    if (whole) this.#homes.set(addressOf(whole), "");
    else this.#noteOwnSchemas();
    const bundled = this.#copy(valueAt(this.#root), kind, this.#root, "");
    const joined: [string, unknown][] = [];
    for (const [name, place] of this.#guests) joined.push([name, this.#copyFrom(place, "schema", this.#slot(name))]);
    const withGuests = (value: unknown, [key, ...rest]: string[]): JsonObject => ({
      ...(isObject(value) && value),
      ...(key === undefined ? Object.fromEntries(joined) : { [key]: withGuests(memberOf(value, key), rest) }),
    });
    return joined.length > 0 ? withGuests(bundled, keysOf(this.#section)) : bundled;
  }

  #slot(name: string): string {
    return this.#section + pointerTo([name]);
  }

  #isGuest({ file }: Place): boolean {
    return file !== this.#root.file;
  }

  #peek(place: Place): Place | undefined {
    return tryToFollow(this.#findings.files, memberOf(valueAt(place), "$ref"), place);
  }

  /** `Pet: {$ref: pet.yaml}` gives that file's schema its name and its home. */
  #noteOwnSchemas(): void {
    let section = this.#root;
    for (const key of keysOf(this.#section)) section = this.#peek(below(section, key)) ?? below(section, key);
    const schemas = valueAt(section);
    for (const [name, schema] of Object.entries(isObject(schemas) ? schemas : {})) {
      this.#taken.add(name);
      const isAlias = isObject(schema) && Object.keys(schema).join() === "$ref" && !/^#/.test(String(schema.$ref));
      for (const place of [below(section, name), isAlias ? this.#peek(below(section, name)) : undefined]) {
        if (place && this.#isGuest(place) && !this.#homes.has(addressOf(place)))
          this.#homes.set(addressOf(place), this.#slot(name));
      }
    }
  }

  #homeOf(place: Place): string {
    if (!this.#isGuest(place)) return place.pointer.slice(this.#root.pointer.length);
    const home = this.#homes.get(addressOf(place));
    if (home !== undefined) return home;
    const wanted = nameOf(place).replace(/[^\w.-]/g, "_") || "schema";
    let name = wanted;
    for (let number = 2; this.#taken.has(name); number++) name = `${wanted}_${number}`;
    this.#taken.add(name);
    this.#guests.set(name, place);
    this.#homes.set(addressOf(place), this.#slot(name));
    return this.#slot(name);
  }

  #report(list: Fault[], { file, pointer }: Place, message: string): void {
    list.push({ file: file.name, line: file.lineOf(pointer), pointer: "", message });
  }

  /** Gives nothing for a reference that stays as it is. */
  #follow(reference: string, from: Place, kind: Kind, field = ["$ref"]): Place | undefined {
    if (!this.#isGuest(from) && reference.startsWith("#")) return undefined;
    return this.#attempt(below(from, ...field), kind, () => {
      const target = this.#findings.files.follow(reference, from);
      if (this.#isGuest(target)) return target;
      // The root file's own schemas find each other by `$id` without help.
      if (!this.#isGuest(from) && !reference.includes(basename(from.file.name))) return undefined;
      if (`${target.pointer}/`.startsWith(`${this.#root.pointer}/`)) return target;
      throw new DeadEnd(`${quote(reference)} leads out of the schema, to another part of the manifest`);
    });
  }

  #attempt<Result>(place: Place, kind: Kind, work: () => Result): Result | undefined {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof DeadEnd || (error instanceof FileError && isIllustration(kind)))) throw error;
      const isHarmless = error instanceof Remote || isIllustration(kind);
      // The gateway has the drafts' own schemas.
      if (!(error instanceof Remote && error.message.includes("//json-schema.org/")))
        this.#report(isHarmless ? this.#findings.warnings : this.#findings.errors, place, error.message);
      return undefined;
    }
  }

  #copyFrom(place: Place, kind: Kind, at: string): unknown {
    const address = addressOf(place);
    const earlier = this.#beingCopied.get(address);
    if (earlier !== undefined) return { $ref: asReference(earlier) };
    if (--this.#findings.copiesLeft < 0 || this.#beingCopied.size > MAX_NESTING)
      throw new FileError(place.file.name, [{ pointer: place.pointer, message: "is reached by too many references" }]);
    this.#findings.origins.set(this.#root.pointer + at, place);
    this.#beingCopied.set(address, at);
    const copy = this.#copy(valueAt(place), kind, place, at);
    this.#beingCopied.delete(address);
    return copy;
  }

  #copy(value: unknown, kind: Kind, from: Place, at: string): unknown {
    if (Array.isArray(value) && kind !== "sample")
      return value.map((item, index) => this.#copy(item, kind, below(from, index), `${at}/${index}`));
    if (!isObject(value)) return value;
    if (kind === "schema") return this.#copySchema(value, from, at);
    if (typeof value.$ref !== "string")
      return this.#copyMembers(this.#withExternalValue(value, kind, from), kind, from, at);
    const { $ref, ...beside } = value;
    if (kind === "text") return this.#attempt(from, kind, () => this.#findings.files.open($ref, from.file).text);
    if (kind === "sample" && (Object.keys(beside).length > 0 || !/^[^:#]+\.(json|ya?ml)(#|$)/i.test($ref)))
      return value;
    const target = this.#follow($ref, from, kind);
    if (!target)
      return isIllustration(kind) && !$ref.startsWith("#") ? undefined : this.#copyMembers(value, kind, from, at);
    const copy = this.#isGuest(target) ? this.#copyFrom(target, kind, at) : { $ref: asReference(target.pointer) };
    for (const key of Object.keys(beside))
      this.#findings.origins.set(this.#root.pointer + at + pointerTo([key]), below(from, key));
    return isObject(copy) ? { ...copy, ...this.#copyMembers(beside, kind, from, at) } : copy;
  }

  #copyMembers(value: JsonObject, kind: Kind, from: Place, at: string): JsonObject {
    const entries = Object.entries(value).flatMap(([key, member]) => {
      const inner = kindOfMember(kind, key);
      const isExtension = key.startsWith("x-") && /^\/(paths|webhooks)$|\/responses$/.test(at) && inner !== "schema";
      if (!inner || isExtension) return [[key, member]];
      const copy = this.#copy(member, inner, below(from, key), at + pointerTo([key]));
      return copy === undefined ? [] : [[key, copy]];
    });
    return Object.fromEntries(entries);
  }

  #withExternalValue(example: JsonObject, kind: Kind, from: Place): JsonObject {
    const { externalValue, ...rest } = example;
    if (kind !== "example" || typeof externalValue !== "string") return example;
    const value = this.#attempt(below(from, "externalValue"), kind, () => {
      const file = this.#findings.files.open(externalValue, from.file);
      return /\.(json|ya?ml)$/i.test(file.name) ? file.written() : file.text;
    });
    return value === undefined ? rest : { ...rest, value };
  }

  #copySchema(written: JsonObject, from: Place, at: string): unknown {
    const draft = this.#isGuest(from) ? (draftNamedBy(from.file.written()) ?? this.#draft) : this.#draft;
    // What a guest's definitions hold joins the bundle when something refers to it.
    const own = this.#isGuest(from)
      ? Object.fromEntries(
          Object.entries(written).filter(([key]) => !IDENTITY.includes(key) && !(draft === 4 && key === "id")),
        )
      : written;
    if (draft > this.#draft) {
      const message = `is of a later draft of JSON Schema than the schema that refers to it; give both the same "$schema"`;
      throw new FileError(from.file.name, from.file.withLines([{ pointer: "/$schema", message }]));
    }
    const schema = this.#copyMembers(own, "schema", from, at);
    if (isObject(own.discriminator)) schema.discriminator = this.#copyDiscriminator(own, own.discriminator, from);
    // Swagger names only the property.
    if (typeof own.discriminator === "string" && this.#isGuest(from))
      schema.discriminator = this.#copyDiscriminator(own, { propertyName: own.discriminator }, from);
    const target = typeof own.$ref === "string" ? this.#follow(own.$ref, from, "schema") : undefined;
    if (target) {
      const home = this.#homeOf(target);
      if (home === at && this.#isGuest(target)) return this.#copyFrom(target, "schema", at);
      schema.$ref = asReference(home);
    }
    return inDraft(schema, draft, this.#draft);
  }

  /** A schema's name is a value of the discriminator, so a name that the bundle changes must be written down. */
  #copyDiscriminator(schema: JsonObject, discriminator: JsonObject, from: Place): JsonObject {
    const siblings = keysOf(from.pointer)[0] === "definitions" ? "/definitions" : "/components/schemas";
    const mapped = (to: unknown, ...field: string[]): unknown => {
      if (typeof to !== "string") return to;
      const isName = COMPONENT_NAME.test(to) && !/\.(json|ya?ml)$/i.test(to);
      const named = { file: from.file, pointer: siblings + pointerTo([to]) };
      if (isName) return this.#isGuest(from) && valueAt(named) ? asReference(this.#homeOf(named)) : to;
      const target = this.#follow(to, from, "schema", ["discriminator", ...field]);
      return target ? asReference(this.#homeOf(target)) : to;
    };
    const listed = Object.entries(isObject(discriminator.mapping) ? discriminator.mapping : {});
    const mapping = new Map(listed.map(([value, to]) => [value, mapped(to, "mapping", value)]));
    const alternatives = ["oneOf", "anyOf"].flatMap((key) =>
      Array.isArray(schema[key]) ? schema[key].flatMap((_, index) => this.#peek(below(from, key, index)) ?? []) : [],
    );
    const implied = alternatives.length > 0 ? alternatives : this.#subtypesOf(from, siblings);
    for (const place of implied.filter((one) => this.#isGuest(one))) {
      const reference = asReference(this.#homeOf(place));
      const isRenamed =
        this.#guests.has(keysOf(this.#homeOf(place)).at(-1) ?? "") && !reference.endsWith(`/${nameOf(place)}`);
      const needsName = isRenamed || (this.#root.pointer !== "" && (alternatives.length === 0 || listed.length > 0));
      if (needsName && !mapping.has(nameOf(place)) && ![...mapping.values()].includes(reference))
        mapping.set(nameOf(place), reference);
    }
    return {
      ...discriminator,
      ...(mapping.size > 0 && { mapping: Object.fromEntries(mapping) }),
      ...("defaultMapping" in discriminator && {
        defaultMapping: mapped(discriminator.defaultMapping, "defaultMapping"),
      }),
    };
  }

  /** Those in a guest's own file. Nothing need refer to them, since they refer to their base. */
  #subtypesOf(base: Place, siblings: string): Place[] {
    const section = { file: base.file, pointer: siblings };
    const schemas = valueAt(section);
    if (!this.#isGuest(base) || !isObject(schemas)) return [];
    const family = new Map([[addressOf(base), base]]);
    for (const address of family.keys()) {
      for (const [name, schema] of Object.entries(schemas)) {
        const parts = memberOf(schema, "allOf");
        const parents = Array.isArray(parts)
          ? parts.map((_, index) => this.#peek(below(section, name, "allOf", index)))
          : [];
        if (parents.some((parent) => parent && addressOf(parent) === address))
          family.set(addressOf(below(section, name)), below(section, name));
      }
    }
    return [...family.values()].slice(1);
  }
}
