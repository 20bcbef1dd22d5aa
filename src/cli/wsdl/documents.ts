// Reads a WSDL and those that it imports, and finds their parts by name.
import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { quote } from "../../core/problem.ts";
import { attribute, childrenNamed, readTree, type XmlElement } from "../../schema/soap/tree.ts";
import { isUrl, XSD_NAMESPACE } from "../../schema/xml/file-set.ts";
import { lineAt, resolveName } from "../../schema/xml/scan.ts";
import { UnreadableXml } from "../../schema/xml/text.ts";
import { FileError } from "../errors.ts";
import { readXml } from "../xml/xsd-files.ts";

const WSDL_NAMESPACE = "http://schemas.xmlsoap.org/wsdl/";

/** An element, with the file in which it stands. */
export interface Placed {
  file: string;
  xml: string;
  element: XmlElement;
}

export function lineOf({ xml, element }: Placed): number {
  return lineAt(xml, element.tag.start);
}

export function faultAt(place: Placed, message: string): FileError {
  return new FileError(place.file, [{ line: lineOf(place), pointer: "", message }]);
}

export function within(parent: Placed, local: string, namespace = WSDL_NAMESPACE): Placed[] {
  return childrenNamed(parent.element, namespace, local).map((element) => ({ ...parent, element }));
}

export function nameOf({ element }: Placed): string {
  return attribute(element, "name") ?? "";
}

/** The namespace and the local name in an attribute such as `message="tns:Add"`. */
export function qualifiedName(place: Placed, name: string): [namespace: string, local: string] {
  const written = attribute(place.element, name);
  if (!written) throw faultAt(place, `${place.element.tag.name} needs the attribute "${name}"`);
  const resolved = resolveName(written, place.element.tag.scope);
  if (resolved[0] === "" && written.includes(":"))
    throw faultAt(place, `no xmlns declares the prefix of ${quote(written)}`);
  return resolved;
}

export class Definitions {
  readonly roots: Placed[] = [];
  /** The `xs:schema` elements under `types`, and of files that `wsdl:import` names. */
  readonly schemas: Placed[] = [];
  readonly #named = new Map<string, Placed>();

  constructor(file: string) {
    const seen = new Set([resolve(file)]);
    const documents = [readDocument(file)];
    for (const document of documents) {
      const { namespace, local } = document.element;
      if (namespace === XSD_NAMESPACE && local === "schema" && document !== documents[0]) {
        this.schemas.push(document);
        continue;
      }
      this.#add(document);
      for (const path of within(document, "import").map(importedFile)) {
        if (!seen.has(resolve(path))) documents.push(readDocument(path));
        seen.add(resolve(path));
      }
    }
  }

  all(kind: string): Placed[] {
    return this.roots.flatMap((root) => within(root, kind));
  }

  /** The `message`, `portType` or `binding` that an attribute names. */
  target(from: Placed, name: string, kind: string): Placed {
    const [namespace, local] = qualifiedName(from, name);
    // Hand-written files often leave out the prefix of their own namespace.
    const meant = namespace === "" || namespace === WSDL_NAMESPACE ? this.#namespaceOf(from) : namespace;
    const found = this.#named.get(`${kind} ${meant} ${local}`);
    if (!found) throw faultAt(from, `there is no ${kind} ${quote(local)} in the namespace ${quote(meant)}`);
    return found;
  }

  #namespaceOf({ file }: Placed): string {
    return attribute(this.roots.find((root) => root.file === file)?.element, "targetNamespace") ?? "";
  }

  #add(root: Placed): void {
    const { namespace, local } = root.element;
    if (local === "description") throw faultAt(root, "this is WSDL 2.0, and only WSDL 1.1 can be imported");
    if (namespace === XSD_NAMESPACE)
      throw faultAt(
        root,
        'this is an XML Schema, which has no operations; name it as a message\'s "xsd" in a manifest',
      );
    if (local !== "definitions" || namespace !== WSDL_NAMESPACE)
      throw faultAt(root, `this is not WSDL 1.1, whose root is "definitions" in the namespace ${WSDL_NAMESPACE}`);
    this.roots.push(root);
    for (const types of within(root, "types")) {
      const foreign = types.element.children.find((one) => one.local === "schema" && one.namespace !== XSD_NAMESPACE);
      if (foreign) throw faultAt({ ...root, element: foreign }, `a schema must be in the namespace ${XSD_NAMESPACE}`);
      this.schemas.push(...within(types, "schema", XSD_NAMESPACE));
    }
    const target = this.#namespaceOf(root);
    for (const kind of ["message", "portType", "binding"]) {
      for (const part of within(root, kind)) {
        const key = `${kind} ${target} ${nameOf(part)}`;
        if (this.#named.get(key)?.file === root.file)
          throw faultAt(part, `a second ${kind} is named ${quote(nameOf(part))}`);
        this.#named.set(key, part);
      }
    }
  }
}

function readDocument(file: string): Placed {
  // A checkout's line endings must not change a published contract.
  const xml = readXml(file).replace(/\r\n?/g, "\n");
  try {
    return { file, xml, element: readTree(xml) };
  } catch (error) {
    if (!(error instanceof UnreadableXml)) throw error;
    const line = Number(/ at line (\d+)/.exec(error.message)?.[1]) || undefined;
    throw new FileError(file, [{ line, pointer: "", message: error.message }]);
  }
}

function importedFile(from: Placed): string {
  const location = attribute(from.element, "location");
  if (!location) throw faultAt(from, 'an import needs the attribute "location"');
  const path = join(dirname(from.file), isUrl(location) ? basename(location) : location.replaceAll("\\", "/"));
  const found = [path, path.replaceAll("%20", " ")].find((spelling) => existsSync(spelling));
  if (found) return found;
  const lack = isUrl(location) ? `is never fetched; save it as ${path}` : "is not a file";
  throw faultAt(from, `the import names ${location}, which ${lack}`);
}
