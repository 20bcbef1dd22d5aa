const LIBRARY = /(?:^PowerAuthNetworking|PowerAuth2)\/(1\.\d+\.\d+) /;
const LOCALE = /^\(([a-zA-Z]{2}); ([a-zA-Z0-9]+)\) /;
const PRODUCT = /^([\w.-]+)\/([\d.]+(?:-\S*)?) /;
const HARDWARE = /^\((?:([^;()]+); )?([^/ ;()]+)[/ ]([^;,()]+)[;,] ([^)]+)\)/;

/** What PowerAuth's mobile SDK puts into its user agent. A browser's gives nothing. */
export function parseDevice(userAgent: unknown): Record<string, string | null> | undefined {
  const library = typeof userAgent === "string" ? LIBRARY.exec(userAgent.slice(0, 1000)) : null;
  if (!library) return undefined;
  let rest = library.input.slice(library.index + library[0].length);
  const take = (pattern: RegExp): (string | undefined)[] => {
    const [whole = "", ...groups] = pattern.exec(rest) ?? [];
    rest = rest.slice(whole.length);
    return groups;
  };
  const [language = null, connection = null] = take(LOCALE);
  const [product = null, version = null] = take(PRODUCT);
  const [platform = null, os = null, osVersion = null, model = null] = take(HARDWARE);
  return { networkVersion: library[1] ?? null, language, connection, product, version, platform, os, osVersion, model };
}
