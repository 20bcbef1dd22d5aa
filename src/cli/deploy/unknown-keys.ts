import { readFileSync } from "node:fs";
import { isObject } from "../../core/json/json.ts";
import { wranglerFile } from "./wrangler.ts";

interface Schema {
  $ref?: string;
  allOf?: Schema[];
  anyOf?: Schema[];
  items?: Schema;
  properties?: Record<string, Schema>;
  additionalProperties?: boolean | Schema;
  definitions?: Record<string, Schema>;
}

/** A sentence for each key, at any depth, that the installed Wrangler's schema does not have. */
export function unknownKeys(settings: object): string[] {
  const root: Schema = JSON.parse(readFileSync(wranglerFile("config-schema.json"), "utf8"));
  const formsOf = (schema?: Schema): Schema[] => {
    if (!schema) return [];
    if (schema.$ref) return formsOf(root.definitions?.[decodeURIComponent(schema.$ref.replace("#/definitions/", ""))]);
    return (schema.allOf ?? schema.anyOf)?.flatMap(formsOf) ?? [schema];
  };
  const check = (value: unknown, forms: Schema[], path: string): string[] => {
    if (Array.isArray(value)) {
      const items = forms.flatMap((form) => formsOf(form.items));
      return value.flatMap((entry, index) => check(entry, items, `${path}[${index}]`));
    }
    const tables = forms.filter((form) => form.properties);
    if (!isObject(value) || tables.length === 0) return [];
    const known = tables.flatMap((form) => Object.keys(form.properties ?? {}));
    return Object.entries(value).flatMap(([key, member]) => {
      const place = path ? `${path}.${key}` : key;
      if (known.includes(key))
        return check(
          member,
          tables.flatMap((form) => formsOf(form.properties?.[key])),
          place,
        );
      if (tables.some((form) => form.additionalProperties !== false)) return [];
      const meant = known.find((other) => isNear(key.toLowerCase(), other));
      return [`Wrangler has no setting ${place}.${meant ? ` Did you mean ${meant}?` : ""}`];
    });
  };
  return check(settings, formsOf(root), "");
}

/** Whether two words differ in one place only, by up to two letters. */
function isNear(a: string, b: string): boolean {
  const shorter = Math.min(a.length, b.length);
  let [start, end] = [0, 0];
  while (start < shorter && a[start] === b[start]) start++;
  while (start + end < shorter && a.at(-1 - end) === b.at(-1 - end)) end++;
  return shorter > 3 && Math.max(a.length, b.length) - start - end <= 2;
}
