import { isObject } from "../../core/json/json.ts";
import { UsageError } from "../errors.ts";

/** What makes two entries of a list the same one. A flag or a rule has no name, and is the same only as its equal. */
function keyOf(entry: unknown): string {
  if (!isObject(entry)) return JSON.stringify(entry);
  return JSON.stringify(entry.binding ?? entry.name ?? entry.tag ?? entry.queue ?? [entry.type, entry.globs]);
}

function kindOf(value: unknown): string {
  return Array.isArray(value) ? "a list" : isObject(value) ? "a table" : `a ${typeof value}`;
}

/** Lays `own` over `base`, key by key and entry by entry. It can change and add, but not remove. */
export function mergeByKey(base: unknown, own: unknown, path = ""): unknown {
  if (base === undefined || own === undefined) return own ?? base;
  if (Array.isArray(base) && Array.isArray(own)) return mergeLists(base, own, path);
  if (isObject(base) && isObject(own)) {
    const keys = Object.keys({ ...base, ...own });
    return Object.fromEntries(keys.map((key) => [key, mergeByKey(base[key], own[key], path ? `${path}.${key}` : key)]));
  }
  if (typeof base === "object" || typeof own === "object")
    throw new UsageError(`${path} must be ${kindOf(base)}, and is ${kindOf(own)}.`);
  return own;
}

function mergeLists(base: unknown[], own: unknown[], path: string): unknown[] {
  const [released, given] = [base, own].map((list) => new Map(list.map((entry) => [keyOf(entry), entry])));
  const twice = own.find((entry) => isObject(entry) && given?.get(keyOf(entry)) !== entry);
  if (twice) throw new UsageError(`${path} has ${keyOf(twice)} twice.`);
  // A copy of a whole list keeps its order, and what a later release adds comes after it, as migrations must.
  const isCopy = own.length > 0 && own.some((entry) => keyOf(entry) === keyOf(base[0]));
  const keys = new Set((isCopy ? [...own, ...base] : [...base, ...own]).map(keyOf));
  return [...keys].map((key) => mergeByKey(released?.get(key), given?.get(key), `${path}[${key}]`));
}

/** Lays `own` over `base` table by table. A list replaces a list, and a null, as Cloudflare's API gives it, is left out. */
export function overlay(base: unknown, own: unknown): unknown {
  if (!isObject(own)) return own ?? base ?? undefined;
  const under = isObject(base) ? base : {};
  return Object.fromEntries(Object.keys({ ...under, ...own }).map((key) => [key, overlay(under[key], own[key])]));
}
