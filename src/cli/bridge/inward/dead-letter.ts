import { KIB } from "../../../core/limits.ts";
import { clip } from "../../../core/problem.ts";
import type { Incoming, Message } from "../broker.ts";
import type { StatedProblem } from "./send.ts";

const MAX_PROBLEM_CHARS = 8 * KIB;

/** In ASCII, since a problem quotes the payload, and a broker may drop a client over one character of a property. */
function asciiJson(value: object): string {
  return JSON.stringify(value).replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** A refused message with its problem: whole, and then ever smaller for a broker that finds it too large. */
export function deadLettersOf(message: Incoming, problem: StatedProblem): Message[] {
  const { body, contentType, correlation, id, replyTo, topic } = message;
  const whole = asciiJson(problem);
  const brief = asciiJson({ ...problem, detail: clip(problem.detail, 300), errors: undefined });
  const properties = {
    ...message.properties,
    "ringback-problem": whole.length > MAX_PROBLEM_CHARS ? brief : whole,
    "ringback-topic": topic,
    // Not as its reply address, which may be the very fault.
    ...(replyTo !== undefined && { "ringback-reply-to": replyTo }),
  };
  const least = { "ringback-problem": brief, "ringback-topic": clip(topic, 200) };
  return [
    { body, contentType, correlation, id, properties },
    { body, properties: { ...least, "ringback-omitted": "properties" } },
    { body: Buffer.of(), properties: { ...least, "ringback-omitted": "properties, payload" } },
  ];
}
