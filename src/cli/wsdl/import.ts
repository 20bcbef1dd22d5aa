import { RingbackError } from "../../../sdk/src/index.ts";
import { PLATFORM_CODE } from "../../core/cti.ts";
import type { JsonObject } from "../../core/json/json.ts";
import type { SoapVersion } from "../../schema/soap/write.ts";
import { type Connection, connect, ifNotFound } from "../connection.ts";
import { type Fault, FileError, UsageError } from "../errors.ts";
import type { ImportOptions } from "../import/openapi.ts";
import { indexOf } from "../import/origins.ts";
import { chooseOwner, declarationsPath, manifestOf } from "../import/owner.ts";
import { applyToApp } from "../import/register.ts";
import { noteFaults, report } from "../import/report.ts";
import { Sender } from "../import/send.ts";
import { note } from "../output.ts";
import { faultAt } from "./documents.ts";
import { type Operation, readService } from "./operations.ts";

export type WsdlImportOptions = ImportOptions & { soap?: SoapVersion };

const REMEDIES: Record<string, string> = {
  conflict: "A changed contract needs another --as-version.",
  incompatible_version: "Give a new major --as-version, or --allow-unproven if you know that the XSDs are compatible.",
};

export async function importWsdl(file: string, options: WsdlImportOptions): Promise<void> {
  if (options.eventTypes || options.force) throw new UsageError("A WSDL has no event types.");
  const { asVersion: version = "1.0", only, verbose } = options;
  const gateway = connect(options);
  const app = await chooseOwner(gateway, options);
  const unmatched = new Set(only);
  const isWanted = (names: string[]): boolean => {
    const matches = only?.filter((wanted) => names.some((name) => name.toLowerCase() === wanted.toLowerCase()));
    for (const match of matches ?? []) unmatched.delete(match);
    return matches?.length !== 0;
  };
  const service = readService(file, { app, version, soapVersion: options.soap, isWanted });
  if (unmatched.size > 0) throw new UsageError(`${file} has no operation or port type ${[...unmatched].join(", ")}.`);
  const stored = await storedCallbacks(gateway, app);
  const senderOf = (operations: Operation[]): Sender => {
    const callbacks = operations.map(({ declaration }) => {
      // What a WSDL does not say, such as a timeout, stays as it was set.
      const { state = "draft", ...kept } = stored.get(declaration.id) ?? {};
      return { ...kept, ...declaration, state: options.publish && state === "draft" ? "published" : state };
    });
    return new Sender(gateway, app, manifestOf(app, callbacks), options);
  };
  const noteAll = (label: string, errors: FileError[]): void => {
    for (const [name, ofFile] of Map.groupBy(errors, (error) => error.file))
      noteFaults(
        label,
        name,
        ofFile.flatMap(({ faults }) => faults),
        verbose,
      );
  };

  let { operations } = service;
  noteAll("left out", service.leftOut);
  noteAll("warning", service.warnings);
  while (operations.length > 0) {
    try {
      const applied = await applyToApp(gateway, app, senderOf(operations), options);
      noteAll(
        "warning",
        applied.warnings.map((fault) => placedFault(file, operations, fault)),
      );
      const handlers = handlersFor(operations, app === PLATFORM_CODE ? `${app}.` : "");
      const changes = applied.changes.filter(({ action }) => action !== "unlisted");
      const left_out = service.leftOut.flatMap((error) =>
        error.faults.map((fault) => ({ file: error.file, ...fault })),
      );
      report(gateway, app, { ...applied, changes, left_out, handlers } as typeof applied);
      return noteHandlers(handlers);
    } catch (error) {
      if (!(error instanceof RingbackError)) throw error;
      const { errors = [] } = error.problem;
      const refused = new Set(errors.map((fault) => operationAt(operations, fault)));
      if (refused.size === 0 || refused.has(undefined)) throw error;
      const placed = errors.map((fault) => placedFault(file, operations, fault));
      if (error.code !== "invalid_declaration")
        throw new UsageError(
          [...placed.map(({ message }) => message), `Nothing was imported. ${REMEDIES[error.code] ?? ""}`.trim()].join(
            "\n",
          ),
        );
      noteAll("left out", placed);
      service.leftOut.push(...placed);
      operations = operations.filter((operation) => !refused.has(operation));
    }
  }
  throw new UsageError(`${file} has no operation that can be imported.`);
}

async function storedCallbacks(gateway: Connection, app: string): Promise<Map<unknown, JsonObject>> {
  const listed = await gateway.all<JsonObject>(declarationsPath(app)).catch(ifNotFound([]));
  return new Map(listed.map(({ built_in: _, implemented_by: _apps, ...callback }) => [callback.id, callback]));
}

function operationAt(operations: Operation[], fault: Fault): Operation | undefined {
  return operations[indexOf(fault)];
}

/** A fault of the manifest that was sent, at its operation. Its own line is of an XSD that the user has not seen. */
function placedFault(file: string, operations: Operation[], fault: Fault): FileError {
  const operation = operationAt(operations, fault);
  if (!operation) return new FileError(file, [{ pointer: "", message: fault.message }]);
  const part = /^\/(?:callbacks|contracts)\/\d+\/(re(?:quest|sponse))/.exec(fault.pointer)?.[1];
  const message = fault.message.replace(/^line \d+: /, "");
  return faultAt(operation.place, `${operation.slug}${part ? `, ${part}` : ""}: ${message}`);
}

interface SuggestedHandler {
  url: string | null;
  format: "soap";
  serves: string[];
}

function handlersFor(operations: Operation[], prefix: string): SuggestedHandler[] {
  return [...Map.groupBy(operations, ({ address }) => address)].map(([url = null, served]) => ({
    url,
    format: "soap",
    serves: served.map(({ slug }) => prefix + slug),
  }));
}

/** None is added, since the address in a WSDL is often that of its author's machine. */
function noteHandlers(handlers: SuggestedHandler[]): void {
  const entries = handlers.map(
    ({ url, serves }) =>
      `  - url: ${url ? JSON.stringify(url) : "# the WSDL gives no address"}\n    format: soap\n    serves: [${serves.join(", ")}]`,
  );
  note("To call the service, add it as a handler, in the portal or a manifest:");
  for (const line of ["handlers:", ...entries.flatMap((entry) => entry.split("\n"))]) note(line);
}
