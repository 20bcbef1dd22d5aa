// Reads an answer of the HTTP API, for the ways in that hand it on in another form.
import { mediaTypeOf } from "../core/http/body.ts";
import { parseJson } from "../core/json/json.ts";
import { MAX_NESTING } from "../core/limits.ts";

export interface Answer {
  status: number;
  headers: Headers;
  text: string;
  /** The text is a problem of the gateway's. A handler's declared error is none. */
  isProblem: boolean;
  /** The text is a handler's XML document, with nothing around it. */
  isXml: boolean;
  /** Of the handler's response. A problem has none, and neither has the receipt for a call that is stored. */
  type?: string;
  transactionId?: string;
}

export async function readAnswer(response: Response): Promise<Answer> {
  const { status, headers } = response;
  const mediaType = mediaTypeOf(headers);
  return {
    status,
    headers,
    text: await response.text(),
    isProblem: mediaType === "application/problem+json",
    isXml: mediaType === "application/xml",
    type: headers.get("ringback-response-type") ?? undefined,
    transactionId: headers.get("ringback-transaction") ?? undefined,
  };
}

/** Its members as values, in one form for JSON and XML. `parse` decides what becomes of a number too long for a double. */
export function valueOfAnswer<Value>({ text, isXml, headers }: Answer, parse: (text: string) => Value): Value {
  if (!isXml) return parse(text);
  const paging = headers.get("ringback-paging");
  return { payload: text, ...(paging && { paging: parse(paging) }) } as Value;
}

export interface Parts {
  /** JSON text as the handler wrote it, or its XML document. */
  payload?: string;
  /** JSON text. */
  paging?: string;
  /** Of a reply: the first three. Of a receipt: the others. */
  fields: Partial<Record<"request_id" | "response_id" | "err_message" | "id" | "status" | "approval_url", string>>;
}

/** Takes a call's reply or receipt apart as text, so that numbers keep their digits and keys their order. */
export function partsOf({ text, isXml, headers }: Answer): Parts {
  if (isXml) return { payload: text, paging: headers.get("ringback-paging") ?? undefined, fields: {} };
  const { member, value } = parseJson(text, MAX_NESTING + 1);
  return { payload: member("payload")?.text, paging: member("paging")?.text, fields: value as Parts["fields"] };
}
