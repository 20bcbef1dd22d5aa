// An OpenAPI document as declarations. It needs no binding, so the command line runs it too.

import { completeDeclaration, type DeclarationInput, declarationShape } from "../callbacks/declaration.ts";
import { versionIn } from "../callbacks/short-ids.ts";
import { CALLBACK_V1, mendCti } from "../core/cti.ts";
import { isObject, type JsonObject } from "../core/json/json.ts";
import { describeBytes, MIB } from "../core/limits.ts";
import { clip, type Fault, invalidField, Problem } from "../core/problem.ts";
import { checkShape } from "../core/shape.ts";
import { MAX_MANIFEST_CALLBACKS } from "./declared-shape.ts";
import { EXPORTED } from "./openapi/extensions.ts";
import { Findings, type Report, Unimportable } from "./openapi/findings.ts";
import { Messages } from "./openapi/messages.ts";
import { type Operation, operationsOf, picked } from "./openapi/operations.ts";
import { type Placed, textOf, tryResolve } from "./openapi/references.ts";
import type { Reading } from "./openapi/schema.ts";
import { readOpenApi, versionText } from "./openapi/versions.ts";

export interface ImportOptions {
  appCode: string;
  /** `major.minor`; by default from `info.version`. */
  version?: string;
  state: "draft" | "published";
  /** Kinds, tags and names. Without any, all is taken. */
  only?: string[];
  /** How much may be declared. `MAX_DECLARED_CHARS` by default. */
  maxChars?: number;
  /** As many as a manifest may have, by default. */
  maxOperations?: number;
  /** A last check of each declaration. It throws `Unimportable` or a `Problem` to leave that one out. */
  admit?(declaration: DeclarationInput): Promise<void>;
}

export interface Imported {
  callbacks: DeclarationInput[];
  /** Where in the document each of them stands. */
  pointers: string[];
  /** Those with a `rule` are whole operations. */
  left_out: Fault[];
  warnings: Fault[];
}

/** Each operation gets its own copy of the components that it refers to, so a small file can declare very much. */
export const MAX_DECLARED_CHARS = 4 * MIB;
/** About the least that a subschema takes. Operations that fail declare nothing, but must not be read without end. */
const CHARS_OF_A_SUBSCHEMA = 10;

/** Every operation, webhook and callback of a document as a declaration. One that fails does not stop the others. */
export async function importOpenApi(written: unknown, options: ImportOptions): Promise<Imported> {
  const [warnings, parts, failures] = [new Findings(), new Findings(), new Findings()];
  const { document, asWritten } = await readOpenApi(written, warnings.add);
  const all = operationsOf(document, warnings.add);
  if (all.length === 0) throw invalidField("/paths", "has no operation, and neither has /webhooks");
  const operations = picked(all, options.only ?? []);
  for (const field of ["servers", "security"].filter((name) => name in document))
    parts.add(`/${field}`, "addresses and credentials belong to a handler; add one");

  const { maxChars = MAX_DECLARED_CHARS, maxOperations = MAX_MANIFEST_CALLBACKS } = options;
  let [chars, subschemas] = [0, 0];
  const requireRoom = (): void => {
    if (Math.max(chars, subschemas * CHARS_OF_A_SUBSCHEMA) > maxChars)
      throw new Unimportable(`one import declares ${describeBytes(maxChars)} of schemas; pick operations with "only"`);
  };
  const spend = (): void => {
    subschemas++;
    requireRoom();
  };
  const declared = new Map<Operation, DeclarationInput>();
  const ids = new Set<string>();
  // What the API sends out is what a callback gateway is for, so it gets the room first.
  for (const operation of operations.toSorted((a, b) => Number(a.kind === "paths") - Number(b.kind === "paths"))) {
    try {
      if (operation.failure) throw operation.failure;
      if (declared.size === maxOperations)
        throw new Unimportable(`one import takes ${maxOperations} operations; pick some with "only"`);
      requireRoom();
      const declaration = declarationOf({ document, warn: warnings.add, spend }, operation, options, parts.add);
      chars += JSON.stringify(declaration).length;
      const input = checkShape(declarationShape, declaration, "invalid_declaration");
      const id = versionIn(completeDeclaration(input, options.appCode).id);
      if (ids.size === ids.add(id).size) throw new Unimportable(`another operation is ${id} too`);
      await options.admit?.(input);
      declared.set(operation, input);
    } catch (error) {
      if (!(error instanceof Unimportable || error instanceof Problem)) throw error;
      failures.add(
        operation.pointer,
        `not imported: ${error.message}`,
        error instanceof Problem ? "not_imported" : error.rule,
      );
    }
  }
  const taken = operations.filter((operation) => declared.has(operation));
  return {
    callbacks: taken.map((operation) => declared.get(operation) as DeclarationInput),
    pointers: taken.map(({ pointer }) => pointer),
    left_out: [...parts.list(), ...failures.list()].map(asWritten),
    warnings: warnings.list().map(asWritten),
  };
}

function declarationOf(reading: Reading, operation: Operation, options: ImportOptions, leaveOut: Report): JsonObject {
  const { value, name, title, item } = operation;
  for (const holder of item ? [item, operation] : [operation]) leaveOutParameters(reading.document, holder, leaveOut);
  const messages = new Messages(reading, operation, leaveOut);
  const [request, responses] = [messages.request(), messages.responses()];
  const { id, ...settings } = isObject(value[EXPORTED]) ? value[EXPORTED] : ({} as JsonObject);
  const { appCode, state, version = versionOf(reading.document) } = options;
  return {
    ...settings,
    id:
      typeof id === "string"
        ? mendCti(id).replace(/^(.*~)?\w+\.\w+\./, `$1${appCode}.`)
        : `${CALLBACK_V1}~${appCode}.${name}.v${version}`,
    name: textOf(value.summary, 200) ?? title,
    description: textOf(value.description, 4000),
    state: state === "published" && value.deprecated === true ? "deprecated" : state,
    request: request ?? (responses.length > 0 ? undefined : {}),
    responses: responses.length > 0 ? responses : undefined,
  };
}

function leaveOutParameters(document: JsonObject, { value, pointer }: Placed<JsonObject>, leaveOut: Report): void {
  if (!Array.isArray(value.parameters) || value.parameters.length === 0) return;
  const names = value.parameters
    .slice(0, 100)
    .filter(isObject)
    .map((parameter) => {
      const target = tryResolve(document, parameter.$ref)?.value;
      return isObject(target) ? target.name : (parameter.name ?? parameter.$ref);
    });
  const listed = clip(names.filter((name) => typeof name === "string").join(", "), 300);
  leaveOut(`${pointer}/parameters`, `a callback has only a payload, so these parameters are left out: ${listed}`);
}

function versionOf({ info }: JsonObject): string {
  const [, major = "0", minor = "0"] =
    /^v?(\d{1,6})(?:\.(\d{1,6}))?(?:$|[.+ ]|-\D)/.exec(isObject(info) ? versionText(info.version) : "") ?? [];
  return Number(major) + Number(minor) > 0 ? `${Number(major)}.${Number(minor)}` : "1.0";
}
