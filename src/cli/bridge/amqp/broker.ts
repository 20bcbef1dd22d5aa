import { once } from "node:events";
import type { AmqpSettings } from "../../../core/bridge/settings-shape.ts";
import { UsageError } from "../../errors.ts";
import type { Broker, Needs } from "../broker.ts";
import { pause } from "../patience.ts";
import { ACCESS_REFUSED, reasonOf, replyCodeOf } from "./errors.ts";
import { isIntact, isShortString, SHORT_STRING_BYTES } from "./message.ts";
import { Session } from "./session.ts";

function checkNames({ outward }: AmqpSettings, { intakes, deadLetters }: Needs): void {
  const names = [
    ...intakes.map(({ from }) => from),
    ...deadLetters,
    ...outward.flatMap(({ to, exchange }) => [to, exchange ?? ""]),
  ];
  const long = names.find((name) => !isShortString(name));
  if (long) throw new UsageError(`amqp: the name "${long.slice(0, 40)}…" is longer than ${SHORT_STRING_BYTES} bytes.`);
}

export async function openAmqp(settings: AmqpSettings, needs: Needs): Promise<Broker> {
  checkNames(settings, needs);
  const { host } = new URL(settings.url);
  const describe = (error: unknown): string => `The AMQP broker at ${host} cannot be used: ${reasonOf(error)}`;
  const closing = new AbortController();
  let session = new Session(settings, needs);
  await session.open().catch((error) => {
    throw new UsageError(describe(error));
  });

  async function reconnect(): Promise<void> {
    let reported: string | undefined;
    for (let failures = 1; session.ended.aborted; failures++) {
      closing.signal.throwIfAborted();
      const error = session.ended.reason;
      // A missing queue is not final: it is missing, too, while the node that holds it is down.
      if (replyCodeOf(error) === ACCESS_REFUSED) throw new UsageError(describe(error));
      if (reasonOf(error) !== reported) needs.onConnection(false, reasonOf(error));
      reported = reasonOf(error);
      await pause(failures, closing.signal);
      session = new Session(settings, needs);
      await session.open().catch(() => {});
    }
    needs.onConnection(true);
  }

  async function stayConnected(): Promise<never> {
    for (;;) {
      if (!session.ended.aborted) await once(session.ended, "abort");
      await reconnect();
    }
  }
  stayConnected().catch((error) => closing.signal.aborted || needs.onFatal(error));

  // An answer sent to one of these would be taken for a new message, a dead letter or a call.
  const ownQueues = [
    ...needs.intakes.map(({ from }) => from),
    ...needs.deadLetters,
    ...settings.outward.flatMap(({ to, exchange }) => (exchange ? [] : to)),
  ];
  return {
    get replyAddress() {
      return session.ended.aborted ? undefined : session.replyAddress;
    },
    faultOfReplyTo(replyTo) {
      if (ownQueues.includes(replyTo)) return "is one of the bridge's own queues";
      return isIntact(replyTo) ? undefined : "is not UTF-8 text";
    },
    publish: (address, message, how) => session.publish(address, message, how),
    close() {
      closing.abort();
      return session.close();
    },
  };
}
