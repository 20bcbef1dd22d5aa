import { getSystemErrorMap } from "node:util";
import { Problem } from "../core/problem.ts";

export const EXIT = { failed: 1, unsuccessfulCall: 2, skippedRows: 2, unreachable: 3 } as const;

/** A failure that the user can mend. It is printed without a stack. */
export class UsageError extends Error {}

export interface Fault {
  pointer: string;
  message: string;
  rule?: string;
  line?: number;
  /** Where it lies in another file than the one that the command was given. */
  file?: string;
}

/** Faults of a user's file. Each is printed as `file:line: pointer message`, which editors can follow. */
export class FileError extends UsageError {
  readonly file: string;
  readonly faults: Fault[];
  readonly code: string;

  constructor(file: string, faults: Fault[], code = "invalid_file") {
    super(faults.map((fault) => placed(file, fault)).join("\n"));
    this.file = file;
    this.faults = faults;
    this.code = code;
  }
}

/** The line that a message names, as the gateway's do for a fault of syntax. */
export function lineIn(message: string): number | undefined {
  return Number(/\bline (\d+), column \d/.exec(message)?.[1]) || undefined;
}

/** Runs the gateway's own code on a file, and turns the problem that it throws into faults of that file. */
export function inFile<Result>(file: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    const { errors = [{ pointer: "", message: error.message }] } = error.failure;
    throw new FileError(
      file,
      errors.map((fault) => ({ ...fault, line: lineIn(fault.message) })),
    );
  }
}

/** A fault as `file:line: pointer message`. */
export function placed(given: string, { file = given, line, pointer, message }: Fault): string {
  return `${file}${line ? `:${line}` : ""}: ${pointer ? `${pointer} ` : ""}${message}`;
}

/** Such as a file that cannot be written. */
export function isSystemError(error: unknown): error is NodeJS.ErrnoException {
  return error instanceof Error && "syscall" in error;
}

/** The system's own words, such as "permission denied", without the code and the call that Node puts around them. */
export function reasonOf({ errno, message }: NodeJS.ErrnoException): string {
  return (errno !== undefined && getSystemErrorMap().get(errno)?.[1]) || message;
}

export function messageOf(error: Error): string {
  return isSystemError(error) && error.path ? `Cannot use ${error.path}: ${reasonOf(error)}.` : error.message;
}

export function portError(port: number, { code }: NodeJS.ErrnoException): UsageError {
  const why = code === "EADDRINUSE" ? "is in use" : `cannot be opened (${code})`;
  return new UsageError(`Port ${port} ${why}. Choose another with --port.`);
}
