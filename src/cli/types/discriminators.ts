import { unescape as decodePercents } from "node:querystring";
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { keyOfToken } from "../../core/json/pointer.ts";
import { pointerTo } from "../../core/problem.ts";
import { valuesOfTag } from "../../schema/discriminator/unfold.ts";
import { listOf, type SchemaIndex } from "./schema-index.ts";

/** One member of a discriminated union. */
export interface Variant {
  schema: unknown;
  /** What its alias is called after. An alternative without one is written in place. */
  reference?: string;
  /** The values of the property that pick it. With none, its own schema says what they are. */
  tags: unknown[];
}

export interface Discriminated {
  property: string;
  variants: Variant[];
  /** The schemas within the variants that refer back to the base. They mean only its own members. */
  heirs: Set<unknown>;
}

/** The parts of a schema that have a `discriminator` with something to pick from. */
export function discriminatorsIn(index: SchemaIndex): Map<unknown, Discriminated> {
  const found = new Map<unknown, Discriminated>();
  for (const part of index.parts) {
    const { discriminator } = part;
    if (!isObject(discriminator) || typeof discriminator.propertyName !== "string") continue;
    const variants = variantsOf(part, discriminator, index);
    const heirs = variants.flatMap(({ schema }) => index.includedIn(schema, ["allOf", "anyOf", "oneOf"], part));
    if (variants.length > 0) found.set(part, { property: discriminator.propertyName, variants, heirs: new Set(heirs) });
  }
  return found;
}

/** For each subtype of a base, the tags that it can have wherever it is used: its own, and those of its subtypes. */
export function tagsOfSubtypes(
  found: Map<unknown, Discriminated>,
  index: SchemaIndex,
): Map<unknown, { property: string; tags: unknown[] }> {
  const all = [...found].flatMap(([holder, { property, variants }]) =>
    variants.map((variant) => ({
      ...variant,
      holder,
      property,
      ancestors: index.includedIn(variant.schema, ["allOf"]),
    })),
  );
  const subtypes = all.filter(
    ({ schema, holder, ancestors }) => schema !== holder && ancestors.some((one) => one === holder),
  );
  return new Map(
    subtypes.flatMap(({ schema, property }) => {
      const family = all.filter(
        (other) => other.property === property && other.ancestors.some((one) => one === schema),
      );
      const isListed = family.every(({ tags }) => tags.length > 0);
      return isListed ? [[schema, { property, tags: family.flatMap(({ tags }) => tags) }] as const] : [];
    }),
  );
}

function variantsOf(holder: JsonObject, discriminator: JsonObject, index: SchemaIndex): Variant[] {
  const { propertyName, mapping, defaultMapping } = discriminator;
  const variants = new Map<unknown, Variant>();
  const variantAt = (written: unknown): Variant => {
    const reference = String(written);
    const named = ["$defs", "definitions"].map((keyword) => `#${pointerTo([keyword, reference])}`);
    const schema = [...named, reference].map((one) => index.resolve(one, holder)).find((one) => one !== undefined);
    const variant = variants.get(schema) ?? { schema, reference, tags: [] };
    variants.set(schema, variant);
    return variant;
  };
  for (const [tag, to] of Object.entries(isObject(mapping) ? mapping : {}))
    variantAt(to).tags.push(...valuesOfTag(tag));

  const listsTags = (schema: unknown): boolean =>
    index
      .includedIn(schema, ["allOf"])
      .flatMap(({ properties }) =>
        isObject(properties) ? index.includedIn(properties[String(propertyName)], ["allOf"]) : [],
      )
      .some((part) => "const" in part || "enum" in part);
  for (const schema of listOf(holder.oneOf ?? holder.anyOf)) {
    const reference = isObject(schema) && schema.$ref;
    if (typeof reference !== "string") variants.set(schema, { schema, tags: [] });
    else if (variantAt(reference).tags.length === 0 && !listsTags(schema))
      variantAt(reference).tags.push(...valuesOfTag(nameIn(reference)));
  }
  if (defaultMapping !== undefined) variantAt(defaultMapping).tags = [];
  return [...variants.values()];
}

/** The last key of a reference, or its anchor. */
export function nameIn(reference: string): string {
  return keyOfToken(decodePercents(reference.split(/[/#]/).at(-1) ?? ""));
}
