// OpenAPI leaves much of a discriminator's mapping unsaid. A declaration has no components, so it must say all of it.

import { isObject, type JsonObject } from "../../core/json/json.ts";
import { keysOf } from "../../core/json/pointer.ts";
import { pointerTo, quote } from "../../core/problem.ts";
import type { Report } from "./findings.ts";
import {
  membersOf,
  objectsIn,
  type Placed,
  partsOf,
  perDocument,
  propertyParts,
  resolve,
  tryResolve,
  valueAt,
} from "./references.ts";

/** Its targets are pointers into the document. */
export interface Discriminator {
  propertyName: string;
  mapping: Map<string, string>;
  defaultMapping?: string;
}

interface Choice {
  pointer: string;
  /** A component's name, which is a value that picks it. */
  name?: string;
  /** All that it allows for the property, if it limits that. */
  values?: unknown[];
}

const SCHEMAS = "/components/schemas";

/** A mapping's target is a component's name or a reference. */
function asReference(target: unknown): string {
  return typeof target === "string" && target.includes("#")
    ? target
    : `#${SCHEMAS}${pointerTo([`${JSON.stringify(target)}`.replace(/^"|"$/g, "")])}`;
}

function append<Item>(lists: Map<string, Item[]>, key: string, item: Item): void {
  if (!lists.get(key)?.push(item)) lists.set(key, [item]);
}

const familiesOf = perDocument((document) => {
  const subtypes = new Map<string, string[]>();
  for (const [name, value] of membersOf(valueAt(document, SCHEMAS))) {
    const pointer = SCHEMAS + pointerTo([name]);
    for (const part of partsOf(document, { value, pointer }).slice(1)) append(subtypes, part.pointer, pointer);
  }
  // The values that any mapping gives to a schema: a `oneOf` often names what its alternatives' base does not.
  const aliases = new Map<string, string[]>();
  for (const { value, pointer } of objectsIn(document)) {
    if (!pointer.endsWith("/discriminator") || !isObject(value.mapping) || typeof value.propertyName !== "string")
      continue;
    for (const [tag, target] of Object.entries(value.mapping))
      append(aliases, `${value.propertyName} ${tryResolve(document, asReference(target), pointer)?.pointer}`, tag);
  }
  return { subtypes, aliases };
});

function choiceAt(document: JsonObject, pointer: string, propertyName: string): Choice {
  const parts = partsOf(document, { value: valueAt(document, pointer), pointer });
  const lists = propertyParts(document, parts, propertyName).flatMap((part): unknown[][] => {
    if ("const" in part) return [[part.const]];
    return Array.isArray(part.enum) ? [part.enum] : [];
  });
  const [first, ...others] = lists.map((list) => new Set(list));
  const values = first && [...first].filter((value) => value !== null && others.every((list) => list.has(value)));
  const name = keysOf(pointer).at(-1);
  return { pointer, values, name: /\/(schemas|\$defs|definitions)\/[^/]+$/.test(pointer) ? name : undefined };
}

/**
 * A schema's discriminator with every value that it knows, or nothing if it can pick no schema. The mapping of a
 * gateway's own export `isComplete` already.
 */
