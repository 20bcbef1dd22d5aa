import { RingbackError } from "../../sdk/src/index.ts";
import { EXIT, FileError, isSystemError, messageOf, UsageError } from "./errors.ts";

let isJson = false;

export function useJson(): void {
  isJson = true;
}

/** Much of what is printed was written by someone else, and must not steer the terminal. */
function harmless(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** A command's result, on stdout: one line of JSON with `--json`, or else the text. A string is taken as JSON text. */
export function print(json: object | string, text: string): void {
  const line = typeof json === "string" ? json.replace(/[\r\n]/g, " ") : JSON.stringify(json);
  if (isJson || text) console.log(isJson && !process.stdout.isTTY ? line : harmless(isJson ? line : text));
}

/** Like `print`, for a result that is a document. A terminal gets `shown`, and a pipe or a file exactly `document`. */
export function printDocument(json: object | string, document: string, shown = document.replace(/\n$/, "")): void {
  if (isJson || process.stdout.isTTY) print(json, shown.replaceAll("\r\n", "\n"));
  else process.stdout.write(document);
}

/** Prints progress or a remark. It goes to stderr, so that stdout can be piped. */
export function note(text: string): void {
  console.error(harmless(text));
}

const SLOW_MS = 2000;

/** Says what is going on, and for how long, if it takes a while. */
export async function withProgress<Result>(what: string, work: Promise<Result>): Promise<Result> {
  const startedAt = Date.now();
  let nextAt = SLOW_MS;
  const timer = setInterval(() => {
    if (Date.now() - startedAt < nextAt) return;
    nextAt *= 2;
    note(`${what}… ${Math.round((Date.now() - startedAt) / 1000)} s`);
  }, SLOW_MS / 4);
  return work.finally(() => clearInterval(timer));
}

/** Prints a failure, and gives the exit code for it. */
export function printError(error: unknown): number {
  if (error instanceof RingbackError) {
    const { code, detail, errors = [], transaction_id } = error.problem;
    const more = errors.length > 1 ? errors.map(({ pointer, message }) => `\n  ${pointer} ${message}`).join("") : "";
    fail(error.problem, `${detail} (${[code, transaction_id].filter(Boolean).join(", ")})${more}`);
    return code === "gateway_unreachable" ? EXIT.unreachable : EXIT.failed;
  }
  if (error instanceof FileError)
    fail({ code: error.code, detail: error.message, file: error.file, errors: error.faults }, error.message);
  else if (error instanceof UsageError || isSystemError(error))
    fail({ code: "usage", detail: messageOf(error) }, messageOf(error));
  else fail({ code: "internal_error", detail: String(error) }, (error as Error)?.stack ?? String(error));
  return EXIT.failed;
}

function fail(error: object, text: string): void {
  if (isJson) print({ error }, "");
  note(`error: ${text}`);
}
