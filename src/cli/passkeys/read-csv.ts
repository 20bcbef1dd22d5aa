import { pipeline, Readable } from "node:stream";
import { CsvError, parse } from "csv-parse";
import { type Cells, CHATTER, CSV_VERSION, columnNamed, type FileRow, REQUIRED } from "./columns.ts";
import { fileFault, type Lines } from "./lines.ts";

const DELIMITERS = [",", ";", "\t", "|"];
const MAX_ROW_MB = 1;
const NULL = /^(\(null\)|\\N|\[NULL\]|<null>)$/;

/** The delimiter, if this line is the header. */
export function delimiterOf(line: string): string | undefined {
  return DELIMITERS.find((delimiter) => line.split(delimiter).filter(columnNamed).length >= 3);
}

export async function* readCsv(
  file: string,
  lines: Lines,
  headerLine: number,
  header: string,
): AsyncGenerator<FileRow> {
  const delimiter = delimiterOf(header) as string;
  const headings = header.replace(/[\r\n]+$/, "").split(delimiter);
  const columns = headings.map(columnNamed);
  const missing = REQUIRED.filter((column) => !columns.includes(column));
  if (missing.length > 0) throw fileFault(file, headerLine, `the header lacks ${missing.join(", ")}`);
  const twice = columns.find((column, index) => column && columns.indexOf(column) !== index);
  if (twice) throw fileFault(file, headerLine, `the header has ${twice} twice`);
  const width = headings.findLastIndex((heading) => heading.trim()) + 1;
  const isPadded = headings.some((heading) => /^"? | "?$/.test(heading));

  let next = headerLine + 1;
  const parser = parse({
    delimiter,
    record_delimiter: ["\r\n", "\n", "\r"],
    relax_column_count: true,
    relax_quotes: true,
    ltrim: isPadded,
    max_record_size: MAX_ROW_MB * 1e6,
    // Counted as they are parsed, so that an error has its line even while earlier rows wait in the stream.
    on_record: (values) => {
      const line = next;
      next += 1 + (values.join().match(/\r\n|\n|\r/g)?.length ?? 0);
      return [String(line), ...values];
    },
  });
  async function* body(): AsyncGenerator<string> {
    let count = 0;
    for await (const line of lines()) if (++count > headerLine) yield line;
  }
  try {
    for await (const [line, ...values] of pipeline(Readable.from(body()), parser, () => {}) as AsyncIterable<
      string[]
    >) {
      const filled = values.filter((value) => value.trim());
      if (filled.length === 0 || (filled.length <= 2 && CHATTER.test(filled.join()))) continue;
      const cells: Cells = {};
      for (const [index, column] of columns.entries())
        if (column) cells[column] = isPadded ? values[index]?.trim() : values[index];
      // SQL*Plus repeats the header on each page.
      if (columnNamed(cells.activation_id ?? "") === "activation_id") continue;
      const isAligned = values.length >= width && !values.slice(headings.length).some((value) => value.trim());
      const fault = isAligned ? undefined : `it has ${values.length} cells, and the header has ${width}`;
      yield { line: Number(line), cells: plain(cells), fault: fault ?? faultOf(cells) };
    }
  } catch (error) {
    // The library's message quotes the row, which may hold the server's private key.
    if (!(error instanceof CsvError)) throw error;
    const why =
      error.code === "CSV_MAX_RECORD_SIZE"
        ? `is longer than ${MAX_ROW_MB} MB, or a quote in it is not closed`
        : "is not valid CSV: a quote is not closed, or the file is cut short";
    throw fileFault(file, next, `this row ${why}`);
  }
}

function faultOf({ ringback_format: version, user_id: user = "" }: Cells): string | undefined {
  if (version && Number(version.replace(",", ".")) !== Number(CSV_VERSION))
    return "its ringback_format is of a later Ringback";
  if (user.startsWith("'") && version) return undefined;
  if (/^\d([.,]\d+)?E\+\d+$/i.test(user) || /^#(NAME\?|VALUE!|REF!|N\/A|ERROR!|#+)$/.test(user))
    return `a spreadsheet has turned user_id into ${user}. Import the file as the database wrote it`;
  if (user.trim() && user !== user.trim()) return "user_id has spaces around it. If they belong to it, export as JSON";
  return undefined;
}

/** Without the marks for "no value", and without the guards of Ringback's own export. */
function plain(cells: Cells): Cells {
  const read = cells.ringback_format
    ? (value: string) => value.replace(/^'/, "")
    : (value: string) => value.replace(NULL, "");
  return Object.fromEntries(Object.entries(cells).map(([column, value = ""]) => [column, read(value)]));
}
