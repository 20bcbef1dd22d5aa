import type { IClientPublishOptions, IPublishPacket } from "mqtt";
import type { Message } from "../broker.ts";
import { FORBIDDEN_CHARACTERS } from "./topics.ts";

export function messageOf({ payload, properties = {} }: IPublishPacket): Message {
  const named = new Map<string, string[]>();
  for (const [name, values] of Object.entries(properties.userProperties ?? {}))
    named.set(name.toLowerCase(), (named.get(name.toLowerCase()) ?? []).concat(values));
  return {
    body: payload as Buffer,
    // A repeated name is read as HTTP reads a repeated header.
    properties: Object.fromEntries([...named].map(([name, values]) => [name, values.join(", ")])),
    contentType: properties.contentType,
    replyTo: properties.responseTopic,
    correlation: properties.correlationData,
  };
}

const MAX_TEXT_BYTES = 65_535;

export function hasOverlongText({ properties }: Message): boolean {
  return Object.entries(properties).some((pair) =>
    pair.some((text) => Buffer.byteLength(allowed(text)) > MAX_TEXT_BYTES),
  );
}

/** JSON text, such as a call's metadata, means the same afterwards. */
function allowed(text: string): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text.replace(FORBIDDEN_CHARACTERS, (char) => (char === "\t" ? " " : char.split("").map(escaped).join("")));
}

export function propertiesOf(message: Message, expiresInMs?: number): IClientPublishOptions["properties"] {
  const { contentType, replyTo, correlation } = message;
  const pairs = Object.entries(message.properties).map((pair) => pair.map(allowed));
  return {
    ...(pairs.length > 0 && { userProperties: Object.fromEntries(pairs) }),
    ...(contentType && { contentType: allowed(contentType) }),
    ...(replyTo && { responseTopic: replyTo }),
    ...(correlation && { correlationData: correlation }),
    ...(expiresInMs && { messageExpiryInterval: Math.ceil(expiresInMs / 1000) }),
  };
}

export function pubackOf(messageId: number): Buffer {
  return Buffer.of(0x40, 2, messageId >> 8, messageId & 0xff);
}
