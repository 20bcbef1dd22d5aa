import { unescape as decodePercents } from "node:querystring";
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { memberOf } from "../../core/json/member.ts";
import { keysOf } from "../../core/json/pointer.ts";

export const MAX_DEPTH = 100;
const ROOT_URI = "schema://root/";

export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

/** Follows the references of a schema. Unlike the gateway it refuses none, since types are written for any schema. */
export class SchemaIndex {
  readonly root: unknown;
  readonly refHidesSiblings: boolean;
  readonly #resources = new Map<string, unknown>();
  /** The URI that each part's references are relative to. */
  readonly #bases = new Map<unknown, string>();

  constructor(root: unknown) {
    this.root = root;
    this.refHidesSiblings = isObject(root) && /draft-0[467]/.test(String(root.$schema));
    this.#resources.set(ROOT_URI, root);
    this.#index(root, ROOT_URI, 0);
  }

  get parts(): JsonObject[] {
    return [...this.#bases.keys()].filter(isObject);
  }

  /** The schema itself, and all that it takes in by `$ref` and these keywords. */
  includedIn(schema: unknown, keywords: string[], end?: unknown): JsonObject[] {
    const all = new Set([schema].filter(isObject));
    for (const part of all) {
      if (part === end) continue;
      const children = [this.resolve(part.$ref, part), ...keywords.flatMap((keyword) => listOf(part[keyword]))];
      for (const child of children.filter(isObject)) all.add(child);
    }
    return [...all];
  }

  #index(node: unknown, outer: string, depth: number): void {
    if (typeof node !== "object" || node === null || depth > MAX_DEPTH) return;
    const { $id, id, $anchor, $dynamicAnchor } = node as JsonObject;
    const named = [$id, this.refHidesSiblings && id].find((value) => typeof value === "string");
    const uri = (named && URL.parse(named, outer)?.href.replace(/#$/, "")) || outer;
    const base = uri.split("#", 1)[0] as string;
    if (named) this.#resources.set(uri, node);
    for (const anchor of [$anchor, $dynamicAnchor])
      if (typeof anchor === "string") this.#resources.set(`${base}#${anchor}`, node);
    this.#bases.set(node, base);
    for (const member of Object.values(node)) this.#index(member, base, depth + 1);
  }

  resolve(reference: unknown, from: JsonObject): unknown {
    if (typeof reference !== "string") return undefined;
    const [uri = "", fragment = ""] = (URL.parse(reference, this.#bases.get(from) ?? ROOT_URI)?.href ?? "").split("#");
    if (!fragment.startsWith("/")) return this.#resources.get(fragment ? `${uri}#${fragment}` : uri);
    return keysOf(decodePercents(fragment)).reduce(memberOf, this.#resources.get(uri));
  }
}
