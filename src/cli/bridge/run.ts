import { setTimeout as sleep } from "node:timers/promises";
import type { AmqpSettings, BridgeSettings, MqttSettings } from "../../core/bridge/settings-shape.ts";
import { Connection, hasCode } from "../connection.ts";
import { note, print } from "../output.ts";
import type { Broker, Incoming, Needs } from "./broker.ts";
import { Inward, problemOf } from "./inward/inward.ts";
import { warnOfUnknownCallback } from "./inward/warnings.ts";
import { openMqtt } from "./mqtt/broker.ts";
import { Outward, warnOfRivals } from "./outward.ts";
import { UnderWay } from "./patience.ts";

const FINISH_WITHIN_MS = 10_000;

/** What the brokers of one process share. */
interface Bridge {
  gatewayFor(route: { key?: string }): Connection;
  stopping: AbortSignal;
  underWay: UnderWay;
  fail(error: unknown): void;
}

interface Link {
  /** Resolves once the gateway has taken every outward route. */
  served: Promise<unknown>;
  close(): Promise<void>;
}

/** Carries messages until the process is told to stop. Throws what ends it otherwise. */
export async function runBridge(gateway: Connection, { mqtt, amqp }: BridgeSettings): Promise<void> {
  const stop = new AbortController();
  const ended = Promise.withResolvers<void>();
  const bridge: Bridge = {
    gatewayFor: ({ key }) => (key === undefined ? gateway : new Connection(gateway.url, key, gateway.certificate)),
    stopping: stop.signal,
    underWay: new UnderWay(),
    fail: ended.reject,
  };
  const brokers = [mqtt, amqp].filter((settings) => settings !== undefined);
  const [inward, outward] = [brokers.flatMap((one) => one.inward), brokers.flatMap((one) => one.outward)];
  await requireKnownKeys([...inward, ...outward].map(bridge.gatewayFor));

  const links: Link[] = [];
  const start = async (): Promise<void> => {
    if (mqtt) links.push(await link(bridge, "MQTT", mqtt, (needs) => openMqtt(mqtt, needs)));
    if (amqp)
      links.push(
        await link(bridge, "AMQP", amqp, async (needs) => (await import("./amqp/broker.ts")).openAmqp(amqp, needs)),
      );
    await Promise.all(links.map(({ served }) => served));
    await Promise.allSettled([
      ...inward.map((route) => warnOfUnknownCallback(bridge.gatewayFor(route), route)),
      ...outward.map((route) => warnOfRivals(bridge.gatewayFor(route), route)),
    ]);
    const urls = brokers.map(({ url }) => url);
    print(
      { gateway: gateway.url, brokers: urls, inward: inward.length, outward: outward.length },
      `Bridging ${urls.join(" and ")} with ${gateway.url}: ${inward.length} inward, ${outward.length} outward.`,
    );
  };
  // A second signal finds no listener, and ends the process at once.
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => ended.resolve());
  start().catch(ended.reject);
  try {
    await ended.promise;
  } finally {
    stop.abort();
    await Promise.race([bridge.underWay.finished(), sleep(FINISH_WITHIN_MS, undefined, { ref: false })]);
    // The last answers and acknowledgements are written in this turn.
    await sleep(0);
    await Promise.allSettled(links.map(({ close }) => close()));
  }
}

/** A gateway that is away does not stop the bridge from starting. */
async function requireKnownKeys(gateways: Connection[]): Promise<void> {
  for (const gateway of new Map(gateways.map((one) => [one.key, one])).values())
    await gateway.me().catch((error) => {
      if (hasCode(error, "unauthorized")) throw error;
      note(`warning: ${error.message}`);
    });
}

async function link(
  { gatewayFor, stopping, underWay, fail }: Bridge,
  kind: string,
  settings: MqttSettings | AmqpSettings,
  open: (needs: Needs) => Promise<Broker>,
): Promise<Link> {
  const { concurrency, dead_letter } = settings;
  const opened = Promise.withResolvers<Broker>();
  const inward = new Inward(opened.promise, concurrency, stopping);
  const outward = new Outward(opened.promise, underWay);
  const routes = settings.inward.map((route) => ({ route, deadLetter: (route.dead_letter ?? dead_letter) as string }));
  const deadLetters = [...new Set([dead_letter ?? [], routes.map(({ deadLetter }) => deadLetter)].flat())];

  // The tunnels are open only while the broker is there. Without one a delivery waits, and uses up no attempt.
  let tunnels = new AbortController();
  const served = settings.outward.map((route) => ({ route, ...Promise.withResolvers<void>() }));
  const openTunnels = (): void => {
    tunnels.abort();
    tunnels = new AbortController();
    for (const { route, resolve } of served)
      outward.serve(gatewayFor(route), route, tunnels.signal, resolve).catch(fail);
  };
  const watched = (message: Incoming, work: Promise<void>): Promise<void> =>
    underWay.add(work).catch((error) => {
      if (!message.withdrawn.aborted && !stopping.aborted) fail(error);
      throw error;
    });
  const buryStray = async (message: Incoming): Promise<void> => {
    const detail = "No inward route takes this topic. The broker still has a subscription of earlier settings.";
    await inward.bury(deadLetters[0] as string, message, await problemOf({ code: "not_found", detail }));
  };

  const opening = open({
    concurrency,
    deadLetters,
    intakes: routes.map(({ route, deadLetter }) => ({
      from: route.from,
      take: (message) => watched(message, inward.take(gatewayFor(route), route, deadLetter, message)),
    })),
    takeStray: deadLetters.length > 0 ? (message) => watched(message, buryStray(message)) : undefined,
    onReply: settings.outward.some(({ reply }) => reply) ? (reply) => outward.takeReply(reply) : undefined,
    onConnection(isUp, reason) {
      note(isUp ? `Connected to the ${kind} broker again.` : `Lost the ${kind} broker (${reason}). Reconnecting.`);
      if (isUp && !stopping.aborted) openTunnels();
      else tunnels.abort();
    },
    onFatal: fail,
  });
  opened.resolve(opening);
  const broker = await opened.promise;
  openTunnels();
  return {
    served: Promise.all(served.map(({ promise }) => promise)),
    close() {
      tunnels.abort();
      return broker.close();
    },
  };
}
