import { readFileSync, statSync } from "node:fs";
import { join, posix, relative, resolve } from "node:path";
import { decodePercents } from "../../core/bytes.ts";
import { KIB, MIB } from "../../core/limits.ts";
import { BrokenReference, collectFiles, isUrl, XSD_NAMESPACE } from "../../schema/xml/file-set.ts";
import type { XsdBundle } from "../../schema/xml/link.ts";
import { edited, resolveName, type Span, scanXml } from "../../schema/xml/scan.ts";
import { decodeXml, hasDoctype, UnreadableXml } from "../../schema/xml/text.ts";
import { FileError, UsageError } from "../errors.ts";
import { isFile } from "../files.ts";

const MAX_FILE_BYTES = 20 * MIB;
/** A larger bundle goes without its annotations and indentation, which are most of a schema such as UBL's. */
const MAX_ANNOTATED_LENGTH = 256 * KIB;

export interface XsdOrigin {
  /** The folder from which the XSD's locations lead. */
  folder: string;
  /** The file that holds the XSD, for errors. */
  file: string;
  /** The line of that file that has a line of the XSD. The same by default. */
  lineOf?(line: number): number | undefined;
  /** XSDs that are at hand already. An import without `schemaLocation` finds its namespace among them. */
  given?: Record<string, string>;
  /** Told of each file that is read, with its key in `xsd_files`. */
  onRead?(name: string, path: string): void;
}

/** An XML file's text, decoded by its byte-order mark or its declaration. */
export function readXml(file: string): string {
  const refuse = (message: string): FileError => new FileError(file, [{ pointer: "", message }]);
  if (!isFile(file)) throw new UsageError(`There is no file ${file}.`);
  if (statSync(file).size > MAX_FILE_BYTES) throw refuse(`it is larger than ${MAX_FILE_BYTES / MIB} MiB`);
  try {
    return withoutDoctype(decodeXml(readFileSync(file), null));
  } catch (error) {
    throw refuse(error instanceof UnreadableXml ? error.message : `it cannot be read: ${(error as Error).message}`);
  }
}

/** An XSD with the files that it imports, includes or redefines, and no others. Nothing is fetched. */
export function bundleXsd(
  xsd: string,
  { folder, file, lineOf = (line) => line, given = {}, onRead }: XsdOrigin,
): XsdBundle {
  const texts = new Map(Object.entries(given));
  const pathOf = (name: string): string | undefined => {
    // A copy of what a URL names may lie in the folder.
    const path = isUrl(name) ? posix.basename(name) : name;
    const found = [path, decodePercents(path)].map((spelling) => resolve(folder, spelling)).find(isFile);
    return found && relative(".", found);
  };
  const read = (name: string): string | undefined => {
    const path = texts.has(name) ? undefined : pathOf(name);
    if (path) {
      texts.set(name, readXml(path));
      onRead?.(name, path);
    }
    return texts.get(name);
  };
  const lack = (name: string): string =>
    isUrl(name) ? `is never fetched; save it as ${join(folder, posix.basename(name))}` : "is not a file";
  try {
    const { used } = collectFiles(xsd, { read, names: Object.keys(given), lack });
    const files = [...texts].filter(([name]) => used.has(name));
    const isLarge = files.reduce((sum, [, text]) => sum + text.length, xsd.length) > MAX_ANNOTATED_LENGTH;
    // What was given stays as it is, so that an export can be applied again without a change.
    const isComplete = files.length > 0 && files.every(([name]) => Object.hasOwn(given, name));
    const sent = (text: string): string => (isLarge && files.length > 0 && !isComplete ? withoutPadding(text) : text);
    const xsd_files = Object.fromEntries(files.map(([name, text]) => [name, sent(text)]));
    return { xsd: sent(xsd), ...(files.length > 0 && { xsd_files }) };
  } catch (error) {
    if (!(error instanceof BrokenReference)) throw error;
    const { file: name, line, message } = error;
    if (name === undefined) throw new FileError(file, [{ line: lineOf(line), pointer: "", message }]);
    throw new FileError(pathOf(name) ?? name, [{ line, pointer: "", message }]);
  }
}

function lineBreaksOf(text: string): string {
  return text.replace(/[^\n]+/g, "");
}

/** The W3C's own schemas begin with a DTD that they do not need. One whose entities are used stays, to be refused. */
function withoutDoctype(text: string): string {
  if (!hasDoctype(text)) return text;
  const doctype = /<!DOCTYPE\s+(?:\w+:)?schema\s[^[>]*(?:\[[^\]]*\]\s*)?>/.exec(text.slice(0, 16 * KIB));
  if (!doctype) return text;
  const rest = text.slice(doctype.index + doctype[0].length);
  const usesEntities = /&(?!(?:lt|gt|amp|quot|apos);)[\w.-]+;/.test(rest);
  return usesEntities ? text : text.slice(0, doctype.index) + lineBreaksOf(doctype[0]) + rest;
}

/** Every line keeps its number. */
function withoutPadding(xsd: string): string {
  const edits: Span[] = [];
  let [start, depth] = [0, 0];
  scanXml(xsd, {
    open(tag) {
      if (depth > 0) depth++;
      else if (String(resolveName(tag.name, tag.scope)) === `${XSD_NAMESPACE},annotation`)
        [start, depth] = [tag.start, 1];
    },
    text(span) {
      const written = xsd.slice(span.start, span.end);
      if (depth === 0 && written.trim() === "") edits.push({ ...span, value: lineBreaksOf(written) });
    },
    close(at) {
      if (depth > 0 && --depth === 0) edits.push({ start, end: at + 1, value: lineBreaksOf(xsd.slice(start, at)) });
    },
  });
  return edited(xsd, edits);
}
