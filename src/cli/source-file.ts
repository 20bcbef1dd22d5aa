import { type Document, isNode, LineCounter, parseDocument } from "yaml";
import { RingbackError } from "../../sdk/src/index.ts";
import { type Fault, FileError } from "./errors.ts";
import { readText } from "./files.ts";

/** A YAML or JSON file that knows on which line each of its values stands. */
export class SourceFile {
  readonly name: string;
  readonly text: string;
  readonly #lines = new LineCounter();
  #document: Document | undefined;

  constructor(name: string) {
    this.name = name;
    this.text = readText(name);
  }

  /** Parsed on first use, since a file that is only passed on needs it only when it is refused. */
  get document(): Document {
    this.#document ??= parseDocument(this.text, { lineCounter: this.#lines, prettyErrors: false, merge: true });
    return this.#document;
  }

  value(): unknown {
    const [error] = this.document.errors;
    if (error)
      throw new FileError(this.name, [{ line: this.lineAt(error.pos[0]), pointer: "", message: error.message }]);
    try {
      return this.document.toJS();
    } catch (cause) {
      throw this.error([{ pointer: "", message: (cause as Error).message }]);
    }
  }

  lineAt(offset: number): number {
    return this.#lines.linePos(offset).line;
  }

  /** A pointer to what is missing gives the line of what should hold it. */
  lineOf(pointer: string): number | undefined {
    const path = pointer
      .split("/")
      .slice(1)
      .map((token) => token.replaceAll("~1", "/").replaceAll("~0", "~"));
    for (let length = path.length; length >= 0; length--) {
      const node = this.document.getIn(path.slice(0, length), true);
      if (isNode(node) && node.range) return this.lineAt(node.range[0]);
    }
    return undefined;
  }

  withLines(faults: Fault[]): Fault[] {
    return faults.map((fault) => ({
      ...fault,
      line: fault.line ?? lineIn(fault.message) ?? this.lineOf(fault.pointer),
    }));
  }

  error(faults: Fault[], code?: string): FileError {
    return new FileError(this.name, this.withLines(faults), code);
  }

  /** Places in this file the faults for which the gateway has refused it. */
  explain(error: unknown): never {
    const isAboutReply = error instanceof RingbackError && error.code === "invalid_response";
    if (!(error instanceof RingbackError) || !error.problem.errors || isAboutReply) throw error;
    throw this.error(error.problem.errors, error.code);
  }
}

/** The gateway words a fault of syntax with its place. */
function lineIn(message: string): number | undefined {
  return Number(/\bline (\d+), column \d/.exec(message)?.[1]) || undefined;
}
