// Finds what a reference names, in its own file or in one beside it.

import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { decodePercents } from "../../core/bytes.ts";
import { isObject } from "../../core/json/json.ts";
import { memberOf } from "../../core/json/member.ts";
import { keysOf } from "../../core/json/pointer.ts";
import { MIB } from "../../core/limits.ts";
import { pointerTo, quote } from "../../core/problem.ts";
import { isFile } from "../files.ts";
import { note } from "../output.ts";
import { SourceFile } from "../source-file.ts";

export interface Place {
  file: SourceFile;
  pointer: string;
}

/** Why a reference cannot be followed. */
export class DeadEnd extends Error {}

/** The reference is a URL. */
export class Remote extends DeadEnd {}

export function valueIn(document: unknown, pointer: string): unknown {
  return keysOf(pointer).reduce(memberOf, document);
}

export function valueAt({ file, pointer }: Place): unknown {
  return valueIn(file.written(), pointer);
}

const MAX_PARTS = 50;

/** Where a pointer leads that goes on where the document has only a reference, or the parts of an `allOf`. */
export function throughReferences(document: unknown, pointer: string): string {
  const keys = keysOf(pointer);
  let places = [""];
  for (const [depth, key] of keys.entries()) {
    const withKey = (holders: string[]): string[] =>
      holders.map((at) => at + pointerTo([key])).filter((at) => valueIn(document, at) !== undefined);
    const found = withKey(withParts(document, places));
    if (found.length === 0) return places[0] + pointerTo(keys.slice(depth));
    places = found;
  }
  return places[0] ?? pointer;
}

/** A later part of an `allOf` usually narrows an earlier one, so it comes first. */
function withParts(document: unknown, pointers: string[]): string[] {
  const all = new Set(pointers);
  for (const at of all) {
    if (all.size > MAX_PARTS) break;
    const [reference, parts] = [valueIn(document, `${at}/$ref`), valueIn(document, `${at}/allOf`)];
    if (typeof reference === "string" && reference.startsWith("#/")) all.add(decodePercents(reference.slice(1)));
    if (Array.isArray(parts)) for (const index of [...parts.keys()].reverse()) all.add(`${at}/allOf/${index}`);
  }
  return [...all];
}

export function below({ file, pointer }: Place, ...keys: (string | number)[]): Place {
  return { file, pointer: pointer + pointerTo(keys) };
}

export function addressOf({ file, pointer }: Place): string {
  return `${resolve(file.name)}#${pointer}`;
}

function idOf(value: unknown): string | undefined {
  if (!isObject(value)) return undefined;
  const id = value.$id ?? (String(value.$schema).includes("draft-04") ? value.id : undefined);
  return typeof id === "string" ? id : undefined;
}

function resolved(reference: string | undefined, base: string): string {
  return (reference === undefined ? undefined : URL.parse(reference, base)?.href.replace(/#$/, "")) ?? base;
}

const withoutFragment = (uri: string): string => uri.replace(/#.*/s, "");
const urlOf = (file: SourceFile): string => pathToFileURL(file.name).href;

/** The files that a document refers to, each read once. */
export class Files {
  readonly #byPath = new Map<string, SourceFile>();
  readonly #identifiers = new Map<SourceFile, Map<string, string>>();

  constructor(root: SourceFile) {
    this.#byPath.set(resolve(root.name), root);
  }

  /** The document comes first. */
  all(): SourceFile[] {
    return [...this.#byPath.values()];
  }

  /** Throws `DeadEnd`. */
  follow(reference: string, from: Place): Place {
    const [, path = "", encoded = ""] = /^([^#]*)#?(.*)$/s.exec(reference.trim()) ?? [];
    const fragment = decodePercents(encoded);
    const base = this.#baseAt(from);
    const own =
      path && !URL.canParse(path, base) ? undefined : this.#named(from.file, resolved(path || undefined, base));
    const start = own ?? { file: this.open(relativePath(path, base), from.file), pointer: "" };
    const target = /^(\/|$)/.test(fragment)
      ? { file: start.file, pointer: start.pointer + fragment }
      : this.#named(start.file, `${this.#baseAt(start)}#${encoded}`);
    if (target && valueAt(target) !== undefined) return target;
    throw new DeadEnd(`${start.file.name} has nothing at ${quote(`#${fragment}`)}`);
  }

  /** A stranger's document must not make the command send the user's own secrets. */
  open(written: string, from: SourceFile): SourceFile {
    if (/^([a-z][\w+.-]+:|\/\/)/i.test(written))
      throw new Remote(`${quote(written)} is not fetched; save it beside this file, and refer to it by its path`);
    const path = decodePercents(written).replaceAll("\\", "/");
    if (/^(\/|[a-z]:)|(^|\/)\.(?!\.?\/)|\0/i.test(path))
      throw new DeadEnd(`${quote(written)} is not read: a path must be relative, and pass no hidden file or folder`);
    const name = join(dirname(from.name), path);
    let file = this.#byPath.get(resolve(name));
    if (file) return file;
    if (!isFile(name)) throw new DeadEnd(`there is no file ${name}`);
    file = new SourceFile(name, from.isOfOpenApi);
    if (file.text.length > MIB) note(`Reading ${name}…`);
    this.#byPath.set(resolve(name), file);
    return file;
  }

  /** The URI of the nearest schema above that has an `$id`, or else of the file. */
  #baseAt({ file, pointer }: Place): string {
    let value = file.written();
    let base = resolved(idOf(value), urlOf(file));
    for (const key of keysOf(pointer)) {
      value = memberOf(value, key);
      base = resolved(idOf(value), base);
    }
    return withoutFragment(base);
  }

  #named(file: SourceFile, uri: string): Place | undefined {
    const pointer = this.#identifiersOf(file).get(uri);
    return pointer === undefined ? undefined : { file, pointer };
  }

  #identifiersOf(file: SourceFile): Map<string, string> {
    const known = this.#identifiers.get(file);
    if (known) return known;
    const found = new Map([[urlOf(file), ""]]);
    const visit = (value: unknown, path: string[], outer: string): void => {
      if (!isObject(value) && !Array.isArray(value)) return;
      const uri = resolved(idOf(value), outer);
      const base = withoutFragment(uri);
      if (uri !== outer) found.set(uri, pointerTo(path));
      const anchor = memberOf(value, "$anchor") ?? memberOf(value, "$dynamicAnchor");
      if (typeof anchor === "string") found.set(`${base}#${anchor}`, pointerTo(path));
      for (const [key, member] of Object.entries(value)) visit(member, [...path, key], base);
    };
    visit(file.written(), [], urlOf(file));
    this.#identifiers.set(file, found);
    return found;
  }
}

/** Schemas that are published in one folder name each other by URL, and lie in one folder here too. */
function relativePath(path: string, base: string): string {
  const folder = base.slice(0, base.lastIndexOf("/") + 1);
  return /^https?:/.test(folder) && path.startsWith(folder) ? path.slice(folder.length) : path;
}
