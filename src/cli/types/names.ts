// The names of generated types, which are the same in every language.
import type { DeclaredStatus } from "../../core/statuses.ts";

/** Only ASCII letters and digits of the text remain, and "_" within a version. */
export function pascalCase(text: string): string {
  const words = text.replace(/\.v(\d+)\.(\d+)$/, ".v$1_$2").match(/v\d+_\d+$|[A-Za-z0-9]+/g) ?? [];
  return words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("");
}

export const requestName = (version: string): string => `${pascalCase(version)}Request`;

export const responseName = (version: string, status: DeclaredStatus): string =>
  `${pascalCase(version)}Response${pascalCase(String(status))}`;

export const eventName = (type: string): string => `${pascalCase(type)}Event`;

/** Gives out each name once, and numbers those that are asked for again. */
export function nameClaimer(reserved: string[] = []): (wanted: string) => string {
  const taken = new Set(reserved);
  const numbers = new Map<string, number>();
  return (wanted) => {
    let name = wanted;
    let number = numbers.get(wanted) ?? 1;
    while (taken.has(name)) name = `${wanted}_${++number}`;
    numbers.set(wanted, number);
    taken.add(name);
    return name;
  };
}

const MAX_WORD_LENGTH = 60;

/** A key as a part of a name. Accents go, and their letters stay. */
export function wordOf(key: string): string {
  return pascalCase(key.normalize("NFKD").replace(/\p{M}/gu, "")).slice(0, MAX_WORD_LENGTH);
}

/** Go exports only what begins with a capital, and no language takes a digit first. */
export const capitalFirst = (name: string): string => (/^[A-Z]/.test(name) ? name : `X${name}`);
