// Reads a page of the docs as the steps that its reader takes.
import { readFileSync } from "node:fs";

/** The page, or its section under `heading`, with each key of `replacements`, such as a port, swapped for its value. */
function textOf(file, { heading = "", replacements = {} } = {}) {
  let text = readFileSync(file, "utf8");
  if (heading) text = text.split(/^## /m).find((part) => part.startsWith(`${heading}\n`));
  if (!text) throw new Error(`${file} has no section "${heading}".`);
  const written = Object.keys(replacements);
  if (written.length === 0) return text;
  return text.replace(new RegExp(`\\b(${written.join("|")})(?!\\w)`, "g"), (key) => replacements[key]);
}

/** Each block, with the `prose` before it. A `text` block straight after another is what that one prints: its `shown`. */
export function stepsOf(file, options) {
  const blocks = textOf(file, options).matchAll(/(.*?)^```(\w*)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?/gms);
  return [...blocks].map(([, prose, kind, code, shown = ""]) => ({
    prose: prose.replace(/\s+/g, " "),
    kind,
    ...(kind === "text" ? { code: "", shown: code } : { code, shown }),
  }));
}

const withoutSpace = (text) => text.replace(/\s+/g, "");

/**
 * The first piece of `shown` that `output` lacks, in order. A page may leave out lines, and what … stands for. Space
 * does not count, since a page shows JSON as a terminal gets it, indented.
 */
export function missingFrom(output, shown) {
  let rest = withoutSpace(output);
  for (const piece of shown.split(/…|\n/)) {
    const at = rest.indexOf(withoutSpace(piece));
    if (at < 0) return piece;
    rest = rest.slice(at + withoutSpace(piece).length);
  }
  return undefined;
}

/** A command that a page takes for granted, or gives in its prose. */
export const shellStep = (code, more = {}) => ({ kind: "sh", code: `${code}\n`, ...more });
