import { existsSync } from "node:fs";
import { isNode, visit } from "yaml";
import type { Connection } from "./connection.ts";
import { FileError, UsageError } from "./errors.ts";
import { setting } from "./files.ts";
import { SourceFile } from "./source-file.ts";

const NAMES = ["ringback.yaml", "ringback.yml", "ringback.json"];

export const APP_OPTION = [
  "--app <code>",
  "the app, such as acme.shop; else the manifest's, or the key's only one",
] as const;

/** This folder's manifest, if it has one. */
export function findManifest(): SourceFile | undefined {
  const name = NAMES.find((candidate) => existsSync(candidate));
  return name === undefined ? undefined : new SourceFile(name);
}

export function openManifest(name: string | undefined): SourceFile {
  const manifest = name === undefined ? findManifest() : new SourceFile(name);
  if (!manifest) throw new UsageError("This folder has no ringback.yaml. Name a manifest, or run `ringback init`.");
  return manifest;
}

function appOfManifest(manifest: SourceFile): string | undefined {
  const { app, callbacks } = (manifest.value() ?? {}) as { app?: unknown; callbacks?: { id?: unknown }[] };
  return typeof app === "string" ? app : /[~˜](\w+\.\w+)\./.exec(String(callbacks?.[0]?.id))?.[1];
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

/**
 * The manifest's text, with each ${NAME} in its handlers filled in, so that the file holds no secret. Schemas are left
 * alone. A value goes in as a quoted string and adds no line, so it stays text, and the gateway's line numbers hold.
 */
export function withVariables(manifest: SourceFile): string {
  const handlers = manifest.document.get("handlers", true);
  let [text, copiedTo] = ["", 0];
  if (!isNode(handlers)) return manifest.text;
  visit(handlers, {
    Scalar(_key, { value, range }) {
      if (typeof value !== "string" || !range || value.search(VARIABLE) < 0) return;
      const [start, end] = range;
      const filled = value.replace(VARIABLE, (whole, escaped, name) => {
        const found = escaped ? whole.slice(1) : setting(name);
        if (found !== undefined) return found;
        const message = `${name} is set neither in the environment nor in .env`;
        throw new FileError(manifest.name, [{ line: manifest.lineAt(start), pointer: "", message }]);
      });
      const breaks = manifest.text.slice(start, end).replace(/[^\n]/g, "");
      text += manifest.text.slice(copiedTo, start) + JSON.stringify(filled) + breaks;
      copiedTo = end;
    },
  });
  return text + manifest.text.slice(copiedTo);
}
