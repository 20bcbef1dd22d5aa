import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { overlap } from "../../../src/cli/bridge/mqtt/topics.ts";
import { readSettings } from "../../../src/cli/bridge/settings.ts";
import { scratchFolder } from "../../support/node.ts";

function read(text) {
  const file = join(scratchFolder(), "bridge.yaml");
  writeFileSync(file, text);
  return readSettings(file);
}

const broker = (kind, ...lines) =>
  [`${kind}:`, `  url: ${kind}://127.0.0.1`, ...lines].join("\n  ").replace("    url", "  url");
const routes = (kind, ...inward) =>
  broker(kind, "dead_letter: dead", "inward:", ...inward.map((route) => `- ${route}`));

test.each([
  ["{}", /must have mqtt or amqp/],
  [broker("mqtt"), /:1: \/mqtt must have an inward or outward route/],
  [broker("mqtt", "inwards: []"), /:3: \/mqtt\/inwards is not a known field/],
  [broker("mqtt", ["password: $", "{NEVER_SET}"].join("")), /:3: NEVER_SET is set neither/],
  [broker("mqtt", "tls: {ca: ca.pem}"), /:3: \/mqtt\/tls needs a url with mqtts/],
  [broker("mqtt", "inward: [{from: a, call: c}]"), /:3: \/mqtt\/inward\/0 needs a dead_letter/],
  [routes("mqtt", "{from: a}"), /:5: \/mqtt\/inward\/0 must have call or event/],
  [routes("mqtt", "{from: a, event: e, async: true}"), /neither async nor app/],
  [routes("mqtt", "{from: a/#/b, call: c}"), /:5: \/mqtt\/inward\/0\/from must have "\+" only/],
  [routes("mqtt", '{from: "#", call: c}'), /:3: \/mqtt\/dead_letter would come back in/],
  [routes("mqtt", "{from: a/+, call: c}", "{from: +/b/#, call: c}"), /:6: \/mqtt\/inward\/1\/from overlaps/],
  [routes("amqp", "{from: dead, call: c}"), /:5: \/amqp\/inward\/0\/from is a queue that the bridge itself/],
  ["amqp: {url: 'amqp://ann:1/secret@host'}", /^(?![\s\S]*secret).*\/amqp\/url is not a valid URL/],
])("a fault of the settings names its place: %s", (text, message) => {
  expect(() => read(text)).toThrow(message);
});

test("a login leaves the URL, which is printed", () => {
  const { amqp } = read(routes("amqp", "{from: a, call: c}").replace("//", "//ann:p%2Fw@"));
  expect(amqp).toMatchObject({ url: "amqp://127.0.0.1", username: "ann", password: "p/w" });
});

test.each([
  ["a/#", "a", true],
  ["a/+", "a", false],
  ["a/+", "a/", true],
  ["#", "$SYS/a", false],
  ["$share/group/a/+", "a/b", true],
  ["a/b", "a/b/c", false],
])("%s overlaps %s: %s", (filter, topic, expected) => {
  expect([overlap(filter, topic), overlap(topic, filter)]).toEqual([expected, expected]);
});
