// The forms in which a transaction travels to its Ledger.
import { type Facts, factsOf } from "./facts.ts";
import { isUnfinished, type Mode, type Status, type Transaction } from "./transaction.ts";

/** The columns of a waiting delivery. The first release's index had the same. */
export type IndexEntry = [
  id: string,
  status: Status,
  callback: string,
  tenant: string,
  caller: string,
  mode: Mode,
  size: number,
];

/** A transaction as one line of JSON. */
export interface Stored {
  entry: IndexEntry;
  line: string;
  /** A Worker of the first release sends none. */
  facts?: Facts;
}

/** Finished transactions on their way into the log. `data` is their frames, in UTF-8. */
export interface Batch {
  facts: Facts[];
  sizes: number[];
  data: Uint8Array;
}

/** A transaction without the bodies that its `log_bodies` keeps out. One that waits keeps the payload that it needs. */
export function withoutBodies(transaction: Transaction): Transaction {
  const { log_bodies, status, attempts } = transaction;
  if (log_bodies === undefined || (log_bodies === "failures" && status !== "succeeded")) return transaction;
  const withoutReplies = {
    ...transaction,
    response: undefined,
    response_paging: undefined,
    attempts: attempts.map(({ rejected_reply, sent_headers, received_headers, ...attempt }) => attempt),
  };
  return isUnfinished(status)
    ? withoutReplies
    : { ...withoutReplies, request: undefined, sealed: undefined, source: undefined, bodies_dropped: true };
}

export function toStored(whole: Transaction): Stored {
  const transaction = withoutBodies(whole);
  const [line, facts] = [JSON.stringify(transaction), factsOf(transaction)];
  const { id, status, tenant_id, caller, mode } = transaction;
  return { line, facts, entry: [id, status, facts[1], tenant_id, caller, mode, line.length] };
}

// JSON text holds neither of these characters, except as an escape.
const NEXT_PART = "\x1f";
export const END_OF_FRAME = "\x1e";

/** A transaction with its bodies beside it as they are. Escaping them into its line is left to the Ledger, and to later. */
function toFrame(transaction: Transaction): string {
  const { request = "", response = "" } = transaction;
  const head = JSON.stringify({ ...transaction, request: undefined, response: undefined });
  return head + NEXT_PART + request + NEXT_PART + response + END_OF_FRAME;
}

/** The line of a frame without its end. A line is a frame too, with no bodies beside it. */
export function lineOfFrame(frame: string): string {
  const [head = "", request, response] = frame.split(NEXT_PART);
  if (!request && !response) return head;
  const member = (name: string, text?: string): string => (text ? `,"${name}":${JSON.stringify(text)}` : "");
  return `${head.slice(0, -1)}${member("request", request)}${member("response", response)}}`;
}

export function framesOf(data: Uint8Array): string[] {
  return new TextDecoder().decode(data).split(END_OF_FRAME).slice(0, -1);
}

export interface Framed {
  facts: Facts;
  frame: string;
}

export function framed(transaction: Transaction): Framed {
  const kept = withoutBodies(transaction);
  return { facts: factsOf(kept), frame: toFrame(kept) };
}

export function framedLine({ line, facts }: Pick<Stored, "line" | "facts">): Framed {
  return { facts: facts ?? factsOf(JSON.parse(line)), frame: line + END_OF_FRAME };
}

export function toBatch(all: Framed[]): Batch {
  return {
    facts: all.map(({ facts }) => facts),
    sizes: all.map(({ frame }) => frame.length),
    data: new TextEncoder().encode(all.reduce((text, { frame }) => text + frame, "")),
  };
}
