// Finding a document's operations, naming them, and picking among them.
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { snakeCase } from "../../core/message-types.ts";
import { clip, Problem, pointerTo, quote } from "../../core/problem.ts";
import { CLIENT_VIEW, IMPLEMENTED } from "./extensions.ts";
import { type Report, Unimportable } from "./findings.ts";
import { dereferenced, entriesOf, membersOf, type Placed, textOf } from "./references.ts";

export interface Operation {
  kind: "paths" | "webhooks" | "callbacks";
  pointer: string;
  /** The path, or the name of the webhook or the callback. */
  key: string;
  title: string;
  /** In its CTI. It does not depend on what else is picked. */
  name: string;
  tags: string[];
  value: JsonObject;
  /** Its path item, whose parameters it shares. */
  item?: Placed<JsonObject>;
  /** Why it could not even be read. */
  failure?: Unimportable;
}

const METHODS = ["get", "put", "post", "delete", "patch", "options", "head", "trace", "query"];
const ITEM_FIELDS = ["summary", "description", "servers", "parameters", "additionalOperations"];
const MAX_CALLBACK_NESTING = 3;
/** References let a small file have very many. */
const MAX_OPERATIONS = 50_000;

/** The entries of `webhooks`, and those of the older `x-webhooks` that are not among them. */
export function webhooksOf(document: JsonObject, warn: Report): (Placed & { key: string })[] {
  const webhooks = new Map<string, Placed & { key: string }>();
  for (const section of ["webhooks", "x-webhooks"]) {
    for (const [key, value] of membersOf(document[section])) {
      const pointer = pointerTo([section, key]);
      if (webhooks.has(key)) warn(pointer, "is in webhooks too, and only that one is imported");
      else webhooks.set(key, { key, value, pointer });
    }
  }
  return [...webhooks.values()];
}

function methodsOf(item: JsonObject): [path: string[], operation: unknown][] {
  return [
    ...entriesOf(item).flatMap(([key, value]): [string[], unknown][] =>
      METHODS.includes(key.toLowerCase()) ? [[[key], value]] : [],
    ),
    ...entriesOf(item.additionalOperations).map(([key, value]): [string[], unknown] => [
      ["additionalOperations", key],
      value,
    ]),
  ];
}

export function operationsOf(document: JsonObject, warn: Report): Operation[] {
  const operations: Operation[] = [];
  const [names, counts] = [new Set<string>(), new Map<string, number>()];
  const seenCallbacks = new Set<string>();
  let visits = 0;

  const nameFor = (title: string, pointer: string): string => {
    const words = snakeCase(title.replace(/([a-z0-9])([A-Z])|([A-Z])([A-Z][a-z])/g, "$1$3 $2$4"));
    const base = /^[a-z]/.test(words) ? words : `op_${words}`;
    let name = base;
    while (names.has(name)) {
      counts.set(base, (counts.get(base) ?? 1) + 1);
      name = `${base}_${counts.get(base)}`;
    }
    if (name !== base) warn(pointer, `has the same name as an earlier operation, so it is called ${name}`);
    names.add(name);
    return name;
  };

  type Place = Pick<Operation, "kind" | "key" | "tags" | "pointer">;
  const attempt = (place: Place, work: () => void): void => {
    if (++visits > MAX_OPERATIONS)
      throw new Problem("too_large", `A document may have ${MAX_OPERATIONS} paths and operations.`);
    try {
      work();
    } catch (failure) {
      if (!(failure instanceof Unimportable)) throw failure;
      operations.push({ ...place, title: place.key, name: snakeCase(place.key), value: {}, failure });
    }
  };

  const collect = (written: unknown, place: Place, depth: number): void =>
    attempt(place, () => {
      if (depth > MAX_CALLBACK_NESTING) throw new Unimportable("its callbacks are nested too deeply");
      const item = dereferenced(document, written, place.pointer);
      for (const [field] of entriesOf(item.value))
        if (!METHODS.includes(field.toLowerCase()) && !ITEM_FIELDS.includes(field))
          warn(item.pointer + pointerTo([field]), 'is not a method such as "post", and is ignored');
      for (const [path, operation] of methodsOf(item.value)) {
        const pointer = item.pointer + pointerTo(path);
        if (!isObject(operation)) warn(pointer, "should be an operation, and is ignored");
        if (!isObject(operation) || operation[CLIENT_VIEW]) continue;
        if (operation[IMPLEMENTED]) {
          warn(pointer, "is a platform contract, and is not imported; list it in the app's `implements`");
          continue;
        }
        // Several operations often refer to one callback.
        const identity = `${pointer} ${textOf(operation.operationId, 100) ?? place.key}`;
        if (place.kind === "callbacks" && seenCallbacks.size === seenCallbacks.add(identity).size) continue;
        attempt({ ...place, pointer }, () => {
          const { value } = dereferenced(document, operation, pointer);
          const fallback = place.kind === "paths" ? `${path.at(-1)?.toLowerCase()} ${place.key}` : place.key;
          const title = textOf(value.operationId, 100) ?? clip(fallback, 100);
          const own = [value.tags].flat().filter((tag) => typeof tag === "string");
          const tags = own.length > 0 ? own : place.tags;
          operations.push({ ...place, pointer, title, name: nameFor(title, pointer), tags, value, item });
          for (const [key, callback] of membersOf(value.callbacks)) {
            const inner: Place = { kind: "callbacks", key, tags, pointer: pointer + pointerTo(["callbacks", key]) };
            attempt(inner, () => {
              const { value: items, pointer: at } = dereferenced(document, callback, inner.pointer);
              for (const [url, one] of entriesOf(items))
                collect(one, { ...inner, pointer: at + pointerTo([url]) }, depth + 1);
            });
          }
        });
      }
    });

  for (const [key, item] of entriesOf(document.paths))
    collect(item, { kind: "paths", key, tags: [], pointer: pointerTo(["paths", key]) }, 0);
  for (const { key, value, pointer } of webhooksOf(document, warn))
    collect(value, { kind: "webhooks", key, tags: [], pointer }, 0);
  return operations;
}

/** Those that any of `only` names: by kind, tag, `operationId`, key or the name that they are given. */
export function picked(operations: Operation[], only: string[]): Operation[] {
  if (only.length === 0) return operations;
  const labelsOf = ({ kind, tags, title, key, name }: Operation): string[] =>
    [kind, ...tags, title, key, name].map((label) => label.toLowerCase());
  const known = new Set(operations.flatMap(labelsOf));
  const unknown = only.find((word) => !known.has(word.toLowerCase()));
  if (unknown !== undefined) {
    const list = (words: string[]): string => clip([...new Set(words)].join(", "), 1000) || "none";
    const kinds = list(operations.map(({ kind }) => kind));
    const tags = list(operations.flatMap((operation) => operation.tags));
    const names = list(operations.map(({ name }) => name));
    throw new Problem(
      "invalid_request",
      `Nothing in the document matches ${quote(unknown)}. Its kinds: ${kinds}. Its tags: ${tags}. Its names: ${names}.`,
    );
  }
  const wanted = new Set(only.map((word) => word.toLowerCase()));
  return operations.filter((operation) => labelsOf(operation).some((label) => wanted.has(label)));
}
