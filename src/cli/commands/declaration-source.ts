// Where `types` and `mock` read declarations: in a manifest, or at the gateway.
import type { Command } from "commander";
import { type ConnectionOptions, connect, withConnectionOptions } from "../connection.ts";
import {
  type Declaration,
  declarationsAt,
  declarationsIn,
  type EventType,
  eventTypesAt,
  eventTypesIn,
  withImplemented,
} from "../declarations.ts";
import { FileError, placed, UsageError } from "../errors.ts";
import { findManifest, openManifest } from "../manifest.ts";
import { note, withProgress } from "../output.ts";
import type { SourceFile } from "../source-file.ts";

export interface SourceOptions extends ConnectionOptions {
  app?: string;
  remote?: boolean;
}

export function withSourceOptions(command: Command): Command {
  return withConnectionOptions(
    command
      .argument("[manifest]", "ringback.yaml by default")
      .option("--remote", "read the gateway's declarations in place of a manifest")
      .option("--app <code>", "read only this app's, from the gateway"),
  );
}

/** What becomes of a manifest with a schema that the gateway would refuse. */
type OnBadSchema = "refuse" | "warn";

async function checkedDeclarationsIn(manifest: SourceFile, onBadSchema: OnBadSchema): Promise<Declaration[]> {
  const callbacks = declarationsIn(manifest);
  const { checkSchemas } = await import("../schemas.ts");
  try {
    declarationsIn(manifest, checkSchemas);
  } catch (error) {
    if (onBadSchema === "refuse" || !(error instanceof FileError)) throw error;
    for (const fault of error.faults) note(`warning: ${placed(manifest.name, fault)}`);
  }
  return callbacks;
}

/** Nothing, where the gateway is to be read. */
export function manifestFor(file: string | undefined, options: SourceOptions): SourceFile | undefined {
  const isRemote = options.remote || options.app !== undefined || options.url !== undefined;
  return file === undefined ? (isRemote ? undefined : findManifest()) : openManifest(file);
}

export async function callbacksOf(
  manifest: SourceFile | undefined,
  options: SourceOptions,
  onBadSchema: OnBadSchema,
): Promise<Declaration[]> {
  return manifest
    ? withImplemented(manifest, await checkedDeclarationsIn(manifest, onBadSchema), () => connect(options))
    : withProgress("Reading the declarations", declarationsAt(connect(options), options.app));
}

export function noCallbacks(manifest: SourceFile | undefined): UsageError {
  return new UsageError(`There are no callbacks ${manifest ? `in ${manifest.name}` : "for this key"}.`);
}

export async function readDeclarations(
  file: string | undefined,
  options: SourceOptions,
  onBadSchema: OnBadSchema,
): Promise<Declaration[]> {
  const manifest = manifestFor(file, options);
  const callbacks = await callbacksOf(manifest, options, onBadSchema);
  if (callbacks.length === 0) throw noCallbacks(manifest);
  return callbacks;
}

/** Event types are of no app, so `--app` leaves them out. */
export async function eventTypesOf(manifest: SourceFile | undefined, options: SourceOptions): Promise<EventType[]> {
  if (manifest) return eventTypesIn(manifest);
  return options.app === undefined ? eventTypesAt(connect(options)) : [];
}
