import type { Message as AmqpMessage, Options } from "amqplib";
import type { Message } from "../broker.ts";

/** The most that AMQP's names and ids hold. */
export const SHORT_STRING_BYTES = 255;
/** amqplib encodes a message's headers in 64 KiB. */
const HEADERS_BYTES = 64_000;
/** A header's type and two lengths. */
const BYTES_PER_HEADER = 6;
/** RabbitMQ's own records, which it would misread if they came back as text. */
const BOOKKEEPING = new Set(["x-death", "x-delivery-count"]);

export const isShortString = (text: string): boolean => Buffer.byteLength(text) <= SHORT_STRING_BYTES;

/** amqplib reads names and ids as UTF-8. Other bytes are lost, so that two ids could come to look the same. */
export const isIntact = (text: string): boolean => !text.includes("\uFFFD");

const intact = (text: string | undefined): string | undefined => (text && isIntact(text) ? text : undefined);

function textOf(value: unknown): string {
  if (typeof value === "string" || Buffer.isBuffer(value)) return value.toString();
  try {
    return JSON.stringify(value);
  } catch {
    return "(nested too deeply)";
  }
}

export function fromAmqp({ content, properties }: AmqpMessage): Message {
  const headers = Object.entries(properties.headers ?? {})
    .filter(([name, value]) => value !== null && value !== undefined && !BOOKKEEPING.has(name.toLowerCase()))
    .map(([name, value]) => [name.toLowerCase(), textOf(value)]);
  const correlation = intact(properties.correlationId);
  return {
    body: content,
    properties: Object.fromEntries(headers),
    contentType: properties.contentType || undefined,
    replyTo: properties.replyTo || undefined,
    correlation: correlation === undefined ? undefined : Buffer.from(correlation),
    id: intact(properties.messageId),
  };
}

const sizeOf = ([name, value]: [string, string]): number => Buffer.byteLength(name + value) + BYTES_PER_HEADER;

/** Why AMQP cannot carry it, or nothing. */
export function faultOf({ properties, contentType, replyTo, correlation, id }: Message): string | undefined {
  const names = [contentType, replyTo, correlation?.toString(), id, ...Object.keys(properties)];
  if (!names.every((name = "") => isShortString(name)))
    return `An id, a content type or a header's name is longer than ${SHORT_STRING_BYTES} bytes`;
  const size = Object.entries(properties).reduce((sum, header) => sum + sizeOf(header), 0);
  return size > HEADERS_BYTES ? `The headers are longer than ${HEADERS_BYTES} bytes` : undefined;
}

export function toAmqp(message: Message, expiresInMs: number | undefined): Options.Publish {
  return {
    persistent: true,
    headers: message.properties,
    contentType: message.contentType,
    replyTo: message.replyTo,
    correlationId: message.correlation?.toString(),
    messageId: message.id,
    expiration: expiresInMs === undefined ? undefined : Math.max(1, Math.ceil(expiresInMs)),
  };
}
