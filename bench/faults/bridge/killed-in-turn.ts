import { writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  createApp,
  type Finding,
  inParallel,
  OPERATOR,
  scratchFolder,
  startCli,
  startDev,
  startHandler,
  until,
} from "../../harness.ts";
import { accepted, TIMING } from "../sources.ts";
import type { OnMessage, Rig } from "./rig.ts";
import { Tally } from "./tally.ts";

export interface Trial {
  /** Each way. */
  messages: number;
  /** How often each of the three is killed. */
  rounds: number;
  serve?: boolean;
}

/** Senders stay this far ahead of arrivals at most, so that they are still sending at the last kill. */
const LEAD = 100;
/** The run gives up when nothing has arrived for this long. */
const STALL_MS = 90_000;

function writeSettings({ protocol, url }: Rig, inwardApp: string, outwardApp: string): string {
  const call = `${inwardApp}.job.v1`;
  const routes = {
    dead_letter: "dead",
    inward: [
      { from: "async", call, async: true },
      { from: "sync", call },
    ],
    outward: [{ app: outwardApp, serves: ["job.v1"], to: "outward" }],
  };
  const file = join(scratchFolder(), "bridge.yaml");
  writeFileSync(file, JSON.stringify({ [protocol]: { url, ...routes } }));
  return file;
}

/** Messages go both ways through a real bridge, while the broker, the bridge and the gateway are killed in turn. */
export async function killedInTurn(
  name: string,
  startRig: (onMessage: OnMessage) => Promise<Rig>,
  { messages, rounds, serve }: Trial,
): Promise<Finding> {
  const began = Date.now();
  const seconds = (): number => Math.round((Date.now() - began) / 1000);
  const [inward, outward] = [new Tally(), new Tally()];
  let deadLetters = 0;
  const rig = await startRig((place, body) => (place === "dead" ? deadLetters++ : outward.arrive(Number(body))));
  const handler = await startHandler((body, request, response) => {
    const id = request.headers["webhook-id"];
    inward.arrive(JSON.parse(body).payload, id);
    response.end();
  });
  const data = scratchFolder();
  let dev = await startDev(data, 0, { serve });
  const inwardApp = await createApp(dev.port, "inward", TIMING, [{ url: handler.url }]);
  const outwardApp = await createApp(dev.port, "outward", TIMING, []);
  const file = writeSettings(rig, inwardApp.code, outwardApp.code);
  const startBridge = () =>
    startCli(["bridge", file, "--url", `http://127.0.0.1:${dev.port}`, "--key", OPERATOR], /Bridging /);
  let bridge = await startBridge();

  const arrived = (): number => inward.arrived + outward.arrived;
  async function whileArriving(isDone: () => boolean): Promise<boolean> {
    while (!isDone()) {
      const before = arrived();
      if (!(await until(() => isDone() || arrived() > before, STALL_MS))) return false;
    }
    return true;
  }
  const sendAll = (tally: Tally, send: (number: number) => Promise<unknown>): Promise<void> =>
    inParallel(messages, 8, async (number) => {
      await until(() => number < tally.arrived + LEAD, Number.POSITIVE_INFINITY);
      await send(number);
      tally.accepted.add(number);
    });
  void sendAll(inward, (number) => rig.publish(number % 2 ? "sync" : "async", `message-${number}`, String(number)));
  void sendAll(outward, (number) =>
    accepted(number, (key) => outwardApp.call(String(number), { ...key, prefer: "respond-async" })),
  );

  const crashes = Object.entries({
    [name]: rig.crash,
    async "the bridge"() {
      await bridge.kill();
      bridge = await startBridge();
    },
    async "the gateway"() {
      await dev.kill();
      dev = await startDev(data, dev.port, { serve });
    },
  });
  const turns = Array.from({ length: rounds }, () => crashes).flat();
  let killsUnderLoad = 0;
  for (const [index, [victim, crash]] of turns.entries()) {
    if (!(await whileArriving(() => inward.arrived >= (messages * (index + 1)) / (turns.length + 2)))) break;
    if (inward.missing.length > 0) killsUnderLoad++;
    console.error(`${seconds()} s: killing ${victim}, with ${inward.arrived} in and ${outward.arrived} out`);
    await crash();
  }
  const isWhole = await whileArriving(() =>
    [inward, outward].every((tally) => tally.accepted.size === messages && tally.missing.length === 0),
  );
  if (!isWhole) console.error(bridge.output(), "Missing:", { inward: inward.missing, outward: outward.missing });
  await bridge.kill();
  await dev.kill();
  await rig.stop();
  handler.kill();
  return {
    name: `bridge: ${name}, the bridge and the gateway killed in turn with SIGKILL${rig.proviso ? ` (${rig.proviso})` : ""}`,
    holds: isWhole && killsUnderLoad === turns.length && deadLetters === 0 && inward.secondCalls === 0,
    figures: {
      "kills with messages under way": killsUnderLoad,
      ...inward.figures("inwards"),
      "inwards, became a second call": inward.secondCalls,
      "dead letters": deadLetters,
      ...outward.figures("outwards"),
      seconds: seconds(),
    },
  };
}
