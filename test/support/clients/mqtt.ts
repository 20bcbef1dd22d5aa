// Mosquitto's own command-line clients, against a broker on loopback.
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { expect, onTestFinished } from "vitest";
import { eventually, run, unique } from "../node.ts";

/** The payload is in hex, so that any bytes fit on a line. */
const FORMAT = ["-F", "%x\t%j"];

function parse(line) {
  const [hex, json] = line.split(/\t(.*)/s);
  const { topic, properties = {} } = JSON.parse(json);
  const bytes = Buffer.from(hex, "hex");
  return { topic, bytes, text: bytes.toString(), ...properties, properties: properties["user-properties"] ?? {} };
}

const flagsOf = ({ properties = {}, ...others }) => [
  ...Object.entries(properties).flatMap((pair) => ["-D", "publish", "user-property", ...pair]),
  ...Object.entries(others).flatMap((pair) => ["-D", "publish", ...pair]),
];

export function mqttClients(port, login = []) {
  const common = ["-h", "127.0.0.1", "-p", String(port), "-V", "5", "-q", "1", ...login];

  /** `more` has user `properties`, and others by Mosquitto's names, such as "response-topic". */
  async function publish(topic, payload, more = {}, flags = []) {
    const source = flags.includes("-l") ? [] : [payload.length > 0 ? "-s" : "-n"];
    const args = [...common, "-t", topic, ...source, ...flagsOf(more), ...flags];
    const { code, stderr } = await run("mosquitto_pub", args, { input: payload });
    expect(code, stderr).toBe(0);
  }

  async function request(topic, payload, more = {}) {
    const args = [...common, "-t", topic, "-e", unique("answers/"), "-m", payload, "-W", "25", ...FORMAT];
    const { code, stdout, stderr } = await run("mosquitto_rr", [...args, ...flagsOf(more)]);
    expect(code, stderr).toBe(0);
    return parse(stdout.trimEnd());
  }

  /** Its session outlasts a restart of the broker. */
  async function subscribe(filter) {
    const args = [...common, "-t", filter, "-c", "-i", unique("test"), ...FORMAT];
    const messages = [];
    // The first run ends once it has subscribed, so that nothing published from here on is missed.
    expect((await run("mosquitto_sub", [...args, "-E"])).code).toBe(0);
    const child = spawn("mosquitto_sub", args);
    onTestFinished(() => child.kill("SIGKILL"));
    createInterface(child.stdout).on("line", (line) => messages.push(parse(line)));
    const receive = (count) =>
      eventually(() => expect(messages.length).toBeGreaterThanOrEqual(count)).then(() => messages);
    return { messages, receive };
  }

  return { publish, request, subscribe };
}
