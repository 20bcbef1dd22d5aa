import { format as libraryFormats } from "@cfworker/json-schema";
import { compareNumbers, ExactNumber, isInteger, isNumber, type JsonNumber } from "../core/decimal.ts";

type Format = (value: unknown) => boolean;

const MAX_REGEX_LENGTH = 4096;

export const INTEGER_RANGES = new Map<string, { minimum: JsonNumber; maximum: JsonNumber }>([
  ["int32", { minimum: -(2 ** 31), maximum: 2 ** 31 - 1 }],
  ["int64", { minimum: new ExactNumber("-9223372036854775808"), maximum: new ExactNumber("9223372036854775807") }],
]);

function ofStrings(test: (text: string) => boolean): Format {
  return (value) => typeof value !== "string" || test(value);
}

function integerBetween(min: JsonNumber, max: JsonNumber): Format {
  return (value) =>
    !isNumber(value) || (isInteger(value) && compareNumbers(value, min) >= 0 && compareNumbers(value, max) <= 0);
}

function library(name: string): (text: string) => boolean {
  const test = libraryFormats[name];
  if (!test) throw new Error(`@cfworker/json-schema has no format ${name}.`);
  return test;
}

/** An IRI is a URI in which characters beyond ASCII may stand where an escape could. */
function asUri(iri: string): string {
  return iri.replace(/[^\0-\x9f]+/g, "%80");
}

const PLAIN_EMAIL = /^[\w+-]+(?:\.[\w+-]+)*@[a-zA-Z\d]+(?:[.-][a-zA-Z\d]+)*$/;
const MAX_LABEL_LENGTH = 63;

/** Most addresses are short and plain, and are known to pass the library's slower check. */
function isEmail(text: string): boolean {
  return (text.length <= MAX_LABEL_LENGTH && PLAIN_EMAIL.test(text)) || library("email")(text);
}

/** The library's own `url` takes exponential time. */
function isWebUrl(text: string): boolean {
  const authority = /^(?:https?|ftp):\/\/([^/?#]+)/i.exec(text)?.[1];
  // The length is limited first, because Punycode takes quadratic time.
  return authority !== undefined && authority.length <= 1024 && !/[\s\\]/.test(text) && URL.canParse(text);
}

/** The formats that are asserted. Each takes time in proportion to the value's length. */
export const FORMATS: ReadonlyMap<string, Format> = new Map([
  ...Object.keys(libraryFormats).map((name): [string, Format] => [name, ofStrings(library(name))]),
  ["email", ofStrings(isEmail)],
  ["url", ofStrings(isWebUrl)],
  ["iri", ofStrings((text) => library("uri")(asUri(text)))],
  ["iri-reference", ofStrings((text) => library("uri-reference")(asUri(text)))],
  ["regex", ofStrings((text) => text.length <= MAX_REGEX_LENGTH && library("regex")(text))],
  ...[...INTEGER_RANGES].map(([name, { minimum, maximum }]): [string, Format] => [
    name,
    integerBetween(minimum, maximum),
  ]),
]);

/** Steps for each character. Parsing `\p{L}` builds a large set, so a regex costs far more than its length suggests. */
export function formatCost(name: string): number {
  return name === "regex" ? 400 : 1;
}
