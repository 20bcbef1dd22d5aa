// Points the gateway's faults in an imported manifest back into the document that it was made from.

import { isObject } from "../../core/json/json.ts";
import { memberOf } from "../../core/json/member.ts";
import { keysOf } from "../../core/json/pointer.ts";
import { pointerTo } from "../../core/problem.ts";
import type { Fault } from "../errors.ts";
import { throughReferences, valueIn } from "../references/places.ts";

/** A callback or an event type. */
export interface Entry {
  name: string;
  value: object;
  /** Of its operation. */
  pointer: string;
}

export function indexOf({ pointer }: Fault): number {
  return Number(/^\/(?:callbacks|contracts|event_types)\/(\d+)/.exec(pointer)?.[1]);
}

/** The message names the entry, since a component may serve many. */
export function inDocument(document: unknown, entries: Entry[], fault: Fault): Fault {
  const entry = entries[indexOf(fault)];
  if (!entry) return fault;
  const keys = keysOf(fault.pointer).slice(2);
  const [field, index = ""] = keys;
  const status = field === "responses" ? valueIn(entry.value, `/responses/${index}/status`) : undefined;
  const part = field === "request" ? "request" : status === undefined ? undefined : `response ${status}`;
  const said = fault.message.replace(`${entry.name}: `, "");
  const message = `${entry.name}${part && !/^(its|in the|the) (request|response)/.test(said) ? ` (${part})` : ""}: ${said}`;
  return { ...fault, pointer: pointerOf(document, entry, keys, status), message };
}

function pointerOf(document: unknown, { pointer }: Entry, keys: string[], status: unknown): string {
  const at = (wanted: string): unknown => valueIn(document, throughReferences(document, wanted));
  const isSwagger = memberOf(document, "swagger") !== undefined;
  const inSchema = keys.includes("schema") ? keys.slice(keys.indexOf("schema") + 1) : undefined;
  const component = (isSwagger ? "/definitions" : "/components/schemas") + pointerTo(inSchema?.slice(1, 2) ?? []);
  if (inSchema?.[0] === "$defs" && at(component)) return component + pointerTo(inSchema.slice(2));
  if (keys[0] === "schema") pointer += "/post";
  else if (keys[0] !== "request" && status === undefined) return pointer;
  const message =
    pointer + (status !== undefined ? `/responses/${status}` : isSwagger ? "/parameters" : "/requestBody");
  if (!inSchema) return message;
  const content = at(`${message}/content`);
  const types = Object.keys(isObject(content) ? content : {});
  const type = types.find((one) => /json/i.test(one)) ?? types[0];
  return message + pointerTo([...(type === undefined ? [] : ["content", type]), "schema", ...inSchema]);
}
