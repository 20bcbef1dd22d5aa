import { existsSync } from "node:fs";
import { isObject } from "../core/json/json.ts";
import { type Path, pointerTo } from "../core/problem.ts";
import type { Connection } from "./connection.ts";
import { appOfCallback } from "./declarations.ts";
import { FileError, UsageError } from "./errors.ts";
import { setting } from "./files.ts";
import { ManifestFile } from "./references/bundled-file.ts";
import type { SourceFile } from "./source-file.ts";

const NAMES = ["ringback.yaml", "ringback.yml", "ringback.json"];

export const APP_OPTION = [
  "--app <code>",
  "the app, such as acme.shop; else the manifest's, or the key's only one",
] as const;

/** This folder's manifest, if it has one. */
export function findManifest(): ManifestFile | undefined {
  const name = NAMES.find((candidate) => existsSync(candidate));
  return name === undefined ? undefined : new ManifestFile(name);
}

export function openManifest(name: string | undefined): ManifestFile {
  const manifest = name === undefined ? findManifest() : new ManifestFile(name);
  if (!manifest) throw new UsageError("This folder has no ringback.yaml. Name a manifest, or run `ringback init`.");
  return manifest;
}

function appOfManifest(manifest: SourceFile): string | undefined {
  const { app, callbacks } = (manifest.written() ?? {}) as { app?: unknown; callbacks?: { id?: unknown }[] };
  return typeof app === "string" ? app : appOfCallback(callbacks?.[0]?.id);
}

/** Event types and contracts are the platform's, so a manifest that has nothing else is of no app. */
export function isOfPlatform(manifest: SourceFile): boolean {
  const root = manifest.value();
  const has = (key: string): boolean => isObject(root) && key in root;
  return (
    ["event_types", "contracts"].some(has) &&
    !["app", "callbacks", "handlers", "implements", "enablement", "powerauth_application_id"].some(has)
  );
}

export async function chooseApp(
  gateway: Connection,
  given: string | undefined,
  manifest?: SourceFile,
): Promise<string> {
  const source = given === undefined ? (manifest ?? findManifest()) : undefined;
  const named = given ?? (source && appOfManifest(source));
  if (named !== undefined) {
    if (/^[a-z]\w*\.[a-z]\w*$/.test(named)) return named;
    const message = `must be a vendor and an app in lower case, such as acme.shop, not "${named}"`;
    throw source ? source.error([{ pointer: "/app", message }]) : new UsageError(`--app ${message}.`);
  }
  const me = await gateway.me();
  if (me.kind === "app") return me.id;
  const codes = me.kind === "client" ? [] : (await gateway.all<{ code: string }>("/v1/apps")).map(({ code }) => code);
  if (codes.length === 1) return codes[0] as string;
  throw new UsageError(
    `Name the app with --app${codes.length > 0 ? `: one of ${codes.slice(0, 20).join(", ")}` : ""}.`,
  );
}

const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)\}/g;

/** A part of a file with each ${NAME} filled in, so that the file holds no secret. */
export function filledIn(file: SourceFile, part: unknown, place: Path): unknown {
  const fill = (text: string, path: Path): string =>
    text.replace(VARIABLE, (whole, escaped, name) => {
      const found = escaped ? whole.slice(1) : setting(name);
      if (found !== undefined) return found;
      const message = `${name} is set neither in the environment nor in .env`;
      const faults = file.withLines([{ pointer: pointerTo(path), message }]);
      throw new FileError(
        file.name,
        faults.map((fault) => ({ ...fault, pointer: "" })),
      );
    });
  const filled = (value: unknown, path: Path): unknown => {
    if (typeof value === "string") return fill(value, path);
    if (Array.isArray(value)) return value.map((item, index) => filled(item, [...path, index]));
    if (!isObject(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, member]) => [fill(key, [...path, key]), filled(member, [...path, key])]),
    );
  };
  return filled(part, place);
}

/** The manifest with its handlers' variables filled in. */
export function withVariables(manifest: SourceFile): unknown {
  const root = manifest.value();
  return isObject(root) ? { ...root, handlers: filledIn(manifest, root.handlers, ["handlers"]) } : root;
}

/** An exported manifest in which a handler's own ${NAME} stays text. An export ends with its handlers. */
export function withoutVariables(exported: string): string {
  const start = Math.max(
    ...["\nhandlers:", '\n  "handlers":', '],"handlers":['].map((key) => exported.lastIndexOf(key)),
  );
  if (start < 0) return exported;
  return exported.slice(0, start) + exported.slice(start).replace(/\$\{[A-Za-z_]\w*\}/g, (variable) => `$${variable}`);
}
