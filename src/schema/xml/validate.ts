import { utf8 } from "../../core/bytes.ts";
import { describeBytes, MAX_FAULTS, MAX_SCHEMA_BYTES } from "../../core/limits.ts";
import { clip, type Fault } from "../../core/problem.ts";
import { SchemaError } from "../schema-error.ts";
import { asUtf8Document, hasDoctype, MALFORMED_XML } from "./text.ts";
import { xmllint } from "./xmllint.ts";

const SCHEMA_DID_NOT_COMPILE = 5;
const NO_DTD = "has a DTD, which is not allowed";

/** Gives the XSD as it is stored. Throws `SchemaError` for one that libxml2 cannot use. */
export async function compileXsd(written: string): Promise<string> {
  const xsd = asUtf8Document(written);
  if (utf8(xsd).length > MAX_SCHEMA_BYTES)
    throw SchemaError.at("", `is larger than ${describeBytes(MAX_SCHEMA_BYTES)}`);
  if (hasDoctype(xsd)) throw SchemaError.at("", NO_DTD);
  if (/<([\w.-]+:)?(import|include|redefine)\s[^<>]*schemaLocation/.test(xsd.replace(/<!--[\s\S]*?(-->|$)/g, ""))) {
    throw SchemaError.at("", "refers to another schema, and references are never fetched; put everything in one XSD");
  }
  const { exitCode, lines } = await xmllint(xsd, "<probe/>");
  if (exitCode !== SCHEMA_DID_NOT_COMPILE && exitCode !== -1) return xsd;
  const faults = lines.flatMap((line) => {
    const [, number, message = ""] = /^schema\.xsd:(\d+): .*?error : (.*)/.exec(line) ?? [];
    const short = message.replaceAll("{http://www.w3.org/2001/XMLSchema}", "xs:").replace(/\.$/, "");
    return number ? [{ pointer: "", message: `line ${number}: ${clip(short, 300)}` }] : [];
  });
  throw faults.length > 0
    ? new SchemaError(faults)
    : SchemaError.at("", "is not an XML Schema that libxml2 can compile");
}

export async function validateXml(xsd: string, document: string): Promise<Fault[]> {
  if (hasDoctype(document)) return [{ pointer: "", rule: MALFORMED_XML, message: `it ${NO_DTD}` }];
  // libxml2 stops reading at a NUL, and a lone surrogate would reach it as a valid character.
  if (document.includes("\0") || !document.isWellFormed()) {
    return [{ pointer: "", rule: MALFORMED_XML, message: "it holds a character that XML does not allow" }];
  }
  const { exitCode, lines } = await xmllint(xsd, document);
  const reports = lines
    .join("\n")
    .split(/^document\.xml:(?=\d+: )/m)
    .slice(1);
  const syntaxError = reports.find((report) => /^\d+: (parser|namespace) error/.test(report));
  if (syntaxError) return [syntaxFault(syntaxError)];
  if (exitCode === 0) return [];
  const faults = reports
    .filter((report) => /^\d+: .*validity error : (?!Internal error)/.test(report))
    .map(validityFault);
  if (faults.length === 0) return [{ pointer: "", rule: "steps", message: "it takes too much work to check" }];
  return [...new Map(faults.map((fault) => [fault.message, fault])).values()].slice(0, MAX_FAULTS);
}

// libxml2 quotes values and source lines. Only what cannot be a value is picked from its messages.

const SYNTAX_CAUSES: [RegExp, string][] = [
  [/^Entity '/, "an entity other than XML's own five"],
  [/^(xmlParseEntityRef|EntityRef)/, 'an "&" that is not written as &amp;'],
  [/^Premature end of data/, "an element is not closed"],
  [/^Start tag expected/, "it does not begin with an element"],
  [/^xmlns/, "a namespace that is not a valid URI"],
  [/^Namespace prefix/, "a prefix that no xmlns declares"],
];

function syntaxFault(report: string): Fault {
  const [, line, said = ""] = /^(\d+): \w+ error : (.*)/.exec(report) ?? [];
  const cause = SYNTAX_CAUSES.find(([pattern]) => pattern.test(said))?.[1] ?? /^[A-Za-z ]*/.exec(said)?.[0].trim();
  return { pointer: "", rule: MALFORMED_XML, message: `it is not well-formed XML at line ${line} (${cause})` };
}

const EXPECTATIONS: [RegExp, string][] = [
  [/^(This element is not expected|Missing child element\(s\))\. Expected is (.*)\.$/, "$1; expected $2"],
  [/^(This element is not expected|Missing child element\(s\))\.$/, "$1"],
  [/^(The attribute '[^']*' is (?:required but missing|not allowed))\.$/, "$1"],
  [/^No matching global declaration.*/, "The schema does not declare this root element"],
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
