// Cuts a manifest into requests that the gateway takes.

import { versionIn } from "../../callbacks/short-ids.ts";
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { invalidField } from "../../core/problem.ts";
import { MAX_MANIFEST_CALLBACKS } from "../../manifests/declared-shape.ts";
import { MAX_SOURCE_BYTES } from "../../manifests/limits.ts";

/** In the order in which they depend on each other. */
const LISTS = ["event_types", "contracts", "callbacks", "handlers"] as const;
const PART_BYTES = MAX_SOURCE_BYTES / 2;

interface Entry {
  list: (typeof LISTS)[number];
  index: number;
  value: unknown;
}

export interface Part {
  text: string;
  /** Turns a pointer into this part into one into the whole. */
  inWhole(pointer: string): string;
}

const bytesOf = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));

/** One part, if the gateway takes the whole, or could tell what is wrong with its outline. */
export function partsOf(manifest: unknown): Part[] {
  const text = JSON.stringify(manifest);
  const whole = [{ text, inWhole: (pointer: string) => pointer }];
  if (!isObject(manifest) || !LISTS.every((list) => Array.isArray(manifest[list] ?? []))) return whole;
  const [eventTypes = [], contracts = [], callbacks = [], handlers = []] = LISTS.map((list) =>
    ((manifest[list] ?? []) as unknown[]).map((value, index): Entry => ({ list, index, value })),
  );
  const isShort = Math.max(eventTypes.length, contracts.length, callbacks.length) <= MAX_MANIFEST_CALLBACKS;
  if (isShort && Buffer.byteLength(text) <= MAX_SOURCE_BYTES) return whole;
  requireDistinct(eventTypes, "type");
  requireDistinct(callbacks, "id");
  requireDistinct(contracts, "id");
  // A dry run finds the contracts that the app implements only in the part that says so, which is the last.
  const implemented = new Set([manifest.implements].flat().map((id) => familyOf({ id })));
  const isImplemented = ({ value }: Entry): boolean => implemented.has(familyOf(value));
  const groups = packed([
    ...eventTypes.map((entry) => [entry]),
    ...familiesOf([...contracts.filter((entry) => !isImplemented(entry)), ...callbacks]),
    [...contracts.filter(isImplemented), ...handlers],
  ]);
  const { implements: _names, enablement: _enablement, powerauth_application_id: _id, ...frame } = manifest;
  return groups.map((entries) => partOf(entries === groups.at(-1) ? manifest : frame, entries));
}

/** A dry run compares the versions of a name only if they are in one request. */
function familiesOf(declarations: Entry[]): Entry[][] {
  return [...Map.groupBy(declarations, ({ value }) => familyOf(value)).values()].flatMap((family) =>
    family.length > MAX_MANIFEST_CALLBACKS || bytesOf(family) > 0.9 * MAX_SOURCE_BYTES
      ? family.map((entry) => [entry])
      : [family],
  );
}

/** The gateway sees a repetition only within a part. */
function requireDistinct(entries: Entry[], field: string): void {
  const indexes = new Map<string, number>();
  for (const { list, index, value } of entries) {
    const written = isObject(value) ? value[field] : undefined;
    if (typeof written !== "string") continue;
    const key = field === "id" ? versionIn(written) : written;
    if (indexes.has(key))
      throw invalidField(`/${list}/${index}/${field}`, `repeats that of /${list}/${indexes.get(key)}`);
    indexes.set(key, index);
  }
}

function familyOf(callback: unknown): string {
  return String(isObject(callback) && callback.id).replace(/^.*~|\.v\d+(\.\d+)?$/g, "");
}

function packed(groups: Entry[][]): Entry[][] {
  const parts: Entry[][] = [[]];
  let bytes = 0;
  for (const group of groups.filter(({ length }) => length > 0)) {
    const [last = [], size] = [parts.at(-1), bytesOf(group)];
    const fits =
      last.length === 0 || (bytes + size <= PART_BYTES && last.length + group.length <= MAX_MANIFEST_CALLBACKS);
    if (fits) last.push(...group);
    else parts.push([...group]);
    bytes = fits ? bytes + size : size;
  }
  return parts;
}

function partOf(manifest: JsonObject, entries: Entry[]): Part {
  const byList = Map.groupBy<string, Entry>(entries, ({ list }) => list);
  const lists = LISTS.map((list) => [list, manifest[list] && (byList.get(list) ?? []).map(({ value }) => value)]);
  return {
    text: JSON.stringify({ ...manifest, ...Object.fromEntries(lists) }),
    inWhole: (pointer) =>
      pointer.replace(/^\/(\w+)\/(\d+)/, (same, list, index) => {
        const entry = byList.get(list)?.[Number(index)];
        return entry ? `/${list}/${entry.index}` : same;
      }),
  };
}
