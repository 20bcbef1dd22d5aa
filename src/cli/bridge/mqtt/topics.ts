import type { MqttSettings } from "../../../core/bridge/settings-shape.ts";
import type { Fault } from "../../errors.ts";

/** MQTT lets a broker drop a client that sends one of these in any text. */
export const FORBIDDEN_CHARACTERS = /[\p{Cc}\p{Cs}\p{Noncharacter_Code_Point}]/gu;

/** Mosquitto drops a client that goes deeper. */
const MAX_LEVELS = 200;

const SHARED_PREFIX = /^\$share\/[^/+#]+\//;

/** Whether some topic matches both. Each is a topic or a filter. */
export function overlap(first: string, second: string): boolean {
  const [a, b] = [first, second].map((text) => text.replace(SHARED_PREFIX, "").split("/")) as [string[], string[]];
  if (a[0]?.startsWith("$") !== b[0]?.startsWith("$")) return false;
  for (let level = 0; level < Math.max(a.length, b.length); level++) {
    const [x, y] = [a[level], b[level]];
    if (x === "#" || y === "#") return true;
    if (x === undefined || y === undefined || (x !== y && x !== "+" && y !== "+")) return false;
  }
  return true;
}

function faultOfText(text: string): string | undefined {
  if (text === "") return "is empty";
  if (text.search(FORBIDDEN_CHARACTERS) >= 0) return "has a character that MQTT does not allow";
  return text.split("/").length >= MAX_LEVELS ? "has too many levels" : undefined;
}

function faultOfFilter(filter: string): string | undefined {
  const isValid = /^((\+|[^/+#]*)\/)*(\+|#|[^/+#]*)$/.test(filter);
  return isValid ? faultOfText(filter) : 'must have "+" only as a whole level, and "#" only as the last';
}

/** Why the bridge cannot publish to a topic. */
export function faultOfTopic({ inward }: MqttSettings, topic: string): string | undefined {
  if (/[+#]/.test(topic)) return "has a wildcard";
  if (topic.startsWith("$")) return `starts with "$", as only the broker's own topics do`;
  const loop = inward.find(({ from }) => overlap(from, topic));
  return loop ? `would come back in through the route from ${loop.from}` : faultOfText(topic);
}

export function replyTopicOf({ reply_topic, client_id }: MqttSettings): string {
  return reply_topic ?? `ringback/replies/${client_id.replace(/[+#]/g, "_")}`;
}

export function topicFaults(settings: MqttSettings): Fault[] {
  const { inward, outward } = settings;
  const faults: Fault[] = [];
  const add = (pointer: string, message: string | undefined): unknown => message && faults.push({ pointer, message });
  const addDeadLetter = (pointer: string, topic: string | undefined): unknown =>
    topic && add(pointer, faultOfTopic(settings, topic) ?? faultOfTopic(settings, `${topic}/kept`));
  addDeadLetter("/dead_letter", settings.dead_letter);
  for (const [index, { from, dead_letter }] of inward.entries()) {
    const earlier = inward.slice(0, index).find((other) => overlap(other.from, from));
    add(`/inward/${index}/from`, faultOfFilter(from) ?? (earlier && `overlaps with the route from ${earlier.from}`));
    addDeadLetter(`/inward/${index}/dead_letter`, dead_letter);
  }
  for (const [index, { to }] of outward.entries()) add(`/outward/${index}/to`, faultOfTopic(settings, to));
  if (outward.some(({ reply }) => reply)) add("/reply_topic", faultOfTopic(settings, replyTopicOf(settings)));
  return faults;
}
