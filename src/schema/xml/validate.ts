import { MAX_FAULTS } from "../../core/limits.ts";
import { clip, distinctFaults, type Fault, quote } from "../../core/problem.ts";
import { type Budget, OutOfSteps } from "../run.ts";
import { LinkedXsd, type XsdBundle } from "./link.ts";
import { CostlyPattern } from "./pattern-guard.ts";
import { prepareForLibxml, UndeclaredPrefix } from "./prepare.ts";
import { rootFault } from "./root.ts";
import { lineAt } from "./scan.ts";
import { hasDoctype, MALFORMED_XML, NO_DTD, OTHER_ROOT } from "./text.ts";
import { isError, type Report, xmllint } from "./xmllint.ts";

const TOO_COSTLY: Fault = { pointer: "", rule: "steps", message: "it takes too much work to check" };

const linked = new WeakMap<XsdBundle, LinkedXsd>();

export async function validateXml(bundle: XsdBundle, document: string, budget: Budget): Promise<Fault[]> {
  if (hasDoctype(document)) return [{ pointer: "", rule: MALFORMED_XML, message: `it ${NO_DTD}` }];
  // libxml2 stops reading at a NUL, and a lone surrogate would reach it as a valid character.
  if (document.includes("\0") || !document.isWellFormed()) {
    return [{ pointer: "", rule: MALFORMED_XML, message: "it holds a character that XML does not allow" }];
  }
  try {
    budget.spend(document.length);
    const xsd = linked.get(bundle) ?? new LinkedXsd(bundle);
    linked.set(bundle, xsd);
    const wrongRoot = rootFault(xsd.outline, document);
    if (wrongRoot) return [wrongRoot];
    const copies = prepareForLibxml(xsd, document, budget);
    return faultsIn(await xmllint(copies.xsds, copies.document));
  } catch (error) {
    if (error instanceof UndeclaredPrefix) return [malformedAt(lineAt(document, error.offset), error.message)];
    if (error instanceof CostlyPattern) return [costlyPatternFault(error, document)];
    // A RangeError is the stack running out, on types that derive from each other thousands deep.
    if (error instanceof OutOfSteps || error instanceof RangeError) return [TOO_COSTLY];
    throw error;
  }
}

function costlyPatternFault({ place, message: pattern }: CostlyPattern, document: string): Fault {
  const attribute = place.attribute === undefined ? "" : `, attribute '${place.attribute}'`;
  const where = `line ${lineAt(document, place.offset)}: Element '${place.element}'${attribute}`;
  const message = `${where}: must match the pattern ${quote(pattern)}, which is ambiguous and takes too much work to check`;
  return { pointer: "", rule: "steps", message: clip(message, 500) };
}

function faultsIn({ exitCode, lines }: Report): Fault[] {
  const reports = lines
    .join("\n")
    .split(/^document\.xml:(?=\d+: )/m)
    .slice(1)
    .filter(isError);
  const syntaxError = reports.find((report) => /^\d+: (parser|namespace) error/.test(report));
  if (syntaxError) return [syntaxFault(syntaxError)];
  if (exitCode === 0) return [];
  const faults = reports
    .filter((report) => /^\d+: .*validity error : (?!Internal error)/.test(report))
    .map(validityFault);
  if (faults.length === 0) return [TOO_COSTLY];
  return distinctFaults(faults).slice(0, MAX_FAULTS);
}

// libxml2 quotes values and source lines. Only what cannot be a value is picked from its messages.

