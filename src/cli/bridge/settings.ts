import { dirname, resolve } from "node:path";
import { createSecureContext } from "node:tls";
import {
  type AmqpSettings,
  type BridgeSettings,
  bridgeShape,
  type InwardRoute,
  type MqttSettings,
} from "../../core/bridge/settings-shape.ts";
import { explainIssue, faultsOfIssues } from "../../core/shape.ts";
import { type Fault, UsageError } from "../errors.ts";
import { readText } from "../files.ts";
import { filledIn } from "../manifest.ts";
import { SourceFile } from "../source-file.ts";
import { topicFaults } from "./mqtt/topics.ts";

type BrokerSettings = MqttSettings | AmqpSettings;

/** Reads the bridge's file. Throws its faults, each with its line. */
export function readSettings(name: string): BridgeSettings {
  const file = new SourceFile(name);
  const parsed = bridgeShape.safeParse(filledIn(file, file.value(), []), { error: explainIssue });
  if (!parsed.success) throw file.error(faultsOfIssues(parsed.error.issues));
  const { mqtt, amqp } = parsed.data;
  if (!mqtt && !amqp) throw file.error([{ pointer: "", message: "must have mqtt or amqp" }]);
  const under = (place: string, faults: Fault[]): Fault[] =>
    faults.map((fault) => ({ ...fault, pointer: place + fault.pointer }));
  const common = (broker: BrokerSettings): Fault[] => [
    ...takeLoginFromUrl(broker),
    ...loadTls(broker, dirname(name)),
    ...routeFaults(broker),
  ];
  const faults = [
    ...under("/mqtt", mqtt ? [...common(mqtt), ...topicFaults(mqtt)] : []),
    ...under("/amqp", amqp ? [...common(amqp), ...queueFaults(amqp)] : []),
  ];
  if (faults.length > 0) throw file.error(faults);
  return parsed.data;
}

/** So that the URL can be printed. */
function takeLoginFromUrl(broker: BrokerSettings): Fault[] {
  const invalid = [{ pointer: "/url", message: "is not a valid URL. Give a password in the field password" }];
  const url = URL.parse(broker.url);
  // A "/" or "#" in a password ends the host early, and leaves the rest of it in the path.
  if (!url?.hostname || (url.pathname + url.search + url.hash).includes("@")) return invalid;
  for (const field of ["username", "password"] as const) {
    if (url[field] === "") continue;
    if (broker[field] !== undefined) return [{ pointer: `/${field}`, message: "is also given in url" }];
    try {
      broker[field] = decodeURIComponent(url[field]);
    } catch {
      return invalid;
    }
    url[field] = "";
  }
  broker.url = url.href;
  const lacksUser = broker.password !== undefined && broker.username === undefined;
  return lacksUser ? [{ pointer: "/password", message: "needs a username" }] : [];
}

function loadTls({ tls, url }: BrokerSettings, folder: string): Fault[] {
  if (!tls) return [];
  if (!/^(mqtts|wss|amqps):/.test(url))
    return [{ pointer: "/tls", message: "needs a url with mqtts://, wss:// or amqps://" }];
  if (!tls.cert !== !tls.key) return [{ pointer: "/tls", message: "must have both cert and key, or neither" }];
  for (const field of ["ca", "cert", "key"] as const) {
    const path = tls[field];
    if (path === undefined) continue;
    const pointer = `/tls/${field}`;
    if (path.includes("-----BEGIN")) return [{ pointer, message: "must be a file's name, not its text" }];
    try {
      tls[field] = readText(resolve(folder, path));
    } catch (error) {
      if (error instanceof UsageError) return [{ pointer, message: `cannot be read. ${error.message}` }];
      throw error;
    }
    if (!tls[field].includes("-----BEGIN")) return [{ pointer, message: "must name a PEM file" }];
  }
  try {
    createSecureContext(tls);
    return [];
  } catch (error) {
    return [{ pointer: "/tls", message: `cannot be used: ${(error as Error).message}` }];
  }
}

function routeFaults({ inward, outward, dead_letter }: BrokerSettings): Fault[] {
  if (inward.length + outward.length === 0) return [{ pointer: "", message: "must have an inward or outward route" }];
  return inward.flatMap((route, index) => {
    const message = faultOfRoute({ dead_letter, ...route });
    return message ? [{ pointer: `/inward/${index}`, message }] : [];
  });
}

function faultOfRoute(route: InwardRoute): string | undefined {
  const calls = route.call !== undefined || route.publisher_chooses.includes("callback");
  const emits = route.event !== undefined || route.publisher_chooses.includes("event");
  if (!calls && !emits) return "must have call or event";
  if (calls && emits && (route.call ?? route.event) !== undefined) return "must be for calls or for events, not both";
  if (!calls && (route.async || route.app !== undefined)) return "is for events, which take neither async nor app";
  if (route.dead_letter === undefined) return "needs a dead_letter for refused messages, here or beside url";
  return undefined;
}

function queueFaults({ inward, outward, dead_letter }: AmqpSettings): Fault[] {
  const published = [
    dead_letter,
    ...inward.map((route) => route.dead_letter),
    ...outward.map(({ to, exchange }) => (exchange ? undefined : to)),
  ];
  return inward.flatMap(({ from }, index) => {
    const pointer = `/inward/${index}/from`;
    if (inward.findIndex((other) => other.from === from) < index)
      return [{ pointer, message: "is the queue of an earlier route" }];
    return published.includes(from) ? [{ pointer, message: "is a queue that the bridge itself publishes to" }] : [];
  });
}
