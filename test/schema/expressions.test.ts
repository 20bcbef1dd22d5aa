import { expect, test } from "vitest";
import { api, expectProblem, OPERATOR } from "../support/gateway.ts";

/** `payload` is JSON text, so that its numbers stay as they are written. */
const dryRun = (fields, payload = "{}") =>
  api("POST", "/v1/expressions/dry-run", OPERATOR, `${JSON.stringify(fields).slice(0, -1)},"payload":${payload}}`);

/** The JSON text that a transform gives, or why it gives none. */
async function resultOf(transform, payload?) {
  const { status, body, text } = await dryRun({ transform }, payload);
  expect([200, 400, 422], text).toContain(status);
  return body.detail ?? body.error ?? text.slice(text.indexOf('"body":') + 7, -1);
}

test("a dry run tells whether an event passes, and what would be sent", async () => {
  const fields = { filter: 'data.total > 100 && data.currency == "EUR"', transform: '{"text": "Order " + data.ref}' };
  const run = async (payload) => (await dryRun(fields, JSON.stringify(payload))).body;
  for (const total of [101, 100.5])
    expect(await run({ total, currency: "EUR", ref: "A" })).toEqual({
      passes: true,
      error: null,
      body: { text: "Order A" },
    });
  expect(await run({ total: 100, currency: "EUR" })).toEqual({ passes: false, error: null, body: null });
  expect(await run({ total: 101 })).toMatchObject({
    passes: null,
    error: expect.stringMatching(/filter failed at line 1, column \d+.*currency/),
  });
  expect((await run({ total: 101, currency: "EUR" })).error).toMatch(/transform failed at line 1.*ref/);
});

test.each([
  ["data.total >", /not valid at line 1, column \d+/],
  ["total > 1", /Unknown variable: total/],
  ['"yes"', /must give true or false/],
  ["event.kind == 1", /event\.kind/],
  ['data.a.matches("(")', /pattern/],
  [`${"(".repeat(500)}true${")".repeat(500)}`, /maxDepth/],
  [`${"!".repeat(4000)}true`, /not valid/],
])("the filter %.30s is refused", async (filter, why) => {
  expect((await dryRun({ filter })).body.detail).toMatch(why);
});

const DATA = `{"id":9223372036854775807,"u":18446744073709551615,"n":20,"x":19.5,"none":null,"mixed":[1,"a",2.5],"ints":[1,2],
  "words":["a","b"],"exact":[0.12345678901234567890123,1e400],"odd":{"__proto__":{"a":1},"constructor":2,"toString":3},"rows":[{"a":1},{"a":"b"}]}`;