export function discriminatorOf(
  document: JsonObject,
  { value: schema, pointer }: Placed<JsonObject>,
  isComplete: boolean,
  warn: Report,
): Discriminator | undefined {
  const say = (message: string): undefined => void warn(`${pointer}/discriminator`, message);
  const written = isObject(schema.discriminator) ? schema.discriminator : { propertyName: schema.discriminator };
  const { propertyName } = written;
  if (typeof propertyName !== "string") return say("has no propertyName, and is ignored");
  const targetOf = (target: unknown): string | undefined => {
    const found = tryResolve(document, asReference(target), pointer) ?? tryResolve(document, target, pointer);
    if (!found)
      say(`names ${quote(asReference(target))}, which is not in the document, so that schema is not enforced`);
    return found?.pointer;
  };
  const keyword = ["oneOf", "anyOf"].find((one) => Array.isArray(schema[one]));
  const mapping = new Map<string, string>();
  for (const [tag, target] of membersOf(written.mapping)) mapping.set(tag, targetOf(target) ?? pointer);
  const defaultMapping =
    written.defaultMapping === undefined ? undefined : (targetOf(written.defaultMapping) ?? pointer);
  if (isComplete) return { propertyName, mapping, defaultMapping };

  const { subtypes, aliases } = familiesOf(document);
  const pointers = keyword
    ? (schema[keyword] as unknown[]).flatMap((one, index) => {
        const at = `${pointer}/${keyword}/${index}`;
        if (isObject(one) && one.type === "null") return [];
        return isObject(one) && typeof one.$ref === "string" ? resolve(document, one.$ref, at).pointer : at;
      })
    : (subtypes.get(pointer) ?? []);
  const base = choiceAt(document, pointer, propertyName);
  const choices = pointers.map((one) => choiceAt(document, one, propertyName));
  if ([base, ...choices].some(({ values }) => values?.some((value) => typeof value !== "string")))
    return say(`is ignored, since the values of ${quote(propertyName)} are not all text`);
  if (choices.length === 0 && mapping.size === 0 && !defaultMapping)
    return say("has no mapping, and no schema extends this one, so it is ignored");

  const offer = (tag: string | undefined, { pointer: target, values }: Choice): void => {
    if (tag === undefined || mapping.has(tag)) return;
    if ([values, base.values].every((allowed) => allowed?.includes(tag) ?? true)) mapping.set(tag, target);
  };
  if (!keyword)
    for (const choice of choices)
      for (const tag of aliases.get(`${propertyName} ${choice.pointer}`) ?? []) offer(tag, choice);
  for (const choice of choices) offer(choice.name, choice);
  const narrower = choices.filter(({ values }) => values && (keyword || values.length !== base.values?.length));
  const claims = narrower.flatMap((choice) => (choice.values as string[]).map((tag) => ({ tag, choice })));
  for (const [tag, rivals] of Map.groupBy(claims, (claim) => claim.tag)) {
    if (rivals.length === 1) offer(tag, (rivals[0] as { choice: Choice }).choice);
    else if (keyword && !mapping.has(tag))
      return say(`is ignored, since ${quote(tag)} fits several alternatives; the ${keyword} is still enforced`);
  }

  const picked = new Set([...mapping.values(), defaultMapping]);
  const unpicked = choices.find((choice) => !picked.has(choice.pointer));
  const label = quote(unpicked?.name ?? unpicked?.pointer ?? "");
  if (unpicked && keyword) return say(`is ignored, since no value picks ${label}; the ${keyword} is still enforced`);
  if (unpicked) say(`has no value that picks ${label}; add it to the mapping`);
  if (!keyword)
    for (const tag of (defaultMapping ? undefined : base.values) ?? [base.name]) offer(tag as string | undefined, base);
  return { propertyName, mapping, defaultMapping };
}

/**
 * The discriminator of a `oneOf` whose alternatives all extend a base that has one. Without it, a payload that names
 * one subtype could fit several.
 */
export function inheritedDiscriminator(
  document: JsonObject,
  { value: schema, pointer }: Placed<JsonObject>,
  warn: Report,
): Discriminator | undefined {
  const written = schema.oneOf ?? schema.anyOf;
  if (!Array.isArray(written) || written.length < 2) return undefined;
  const alternatives = written.map((one) => (isObject(one) ? tryResolve(document, one.$ref, pointer) : undefined));
  const [first = [], ...others] = alternatives.map((one) =>
    (one ? partsOf(document, one).slice(1) : []).filter(
      ({ value }) => value.discriminator && !value.oneOf && !value.anyOf,
    ),
  );
  const base = first.find((part) => others.every((bases) => bases.some((other) => other.pointer === part.pointer)));
  const inherited = base && discriminatorOf(document, base, false, warn);
  if (!inherited) return undefined;
  const listed = new Set(alternatives.map((one) => one?.pointer));
  const mapping = [...inherited.mapping].filter(([, target]) =>
    partsOf(document, { value: valueAt(document, target), pointer: target }).some((part) => listed.has(part.pointer)),
  );
  const targets = new Set<unknown>(mapping.map(([, target]) => target));
  if (![...listed].every((one) => targets.has(one))) return undefined;
  return { propertyName: inherited.propertyName, mapping: new Map(mapping) };
}
