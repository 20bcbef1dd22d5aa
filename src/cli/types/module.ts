// What a file of Python or Go declares, and the text that may go into it.
import type { Declaration, EventType, Message } from "../declarations.ts";
import { capitalFirst, eventName, nameClaimer, pascalCase, requestName, responseName } from "./names.ts";
import type { Definition } from "./shape.ts";
import { ShapeReader } from "./shape-reader.ts";

export interface Constant {
  kind: "constant";
  name: string;
  description?: string;
  value: string;
}

type Payload = Pick<Message, "schema" | "xsd" | "description">;

/** Every name has a capital first, and a version or "Event" later, so none is a keyword, a builtin or an import. */
export function moduleOf(callbacks: Declaration[], eventTypes: EventType[]): (Constant | Definition)[] {
  const claim = nameClaimer(["Event"]);
  const constant = (wanted: string, value: string, description?: string): (() => Constant[]) => {
    const name = claim(capitalFirst(wanted));
    return () => [{ kind: "constant", name, value, description }];
  };
  const payload = (wanted: string, { schema, xsd, description }: Payload): (() => Definition[]) => {
    const name = claim(capitalFirst(wanted));
    return () => new ShapeReader(xsd === undefined ? schema : { type: "string" }, name, claim).read(description);
  };
  const ofCallbacks = callbacks.flatMap(({ version, name, description, state, request, responses }) => [
    constant(
      `${pascalCase(version)}ID`,
      version,
      [state === "deprecated" && "Deprecated", name, description].filter(Boolean).join(". "),
    ),
    ...(request ? [payload(requestName(version), request)] : []),
    ...responses.flatMap((response) => {
      const wanted = responseName(version, response.status);
      const hasPayload = response.schema !== undefined || response.xsd !== undefined;
      return [constant(`${wanted}Type`, response.type), ...(hasPayload ? [payload(wanted, response)] : [])];
    }),
  ]);
  const ofEvents = eventTypes
    .toSorted((a, b) => (a.type < b.type ? -1 : 1))
    .flatMap(({ type, schema, description }) => [
      constant(`${eventName(type)}Type`, type),
      payload(eventName(type), { schema, description: description ?? undefined }),
    ]);
  // Schemas are read last, so that no key within one takes a name that a declaration has a right to.
  return [...ofCallbacks, ...ofEvents].flatMap((read): (Constant | Definition)[] => read());
}

/** What ends a line, hides itself, turns the text around, or is refused by a compiler. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** Text for a comment that runs to the end of its line. */
export function oneLine(text: string | undefined): string {
  return (text ?? "").replace(UNPRINTABLE, " ").replace(/\s+/g, " ").trim();
}

/** A string literal, which Python and Go write alike. */
export function quoted(text: string): string {
  const escaped = text.replace(/["\\]/g, "\\$&").replace(UNPRINTABLE, (char) => {
    const hex = (char.codePointAt(0) as number).toString(16);
    return hex.length > 4 ? `\\U${hex.padStart(8, "0")}` : `\\u${hex.padStart(4, "0")}`;
  });
  return `"${escaped}"`;
}
