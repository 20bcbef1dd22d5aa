// The command converts a document itself and applies the result, so that no request need hold the whole document.

import { RingbackError } from "../../../sdk/src/index.ts";
import { versionIn } from "../../callbacks/short-ids.ts";
import { keysOf } from "../../core/json/pointer.ts";
import { MIB } from "../../core/limits.ts";
import { Problem } from "../../core/problem.ts";
import { importOpenApi } from "../../manifests/import-openapi.ts";
import { importWebhooks } from "../../manifests/import-webhooks.ts";
import { UNPROVEN } from "../../schema/compare/compare.ts";
import { type Connection, type ConnectionOptions, connect, hasCode } from "../connection.ts";
import { type Fault, FileError, UsageError } from "../errors.ts";
import { note } from "../output.ts";
import { OpenApiFile } from "../references/bundled-file.ts";
import { whileBusy } from "./busy.ts";
import { type Entry, inDocument, indexOf } from "./origins.ts";
import { chooseOwner, manifestOf } from "./owner.ts";
import { publishedIn } from "./published.ts";
import { readWhole } from "./read.ts";
import { applyToApp } from "./register.ts";
import { noteFaults, report } from "./report.ts";
import { type Applied, Sender, type SendOptions } from "./send.ts";

export interface ImportOptions extends ConnectionOptions, SendOptions {
  app?: string;
  create?: boolean;
  verbose?: boolean;
  publish?: boolean;
  asVersion?: string;
  eventTypes?: boolean;
  contracts?: boolean;
  only?: string[];
}

const LIMITS = { maxChars: 128 * MIB, maxOperations: 10_000 };
/** The gateway warns of these too, but the converter names each once, and at its own place. */
const IN_A_SCHEMA = /^\/(?:callbacks|contracts)\/\d+\/(request|responses\/\d+)\/schema/;

export async function importDocument(file: string, options: ImportOptions): Promise<void> {
  if (options.eventTypes && options.app !== undefined)
    throw new UsageError("Event types are the platform's, so leave out --app.");
  if (options.force && !options.eventTypes) throw new UsageError("--force is for --event-types.");
  const source = new OpenApiFile(file);
  await readWhole(source, options.verbose);
  const gateway = connect(options);
  const app = options.eventTypes ? undefined : await chooseOwner(gateway, options);
  await new Import(source, gateway, app, options).run();
}

/** Without an app, it is of event types. */
class Import {
  readonly #source: OpenApiFile;
  readonly #gateway: Connection;
  readonly #app: string | undefined;
  readonly #options: ImportOptions;
  #entries: Entry[] = [];
  #leftOut: Fault[] = [];
  #warnings: Fault[] = [];
  #published: Fault[] = [];

  constructor(source: OpenApiFile, gateway: Connection, app: string | undefined, options: ImportOptions) {
    this.#source = source;
    this.#gateway = gateway;
    this.#app = app;
    this.#options = options;
  }