test.each([
  [
    "[data.id, data.u, data.id - 1, -9223372036854775807]",
    "[9223372036854775807,18446744073709551615,9223372036854775806,-9223372036854775807]",
  ],
  [
    "[data.id == 9223372036854775807, data.id == 9223372036854775806, data.u == 18446744073709551615u]",
    "[true,false,true]",
  ],
  ["data.id + 1", /overflow/],
  ["data.exact", "[0.12345678901234567890123,1e400]"],
  [
    "[data.n == 20.0, data.n > 19.5, data.x < 20, data.x != 19, data.n in [20.0], 2.0 in data.ints]",
    "[true,true,true,true,true,true]",
  ],
  ["[data.n * 1.5, data.x * 2, data.n + data.x, data.n / 8, data.n / 8.0, -data.x]", "[30,39,39.5,2,2.5,-19.5]"],
  [
    "[data.x * 2 + 1, data.n * 2 + 1, data.x * 2 == 39, data.n * 1.5 == 30, data.n * 2 == 40.0]",
    "[40,41,true,true,true]",
  ],
  ["double(data.n) == 20", /not valid.*double == int/],
  ["string(data.x * 2) + string(data.n + 1)", '"3921"'],
  [
    '["a" in data.mixed, "a" in data.ints, data.ints + data.words, data.ints == data.words, data.rows[0] == data.rows[1]]',
    '[true,false,[1,2,"a","b"],false,false]',
  ],
  [
    '[data.words.join("-"), data.words.map(w, w + "!").join(), data.rows[0] == {"a": 1}, "a" in data.rows[0]]',
    '["a-b","a!b!",true,true]',
  ],
  [
    '[data.none == null, data.n == null, data.n == "20", has(data.none), has(data.gone), data.?gone.orValue("-")]',
    '[true,false,false,true,false,"-"]',
  ],
  ["data.odd", '{"__proto__":{"a":1},"constructor":2,"toString":3}'],
  [
    '{"__proto__": data.odd.__proto__.a, "constructor": data.odd.constructor, "prototype": 3}',
    '{"__proto__":1,"constructor":2,"prototype":3}',
  ],
  ['[has(data.constructor), "toString" in data, has(data.__proto__)]', "[false,false,false]"],
  [
    '[{"a": [[1]]}.a[0][0] + 1, optional.of([[2]]).value()[0], [[3]] + [["a"]], {"a": [4]}.?a.orValue([]), [[5]].map(l, l[0])]',
    '[2,[2],[[3],["a"]],[4],[5]]',
  ],
  ['data.n > 1 ? {"a": [1]} : {"a": {"b": "c"}}', '{"a":[1]}'],
  ["data.constructor", /No such key/],
  ["data.words[0].length", /No such key/],
  ['{"a": 1, "a": 2}', /key "a" twice/],
  ["{data.ints: 1}", /key/],
  ["1.0 / 0.0", /JSON cannot hold/],
  ['timestamp(0) + duration("99999999999999h")', /time that is out of range/],
  [
    '[duration("-1.5s"), duration("-1ms"), duration("1s") - duration("2.5s"), duration("0s"), duration("100.25s")]',
    '["-1.5s","-0.001s","-1.5s","0s","100.25s"]',
  ],
  ['timestamp("2026-01-02T03:04:05Z") - timestamp("2026-01-02T03:04:06.250Z")', '"-1.25s"'],
  [
    '[b"a", duration("90s"), timestamp("2026-01-02T03:04:05Z"), timestamp(event.timestamp).getFullYear() > 2000]',
    '["YQ==","90s","2026-01-02T03:04:05.000Z",true]',
  ],
  ['["a😀b😀".truncate(3), "abc".truncate(3), "abc".truncate(0), "a.a".replace(".", "$&")]', '["a…","abc","","a$&a"]'],
  ['data.words.filter(w, w.matches("^[a]$"))', '["a"]'],
])("%s", async (transform, expected) => {
  const result = await resultOf(transform, DATA);
  if (typeof expected === "string") expect(result).toBe(expected);
  else expect(result).toMatch(expected);
});

const LARGE = JSON.stringify({ list: Array.from({ length: 2000 }, (_, index) => index), text: "a".repeat(20_000) });
const repeated = (start, step, times = 40) => `[${start}]${`.map(a, ${step})`.repeat(times)}`;

