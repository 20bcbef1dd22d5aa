import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { parseEnv } from "node:util";
import { FileError, UsageError } from "./errors.ts";

/** A person's file: UTF-8 or, as Windows tools save it, UTF-16. "-" is the standard input. */
export function readText(file: string): string {
  const bytes = readBytes(file);
  const [first, second] = bytes;
  const isLittle = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBig = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  const encoding = isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const line = new TextDecoder(encoding).decode(bytes).split("\ufffd", 1)[0]?.split("\n").length;
    throw new FileError(file, [{ line, pointer: "", message: "this is not UTF-8. Save the file as UTF-8." }]);
  }
}

function readBytes(file: string): Buffer {
  try {
    return readFileSync(file === "-" ? 0 : file);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new UsageError(code === "ENOENT" ? `There is no file ${file}.` : `Cannot read ${file}: ${message}`);
  }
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

/** For its owner's eyes only, and whole or not at all: a master key half written would lose every stored credential. */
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

/** From the environment, or else from this folder's `.env`. */
export function setting(name: string): string | undefined {
  return process.env[name] || dotEnv()[name] || undefined;
}