  async run(): Promise<void> {
    try {
      await (this.#app ? this.#convertOperations(this.#app) : this.#convertWebhooks());
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      throw this.#source.error(error.failure.errors ?? [{ pointer: "", message: error.message }]);
    }
    const applied = await this.#apply();
    const { name } = this.#source;
    const fromGateway = applied.warnings.filter(({ pointer }) => !IN_A_SCHEMA.test(pointer));
    const warnings = this.#source.withLines([...this.#warnings, ...this.#inDocument(fromGateway)]);
    const left_out = this.#source.withLines(this.#leftOut);
    const { verbose } = this.#options;
    noteFaults("warning", name, unpointed(warnings), verbose);
    noteFaults("left out", name, unpointed(left_out.filter(({ rule }) => !rule)), verbose);
    noteFaults("left out", name, byOperation(left_out.filter(({ rule }) => rule)), verbose);
    const failed = left_out.filter(({ rule }) => rule).length;
    if (failed > 0) note(`${failed} of the document's operations could not be imported.`);
    if (this.#published.length > 0) note(`Published already, with the same contract: ${this.#published.length}.`);
    const changes = applied.changes.filter(({ action }) => action !== "unlisted");
    const more = {
      left_out: [...left_out, ...this.#source.withLines(this.#published)],
      manifest: this.#manifest(),
    };
    report(this.#gateway, this.#app, { ...applied, changes, warnings, ...more });
  }

  #converting<Result>(work: () => Promise<Result>): Promise<Result> {
    return whileBusy("Converting", this.#source.text.length, work);
  }

  async #convertWebhooks(): Promise<void> {
    const { event_types, pointers, left_out, warnings } = await this.#converting(() =>
      importWebhooks(this.#source.value(), LIMITS),
    );
    [this.#leftOut, this.#warnings] = [left_out, warnings];
    this.#entries = event_types.map((value, index) => ({ name: value.type, value, pointer: pointers[index] ?? "" }));
  }

  async #convertOperations(appCode: string): Promise<void> {
    const { publish, asVersion: version, only } = this.#options;
    const state = publish ? "published" : "draft";
    const { callbacks, pointers, left_out, warnings } = await this.#converting(() =>
      importOpenApi(this.#source.value(), { appCode, state, version, only, ...LIMITS }),
    );
    [this.#leftOut, this.#warnings] = [left_out, warnings];
    const verdictOn = await publishedIn(this.#gateway, appCode);
    const changed: Fault[] = [];
    for (const [index, value] of callbacks.entries()) {
      const [name, pointer, verdict] = [
        versionIn(value.id).replace(/^\w+\.\w+\./, ""),
        pointers[index] ?? "",
        verdictOn(value),
      ];
      if (verdict === "changed")
        changed.push({ pointer, message: `${name} is published already, with another contract` });
      else if (verdict) this.#published.push({ pointer, rule: "published", message: `${name} is published already` });
      else this.#entries.push({ name, value, pointer });
    }
    if (changed.length > 0) throw this.#refusal(changed, "conflict", " Give a new version with --as-version.");
  }

  #manifest(): object {
    const values = this.#entries.map(({ value }) => value);
    return this.#app ? manifestOf(this.#app, values) : { event_types: values };
  }

  /** What the gateway cannot declare is left out, and the rest is sent again. */
  async #apply(): Promise<Applied> {
    while (this.#entries.length > 0) {
      const sender = new Sender(this.#gateway, this.#app, this.#manifest(), this.#options);
      try {
        return await (this.#app ? applyToApp(this.#gateway, this.#app, sender, this.#options) : sender.apply());
      } catch (error) {
        if (!(error instanceof RingbackError && error.problem.errors)) throw error;
        const { errors } = error.problem;
        if (
          !hasCode(error, "invalid_declaration", "invalid_request") ||
          !errors.every((fault) => this.#entries[indexOf(fault)])
        )
          throw this.#refusal(this.#inDocument(errors), error.code, adviceOn(error.code, errors, this.#app));
        this.#leaveOut(errors);
      }
    }
    if (this.#published.length > 0) return { dry_run: this.#options.dryRun ?? false, changes: [], warnings: [] };
    const failures = this.#leftOut.filter(({ rule }) => rule);
    throw this.#refusal(failures.length > 0 ? failures : this.#leftOut, "invalid_declaration", "", byOperation);
  }

  /** Documents often have examples that their schemas have outgrown, and those cost only the examples. */
  #leaveOut(errors: Fault[]): void {
    const faultsOf = Map.groupBy(errors, indexOf);
    this.#entries = this.#entries.flatMap((entry, index) => {
      const [fault] = faultsOf.get(index) ?? [];
      if (!fault) return [entry];
      const { pointer, message } = inDocument(this.#source.value(), this.#entries, fault);
      const { examples, ...value } = entry.value as { examples?: unknown };
      if (examples && /^\/event_types\/\d+\/examples/.test(fault.pointer)) {
        this.#leftOut.push({ pointer, message: `its examples are left out: ${message}` });
        return [{ ...entry, value }];
      }
      this.#leftOut.push({ pointer, rule: "not_imported", message: `not imported: ${message}` });
      return [];
    });
  }

  #inDocument(faults: Fault[]): Fault[] {
    return faults.map((fault) => inDocument(this.#source.value(), this.#entries, fault));
  }

  #refusal(faults: Fault[], code: string, advice: string, shown = unpointed): FileError {
    const found = this.#source.withLines(faults);
    const error = new FileError(this.#source.name, found, code);
    const { message } = new FileError(this.#source.name, shown(found));
    error.message = `Nothing was imported.${advice}\n${message}`;
    return error;
  }
}

/** Beside a line, a pointer into a document is only long. Its last key stays where the message has no other subject. */
function unpointed(faults: Fault[]): Fault[] {
  return faults.map((fault) => {
    const needsSubject = /^(is|are|has|must|does|cannot|says|means|lists|names|repeats)\b/.test(fault.message);
    return fault.line ? { ...fault, pointer: (needsSubject && keysOf(fault.pointer).at(-1)) || "" } : fault;
  });
}

/** Such as `/pets/{id} put`. */
function byOperation(faults: Fault[]): Fault[] {
  return faults.map((fault) => ({ ...fault, pointer: keysOf(fault.pointer).slice(1, 3).join(" ") }));
}

function adviceOn(code: string, faults: Fault[], app: string | undefined): string {
  if (code !== "incompatible_version") return "";
  if (!app) return " These changes could break receivers; --force makes them all the same.";
  return faults.every(({ rule }) => rule === UNPROVEN)
    ? " These may break clients of the older version; add --allow-unproven if you know that they do not."
    : " These would break clients of the older version; give a new major version with --as-version.";
}
