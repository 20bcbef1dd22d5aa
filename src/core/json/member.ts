import { isObject } from "./json.ts";

/** An object's or an array's own member, and never an inherited one. */
export function memberOf(value: unknown, key: string): unknown {
  const isThere = (isObject(value) || Array.isArray(value)) && Object.hasOwn(value, key);
  return isThere ? (value as Record<string, unknown>)[key] : undefined;
}
