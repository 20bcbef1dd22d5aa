import { createReadStream, statSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { FileError, UsageError } from "../errors.ts";

/** Gives a file's lines with their ends, from the start each time. */
export type Lines = () => AsyncGenerator<string>;

export function fileFault(file: string, line: number | undefined, message: string): FileError {
  return new FileError(file, [{ line, pointer: "", message }]);
}

/** A pipe can be read only once, so it is held in memory. */
export async function openLines(file: string, encoding?: string): Promise<Lines> {
  const stats = file === "-" ? undefined : statSync(file, { throwIfNoEntry: false });
  if (file !== "-" && (!stats || stats.isDirectory())) throw new UsageError(`There is no file ${file}.`);
  const piped = stats?.isFile() ? undefined : await buffer(stats ? createReadStream(file) : process.stdin);
  return async function* () {
    let decode: ((chunk?: Buffer) => string) | undefined;
    let line = "";
    // A CR at the end of a chunk may be the first half of a CRLF.
    let heldBack = "";
    for await (const chunk of piped ? [piped] : createReadStream(file)) {
      decode ??= decoderFor(file, chunk, encoding);
      const text = heldBack + decode(chunk);
      heldBack = text.endsWith("\r") ? "\r" : "";
      for (const part of text.slice(0, text.length - heldBack.length).split(/(?<=\n|\r(?!\n))/)) {
        // A JSON file may be one line, and each look into the unfinished line would copy all of it.
        line += part;
        if (!part.endsWith("\n") && !part.endsWith("\r")) continue;
        yield line;
        line = "";
      }
    }
    line += heldBack + (decode?.() ?? "");
    if (line) yield line;
  };
}

function decoderFor(file: string, start: Buffer, given?: string): (chunk?: Buffer) => string {
  const [first, second] = start;
  if (/^(504b0304|d0cf11e0|1f8b)/.test(start.toString("hex", 0, 4)))
    throw fileFault(file, undefined, "this is a workbook or an archive. Save or unpack it as CSV");
  const isLittle = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBig = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  const decoder = new TextDecoder(given ?? (isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8"), {
    fatal: true,
    ignoreBOM: false,
  });
  return (chunk) => {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      const advice = "Save it as UTF-8, or name its encoding, such as --encoding windows-1252";
      throw fileFault(file, undefined, `this is not ${decoder.encoding.toUpperCase()}. ${advice}`);
    }
  };
}
