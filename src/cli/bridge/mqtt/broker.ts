import { randomUUID } from "node:crypto";
import type { MqttSettings } from "../../../core/bridge/settings-shape.ts";
import { UsageError } from "../../errors.ts";
import { type OpenBroker, Refused, TooLarge } from "../broker.ts";
import { noteSeldom, pause } from "../patience.ts";
import { Answerer } from "./answerer.ts";
import { Held } from "./held.ts";
import { hasOverlongText, propertiesOf } from "./packets.ts";
import { RefusedSubscription, Session } from "./session.ts";
import { faultOfTopic, replyTopicOf } from "./topics.ts";

/** A connection that lasts this long starts the pauses afresh. */
const STEADY_MS = 5000;

export const openMqtt: OpenBroker<MqttSettings> = async (settings, needs) => {
  const { default: library } = await import("mqtt");
  const closing = new AbortController();
  const held = new Held();
  let session = new Session(library, settings, needs, held);
  await session.open().catch((error) => {
    throw error instanceof UsageError ? error : new UsageError(`Cannot connect to ${settings.url}: ${error.message}.`);
  });

  async function stayConnected(): Promise<void> {
    for (let failures = 0; ; ) {
      const openedAt = Date.now();
      const reason = await session.closed;
      closing.signal.throwIfAborted();
      needs.onConnection(false, reason);
      if (session.hasOverflowed || Date.now() - openedAt > STEADY_MS) failures = 0;
      else if (failures >= 3)
        noteSeldom(`Does another client connect as ${settings.client_id}? Each needs its own id.`);
      do await pause(++failures, closing.signal);
      while (!(await reconnect()));
      needs.onConnection(true);
    }
  }
  async function reconnect(): Promise<boolean> {
    session = new Session(library, settings, needs, held);
    try {
      await session.open();
      return true;
    } catch (error) {
      if (error instanceof RefusedSubscription) throw error;
      noteSeldom(`Cannot connect to ${settings.url}: ${(error as Error).message}.`);
      return false;
    }
  }
  stayConnected().catch((error) => closing.signal.aborted || needs.onFatal(error));

  const answerer = new Answerer(
    () =>
      new Session(
        library,
        { ...settings, client_id: `${settings.client_id}-answers` },
        { ...needs, intakes: [], onReply: undefined },
      ),
  );
  const replyAddress = replyTopicOf(settings);
  const ownTopics = [replyAddress, ...needs.deadLetters, ...settings.outward.map(({ to }) => to)];
  return {
    replyAddress,
    faultOfReplyTo: (topic) =>
      ownTopics.includes(topic) ? "is one of the bridge's own topics" : faultOfTopic(settings, topic),
    async publish({ to }, message, { needsReceiver, expiresInMs }) {
      if (hasOverlongText(message)) throw new TooLarge("A property is longer than MQTT allows.");
      const properties = propertiesOf(message, expiresInMs);
      const publish = (over: Session): Promise<boolean> => over.publish(to, message.body, { properties });
      if (!needsReceiver) return answerer.answer(message, publish);
      const isDeadLetter = needs.deadLetters.includes(to);
      const over = isDeadLetter ? await answerer.session() : session;
      if (await publish(over)) return;
      if (!isDeadLetter) throw new Refused("Nobody subscribes to it.");
      // A topic keeps nothing, but a retained message stays until someone clears it.
      await over.publish(`${to}/${randomUUID()}`, message.body.length > 0 ? message.body : Buffer.from(" "), {
        properties,
        retain: true,
      });
      noteSeldom(`Nobody subscribes to ${to}, so dead letters are retained under ${to}/#.`);
    },
    async close() {
      closing.abort();
      await Promise.all([session.close(), answerer.close()]);
    },
  };
};