test.each([
  ["nested comprehensions", "data.list.all(a, data.list.all(b, data.list.all(c, true)))"],
  ["errors that are passed over", "data.list.exists(a, data.list.exists(b, data.gone)) || true"],
  ["a doubling string", repeated('"ab"', "a + a")],
  ["a doubling list", repeated("[1]", "a + a")],
  ["a list that shares its parts", repeated("1", "[a, a]")],
  ["a map that is its own key", repeated("1", "{a: a}")],
  ["the same, of unknown type", `${repeated("dyn(1)", "dyn({a: a})")} == []`],
  ["replacing", 'data.text.replace("a", data.text)'],
  ["joining", 'data.text.split("").join(data.text)'],
  ["escaping", repeated("'\"'", "json(a)")],
  ["a long pattern", `data.text.matches("${"a?".repeat(400)}b")`],
  ["patterns made on the way", 'data.list.exists(a, "b".matches("(a{99}){9}" + data.text + string(a)))'],
  ["time zones", 'data.list.map(a, timestamp(a).getHours("Europe/Prague"))'],
  ["large output", `[${Array(60).fill("data.text")}]`],
  ["deep output", repeated("1", "[[[[[[[[[[a]]]]]]]]]]", 30)],
])(
  "work and output are bounded: %s",
  async (_name, transform) => {
    expect(await resultOf(transform, LARGE)).toMatch(/takes more than|gives more than|as a map's key|has a pattern/);
  },
  5000,
);

test("a pattern that would backtrack is answered, and one pass over a large payload fits the budget", async () => {
  expect(await resultOf('data.text.matches("^(a+)+b$")', LARGE)).toBe("false");
  const items = Array.from({ length: 20_000 }, (_, index) => ({ sku: `s${index}`, price: index }));
  const transform = 'size(data.items.filter(i, i.price >= 10 && i.sku.startsWith("s")).map(i, {"id": i.sku}))';
  expect(await resultOf(transform, JSON.stringify({ items }))).toBe("19990");
});

test.each(["a", "😀", "語", '"', "\u0001", "`"])(
  "the chat transforms keep to their services' limits, with text of %j",
  async (filler) => {
    const type = "t".repeat(300);
    const payload = JSON.stringify({
      note: `\`\`\` <!channel> @everyone [x](http://a.example) ${filler.repeat(100_000)}`,
    });
    const [slack, discord, teams] = await Promise.all(
      ["slack", "discord", "teams"].map(async (transform) => (await dryRun({ type, transform }, payload)).body.body),
    );
    expect(slack.text).toBe(type);
    expect(slack.blocks.map(({ text }) => text.type)).toEqual(["plain_text", "plain_text"]);
    expect(slack.blocks[0].text.text.length).toBeLessThanOrEqual(150);
    expect(slack.blocks[1].text.text.length).toBeLessThanOrEqual(3000);
    expect(discord.content.length).toBeLessThanOrEqual(2000);
    expect(discord.content.split("```")).toHaveLength(3);
    expect(discord.allowed_mentions).toEqual({ parse: [] });
    expect(new TextEncoder().encode(JSON.stringify(teams)).length).toBeLessThan(28_000);
    expect(teams.attachments[0].content.body[1].inlines).toMatchObject([
      { type: "TextRun", text: expect.stringContaining("<!channel>") },
    ]);
    expect(JSON.stringify([slack, discord, teams])).not.toContain("\ufffd");
  },
);

test("an expression is at most 4096 characters", async () => {
  const response = await dryRun({ transform: `"${"a".repeat(4096)}"` });
  expectProblem(response, response.status, "invalid_request", /transform/);
});

test("generated expressions give a value or a reason, and never a fault of the gateway's", async () => {
  let seed = 18;
  const pick = (choices) => {
    seed = (seed * 48271) % 2147483647;
    return choices[seed % choices.length];
  };
  const leaves = [
    ...Object.keys(JSON.parse(DATA)).flatMap((key) => [`data.${key}`, `data.${key}`]),
    ...'data event 0 -1 2.5 1u null true "" "a" "(" b"a" [] {} int cel optional google data.?gone duration("1h") timestamp(0)'.split(
      " ",
    ),
  ];
  const forms = [
    ..."+ - * / % == != < in && ||".split(" ").map((sign) => `(# ${sign} #)`),
    ..."size string int uint double bytes json type dyn timestamp duration optional.of"
      .split(" ")
      .map((name) => `${name}(#)`),
    ..."matches contains split join truncate substring orValue getHours".split(" ").map((name) => `dyn(#).${name}(#)`),
    ..."map filter all exists exists_one".split(" ").map((name) => `dyn(#).${name}(v, v == #)`),
    ...["[#, #]", "{#: #}", '{"k": #}', "dyn(#)[#]", "dyn(#).a", "(# ? # : #)", "!#", "-#", "cel.bind(v, #, [v, #])"],
  ];
  const generate = (depth) =>
    depth === 0 ? pick(leaves) : pick(forms).replace(/#/g, () => generate(pick([0, depth - 1])));
  let values = 0;
  for (let round = 0; round < 400; round++) {
    const transform = generate(pick([1, 2, 3]));
    const { status, body, text } = await dryRun({ transform }, DATA);
    expect(status, `${transform}: ${text}`).toBeLessThan(500);
    expect(body.detail ?? body.error ?? "", transform).not.toMatch(/undefined|is not a function|Cannot read/);
    if (status === 200 && body.error === null) values++;
  }
  expect(values).toBeGreaterThan(40);
});
