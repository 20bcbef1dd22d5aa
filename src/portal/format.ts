// Numbers, times and names as people read them.

export const formatCount = (value: number): string => value.toLocaleString();

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

export const milliseconds = (value: number | null | undefined): string =>
  typeof value === "number" ? `${formatCount(Math.round(value))} ms` : "–";

export const percent = (part: number, whole: number): string => `${Math.round((100 * part) / whole)}%`;

const UNITS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["min", 60_000],
] as const;

export function duration(ms: number): string {
  const [unit, size] = UNITS.find(([, size]) => ms >= 2 * size) ?? ["s", 1000];
  return `${Math.max(0, Math.round(ms / size))} ${unit}`;
}

export const ageOf = (time: string): string => duration(Date.now() - Date.parse(time));

export function dueIn(time: string): string {
  const ms = Date.parse(time) - Date.now();
  return ms < 1000 ? "now" : `in ${duration(ms)}`;
}

/** `reset_password` and `resetPassword` as "Reset password". */
export function inWords(name: string): string {
  const words = name
    .replace(/(?<=[a-z\d])[A-Z](?![A-Z])/g, (letter) => ` ${letter.toLowerCase()}`)
    .replaceAll("_", " ");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

/** The part of a CTI after "~". */
export function shortId(cti: string): string {
  return cti.slice(cti.indexOf("~") + 1);
}

export const appOfCti = (cti: string): string => shortId(cti).split(".", 2).join(".");

/** What platform contracts have in place of an app's code. */
export const PLATFORM = "a.p";

export const isContract = (cti: string): boolean => appOfCti(cti) === PLATFORM;

/** A callback's name and version within its app. A platform contract keeps its whole name there. */
export const localId = (cti: string): string => shortId(cti).slice(isContract(cti) ? 0 : appOfCti(cti).length + 1);

export const withoutMinor = (id: string): string => id.replace(/\.\d+$/, "");

export const vendorOfApp = (code: string): string => code.slice(0, code.indexOf("."));

/** The options of a choice or a filter. Unless `nameOf` is given, each value is its own name. */
export function named(values: string[], nameOf = (value: string) => value): Record<string, string> {
  return Object.fromEntries(values.map((value) => [value, nameOf(value)]));
}
