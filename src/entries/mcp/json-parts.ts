// Takes valid JSON apart as text, so that numbers keep their digits and keys their order.
import { createScanner } from "jsonc-parser";

/** The text of each item of an array, or of each key and each value of an object in turn. */
export function itemsOf(text: string): string[] {
  const scanner = createScanner(text, true);
  const items: string[] = [];
  let [depth, start] = [0, 0];
  do {
    scanner.scan();
    const at = scanner.getTokenOffset();
    const mark = text[at] ?? "}";
    if ("[{".includes(mark) && depth++ === 0) start = at + 1;
    const isEnd = "]}".includes(mark) ? --depth === 0 : depth === 1 && ",:".includes(mark);
    if (isEnd) {
      items.push(text.slice(start, at).trim());
      start = at + 1;
    }
  } while (depth > 0);
  return items.filter((item) => item !== "");
}

/** The text of each member of an object. */
export function membersOf(text: string): Map<string, string> {
  const items = itemsOf(text);
  return new Map(items.flatMap((key, index) => (index % 2 ? [] : [[JSON.parse(key), items[index + 1] ?? ""]])));
}

export function objectOf(members: Iterable<[string, string]>): string {
  return `{${[...members].map(([key, text]) => `${JSON.stringify(key)}:${text}`).join(",")}}`;
}
