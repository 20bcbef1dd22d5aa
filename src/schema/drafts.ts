export type Draft = 4 | 6 | 7 | 2019 | 2020;

export const DRAFT_URIS: Record<Draft, string> = {
  4: "http://json-schema.org/draft-04/schema",
  6: "http://json-schema.org/draft-06/schema",
  7: "http://json-schema.org/draft-07/schema",
  2019: "https://json-schema.org/draft/2019-09/schema",
  2020: "https://json-schema.org/draft/2020-12/schema",
};

/** The draft that a `$schema` names. People write either scheme, with or without the final "#". */
export function draftNamed(uri: unknown): Draft | undefined {
  const bare = (text: string): string => text.replace(/^https?:\/\/|#$/g, "");
  const entry = Object.entries(DRAFT_URIS).find(([, known]) => typeof uri === "string" && bare(known) === bare(uri));
  return entry && (Number(entry[0]) as Draft);
}

const words = (text: string): string[] => text.split(/\s+/);

/** Each group with the first and the last draft that has it. */
const KEYWORDS: [Draft, Draft, string[]][] = [
  [
    4,
    2020,
    words(`$schema $ref $defs $comment definitions title description default examples example deprecated readOnly
      writeOnly type enum multipleOf maximum exclusiveMaximum minimum exclusiveMinimum maxLength minLength pattern format
      items maxItems minItems uniqueItems maxProperties minProperties required properties patternProperties
      additionalProperties allOf anyOf oneOf not contentMediaType contentEncoding discriminator externalDocs xml`),
  ],
  [4, 4, ["id"]],
  [4, 7, ["dependencies"]],
  [4, 2019, ["additionalItems"]],
  [6, 2020, words("$id const contains propertyNames")],
  [7, 2020, words("if then else")],
  [2019, 2019, words("$recursiveRef $recursiveAnchor")],
  [
    2019,
    2020,
    words(`$anchor $vocabulary dependentRequired dependentSchemas minContains maxContains unevaluatedItems
      unevaluatedProperties contentSchema`),
  ],
  [2020, 2020, words("prefixItems $dynamicRef $dynamicAnchor")],
];

export const ALL_KEYWORDS: string[] = KEYWORDS.flatMap(([, , keywords]) => keywords);

const DRAFTS_OF = new Map(KEYWORDS.flatMap(([first, last, names]) => names.map((name) => [name, { first, last }])));

export function isKeyword(name: string, draft: Draft): boolean {
  const drafts = DRAFTS_OF.get(name);
  return drafts !== undefined && drafts.first <= draft && draft <= drafts.last;
}

/** Keywords whose value is a schema or a list of schemas. */
export const SCHEMA_KEYWORDS: string[] = words(`items additionalItems prefixItems contains unevaluatedItems not if then
  else additionalProperties propertyNames unevaluatedProperties allOf anyOf oneOf contentSchema`);

/** Keywords whose value maps names to schemas. */
export const SCHEMA_MAP_KEYWORDS: string[] = words(
  "properties patternProperties dependentSchemas dependencies $defs definitions",
);

export const REFERENCE_KEYWORDS: string[] = words("$ref $dynamicRef $recursiveRef");