const SYNTAX_CAUSES: [RegExp, string][] = [
  [/^Entity '/, "an entity other than XML's own five"],
  [/^(xmlParseEntityRef|EntityRef)/, 'an "&" that is not written as &amp;'],
  [/^Premature end of data/, "an element is not closed"],
  [/^Start tag expected/, "it does not begin with an element"],
  [/^xmlns/, "a namespace that cannot be declared"],
];

function syntaxFault(report: string): Fault {
  const [, line, said = ""] = /^(\d+): \w+ error : (.*)/.exec(report) ?? [];
  const cause = SYNTAX_CAUSES.find(([pattern]) => pattern.test(said))?.[1] ?? /^[A-Za-z ]*/.exec(said)?.[0].trim();
  return malformedAt(Number(line), cause);
}

function malformedAt(line: number, cause: string | undefined): Fault {
  return { pointer: "", rule: MALFORMED_XML, message: `it is not well-formed XML at line ${line} (${cause})` };
}

const EXPECTATIONS: [RegExp, string][] = [
  [/^(This element is not expected|Missing child element\(s\))\. Expected is (.*)\.$/, "$1; expected $2"],
  [/^(This element is not expected|Missing child element\(s\))\.$/, "$1"],
  [/^(The attribute '[^']*' is (?:required but missing|not allowed))\.$/, "$1"],
  [
    /^No matching global (element|attribute) declaration .*strict wildcard.*/,
    'The schema does not declare this $1, and its wildcard takes only declared ones; declare it, or give the wildcard processContents="lax"',
  ],
  [/^The element declaration is abstract.*/, "This element is abstract; use a member of its substitution group"],
  [/^The type definition is abstract.*/, "Its type is abstract; name a derived type with xsi:type"],
  [/^The type definition is absent.*/, "It has no type that the schema declares"],
  [/^The QName value .* of the xsi:type attribute does not resolve.*/s, "must name a type that the schema declares"],
  [
    /^The QName value .* has no corresponding namespace declaration.*/s,
    "its value has a prefix that no xmlns declares",
  ],
  [
    /^The type definition .*specified by xsi:type, is blocked or not validly derived.*/s,
    "must name a type that is derived from the element's own, and not blocked",
  ],
  [/^The element is not 'nillable'.*/, "xsi:nil is not allowed, since the element is not nillable"],
  [
    /^(?:Neither character nor element content is allowed|The 'nilled' element must have no).*/,
    "must be empty, since it has xsi:nil",
  ],
  [/^The element cannot be 'nilled'.*/, "xsi:nil is not allowed, since the element has a fixed value"],
  [/^The (?:\w+ )?value .* does not match the fixed value constraint ('.*')\.$/s, "must have the fixed value $1"],
  [/^The content must not contain element nodes.*/, "must hold no elements, since it has a fixed value"],
  [/^Not all fields of key identity-constraint ('[^']*').*/, "lacks a field of the key $1"],
  [
    /^The XPath .* of a field of (\w+) identity-constraint ('[^']*').*/,
    "must have one simple value for each field of the $1 $2",
  ],
  [/^More than one match found for key-sequence.* of keyref ('[^']*').*/s, "matches more than one key of $1"],
  [/^No matching global declaration.*/, OTHER_ROOT],
  [/^(?:Character|Element) content .*? not allowed.*/s, "This kind of content is not allowed here"],
  [/^\[facet 'enumeration'\].* is not an element of the set (\{.*\})\.$/s, "must be one of $1"],
  [/^\[facet 'pattern'\].* is not accepted by the pattern (.*)\.$/s, "must match the pattern $1"],
  [/^\[facet '(\w+)'\].*'([^']*)'\)?\.$/s, "breaks $1 $2"],
  [/^.* is not a valid value of the (?:local )?\w+ type( '[^']*')?\.$/s, "must be a valid value of its type$1"],
  [/^(Duplicate key-sequence|No match found for key-sequence).*('[^']*')\.$/s, "$1 in $2"],
];

function validityFault(report: string): Fault {
  const text = report.replace(/\ndocument\.xml fails to validate\s*$/, "").trimEnd();
  const [, line, place = "the document", said = ""] =
    /^(\d+): .*?validity error : (?:(Element '[^']*'(?:, attribute '[^']*')?): )?(.*)/s.exec(text) ?? [];
  const known = EXPECTATIONS.find(([pattern]) => pattern.test(said));
  const expectation = known ? said.replace(...known) : "does not keep to the schema";
  return { pointer: "", rule: "xsd", message: clip(`line ${line}: ${place}: ${expectation}`, 500) };
}
