import { existsSync, mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { parseEnv } from "node:util";
import { decodeFile } from "../manifests/document.ts";
import { FileError, inFile, reasonOf, UsageError } from "./errors.ts";

/** A person's file: UTF-8 or, as Windows tools save it, UTF-16. "-" is the standard input. */
export function readText(file: string): string {
  const bytes = readBytes(file);
  return inFile(file, () => decodeFile(bytes));
}

export function readBytes(file: string): Buffer {
  try {
    return readFileSync(file === "-" ? 0 : file);
  } catch (error) {
    throw unreadable(file, error as NodeJS.ErrnoException);
  }
}

export function unreadable(file: string, error: NodeJS.ErrnoException): UsageError {
  return new UsageError(
    error.code === "ENOENT" ? `There is no file ${file}.` : `Cannot read ${file}: ${reasonOf(error)}.`,
  );
}

export function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export function refuseToReplace(out: string): void {
  if (existsSync(out)) throw new UsageError(`${out} is there already. Name another file, or replace it with --force.`);
}

/** For a file that is written beside `out` and then renamed, which would put it in the place of a device or a pipe too. */
export function checkRenameTarget(out: string, { force }: { force?: boolean }): void {
  if (out === "" || out.endsWith("/") || (existsSync(out) && !isFile(out)))
    throw new UsageError("--out must name an ordinary file.");
  if (!existsSync(dirname(out))) throw new UsageError(`There is no folder ${dirname(out)}.`);
  if (!force) refuseToReplace(out);
}

export function readJson<Content>(file: string): Content | undefined {
  if (!existsSync(file)) return undefined;
  const text = readText(file);
  try {
    return JSON.parse(text);
  } catch (error) {
    // Node's message quotes the text, which may hold a secret.
    const position = /at position (\d+)/.exec((error as Error).message)?.[1];
    const line = position === undefined ? undefined : text.slice(0, Number(position)).split("\n").length;
    throw new FileError(file, [{ line, pointer: "", message: "this is not valid JSON" }]);
  }
}

/**
 * Writes a file of secrets, for its owner's eyes only. It is written whole or not at all: a master key half written
 * would lose every stored credential.
 */
export function writeSecrets(file: string, content: object): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  writeFileSync(`${file}.new`, `${JSON.stringify(content, null, 2)}\n`, { mode: 0o600, flush: true });
  renameSync(`${file}.new`, file);
}

export function writeText(file: string, text: string): void {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, text);
}

export function dotEnv(): Record<string, string | undefined> {
  return existsSync(".env") ? parseEnv(readText(".env")) : {};
}

/** A variable's value, from the environment or else from this folder's `.env`. */
export function setting(name: string): string | undefined {
  return process.env[name] || dotEnv()[name] || undefined;
}
