// Generated bad input against every route and every parser of our own. RINGBACK_FUZZ=SEED,TIMES runs another or a longer draw.
import { describe, expect, inject, test } from "vitest";
import { seeded } from "../../bench/random.ts";
import { parseCallbackReference, parseCti } from "../../src/core/cti.ts";
import { guardUrl } from "../../src/core/http/url-guard.ts";
import { tryParseJson } from "../../src/core/json/json.ts";
import { Problem } from "../../src/core/problem.ts";
import { firstTick } from "../../src/platform/schedules/cron.ts";
import { compareSchemas } from "../../src/schema/compare/compare.ts";
import { compileSchema } from "../../src/schema/compile.ts";
import { payloadRule } from "../../src/schema/payload-rule.ts";
import { SchemaError } from "../../src/schema/schema-error.ts";
import { badText, badValue, mangled, nearlyValid } from "../support/clients/bad-input.ts";
import { api, newApp, OPERATOR, ok, PUBLIC_URL, unique } from "../support/gateway.ts";
import { randomSchema } from "../support/random-schemas.ts";
import { openSocket } from "../support/socket.ts";
import { newWorld } from "../support/world.ts";

const [SEED, TIMES] = inject("fuzz");
const XSD = '<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:element name="n" type="xs:int"/></xs:schema>';

/** What a gateway may answer when its handlers are missing or misbehave. */
const NOT_OUR_FAULT = [
  "invalid_response",
  "handler_error",
  "handler_unreachable",
  "no_handler",
  "handler_timeout",
  "loop_detected",
];
const isOurFault = ({ status, body }) => status >= 500 && !NOT_OUR_FAULT.includes(body?.code);
const asHeader = (text) =>
  text
    .toWellFormed()
    .replace(/[\0\r\n]/g, "")
    .slice(0, 400);

test("no route answers with a fault of its own", { timeout: 120_000 * TIMES }, async () => {
  const random = seeded(SEED);
  const { paths, components } = await ok("GET", "/openapi.json");
  // Most of /rest/v4 is /rest/v3 over again.
  const isRepeat = ([path, methods]) =>
    path.startsWith("/rest/v4/") && !JSON.stringify(methods).includes("authenticationCodeType");
  const operations = Object.entries(paths)
    .filter((entry) => !isRepeat(entry))
    .flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({ ...operation, method: method.toUpperCase(), path })),
    );
  const { app, handler, names, keys, fill } = await newWorld();
  const made = async (path, requestObject) =>
    (await ok("POST", `/rest/v3/${path}`, keys.V, { requestObject })).responseObject;
  const { id: operationId } = await made("operation/create", {
    applications: [app.code],
    templateName: "login",
    userId: "ann",
  });
  const known = {
    ...names,
    ...Object.fromEntries(["url", "callbackUrl", "token_url", "tokenUri"].map((name) => [name, handler.url])),
    ...Object.fromEntries(
      ["app", "applicationId", "applications", "applicationIds", "appId", "appIds"].map((name) => [name, app.code]),
    ),
    ...Object.fromEntries(["callback", "callback_id"].map((name) => [name, names.cti])),
    id: () => app.cti(`${unique("c")}.v1.0`),
    slug: () => unique("s"),
    name: () => unique("n"),
    schema: () => randomSchema(random),
    xsd: XSD,
    vendor_id: names.vendor,
    with: "*",
    cron: "0 0 29 2 *",
    timezone: "UTC",
    templateName: "login",
    userId: "ann",
    operationId,
  };
  const faults = [];
  const accepted = new Set();
  // What is deleted is gone for the routes that follow.
  const inOrder = operations.toSorted(
    (a, b) =>
      (a.method === "DELETE") - (b.method === "DELETE") || (a.method === "DELETE" ? b.path.length - a.path.length : 0),
  );
  for (const { method, path, parameters, requestBody, operationId: name, description = "" } of inOrder) {
    const schema = Object.values(requestBody?.content ?? {})[0]?.schema;
    const rounds = TIMES * (schema ? 14 : parameters.length > 0 ? 5 : 1);
    for (let round = 0; round < rounds; round++) {
      const draw = (part, key) =>
        nearlyValid(random, part, { components: components.schemas, known, oddness: random.pick([0, 0.05, 0.2]) }, key);
      const some = (place) =>
        parameters.filter((parameter) => parameter.in === place && (parameter.required || random.chance(0.25)));
      const target = path.replace(/\{(\w+)\}/g, (_, part) =>
        random.chance(0.12) ? `x${encodeURIComponent(badText(random).toWellFormed())}%` : `:${part}`,
      );
      const query = new URLSearchParams(
        some("query").map(({ name, schema }) => [name, JSON.stringify(draw(schema, name)).replaceAll('"', "")]),
      );
      const headers = Object.fromEntries(some("header").map(({ name }) => [name, asHeader(badText(random))]));
      if (random.chance(0.05))
        headers[random.pick(["content-type", "authorization", "cookie", "ringback-via"])] = asHeader(badText(random));
      const text = schema && JSON.stringify(draw(schema));
      // A mangled URL could name another host.
      const body = text && random.chance(0.15) && !text.includes("http") ? mangled(random, text) : text;
      const allowed = Object.entries({ operator: keys.O, vendor: keys.V, app: keys.A, client: keys.C }).filter(
        ([kind]) => description.includes(kind),
      );
      const url = `${fill(target)}${query.size > 0 ? `?${query}` : ""}`;
      const answer = await api(method, url, random.pick(allowed)?.[1] ?? keys.V, body, headers);
      if (answer.status < 300) accepted.add(name);
      if (isOurFault(answer))
        faults.push(`${method} ${url.slice(0, 200)} ${JSON.stringify(headers).slice(0, 100)} ${body?.slice(0, 600)}`);
    }
  }
  expect(faults).toEqual([]);
  // Or the input would never have got past the first check.
  expect(accepted.size).toBeGreaterThan(operations.length / 2);
});

describe("mangled input is accepted or refused with a reason", () => {
  const SCHEMA = JSON.stringify({
    $id: "urn:a",
    $defs: { a: { $anchor: "a", type: ["string", "null"], pattern: "^(?=a)[\\p{L}\\d]{1,3}(b|c)*$", format: "email" } },
    properties: {
      b: { $ref: "#a", writeOnly: true },
      c: { prefixItems: [{ $ref: "#" }], multipleOf: 0.1, maximum: 1e3 },
    },
    oneOf: [{ required: ["b"] }, { not: { enum: [1, {}] } }],
    unevaluatedProperties: false,
  });
  const VALUE = '{"b": "a\\u00e9", "c": [{"b": null}, 1.10, -1e5, 18446744073709551615, true]}';

  function useSchema(text, random) {
    const schema = tryParseJson(text);
    if (!("value" in schema)) return;
    const { plan } = compileSchema(schema.value);
    const rule = payloadRule({ plan });
    const payload = tryParseJson(random.chance(0.5) ? VALUE : JSON.stringify(badValue(random)));
    rule.mask?.(payload.text, rule.check(payload).length > 0);
    compareSchemas({ plan, name: "a" }, { plan: compileSchema(JSON.parse(SCHEMA)).plan, name: "b" }, true);
  }

  test.each([
    [
      "CTIs",
      "cti.a.p.acgw.callback.v1.0~pg.jump.read_users.v1.4",
      (text) => [parseCallbackReference(text), parseCti(text)],
    ],
    [
      "URLs, which are not sent to",
      "https://user:p%40ss@a.example:8443/b/%2e/c?d=e#f",
      (text) => guardUrl(text, { publicUrl: PUBLIC_URL }),
    ],
    ["cron patterns", "*/5 0-30 9,17 L JAN-DEC MON#2", (text) => firstTick(text, "Europe/Prague", 1.8e12)],
    ["schemas", SCHEMA, useSchema],
    [
      "patterns",
      "^(?!x)(?<n>[^\\W_]|\\u{1F600})+?\\b.{2,9}(?<=a)$",
      (pattern, random) => useSchema(JSON.stringify({ properties: { b: { pattern } } }), random),
    ],
  ])("%s", (_what, sample, parse) => {
    const random = seeded(SEED);
    for (let round = 0; round < 600 * TIMES; round++) {
      const text = mangled(random, sample);
      try {
        parse(text, random);
      } catch (error) {
        expect(error instanceof Problem || error instanceof SchemaError, `${error.stack}\nfor ${text}`).toBe(true);
      }
    }
  });

  test("JSON, where nothing is accepted that JSON.parse refuses", () => {
    const random = seeded(SEED);
    for (let round = 0; round < 3000 * TIMES; round++) {
      const text = mangled(random, VALUE);
      const parsed = tryParseJson(text);
      if (!("value" in parsed)) expect(parsed.fault.message, text).not.toBe("");
      else if (parsed.member("c")) expect(JSON.parse(parsed.member("c").text), text).toEqual(JSON.parse(text).c);
      else expect(() => JSON.parse(text), text).not.toThrow();
    }
  });

  test("manifests, OpenAPI, XML, credentials and a socket's messages", { timeout: 60_000 * TIMES }, async () => {
    const random = seeded(SEED);
    const app = await newApp();
    await app.declare("xml.v1.0", { request: { xsd: XSD } });
    const manifest = `app: ${app.code}\ncallbacks:\n  - &a\n    id: ${app.cti("a.v1.0")}\n    name: !!str "A"\n    request: { schema: ${SCHEMA} }\n    description: >\n      b\n  - { <<: *a, id: ${app.cti("b.v1.0")}, timeout_ms: 0x10 }\n`;
    const signed = `Ringback-HMAC key_id=a, timestamp=${Math.floor(Date.now() / 1000)}, nonce=${"n".repeat(16)}, signature=${"0".repeat(64)}`;
    const { socket, next } = await openSocket("/v1/socket", app.client.api_key);
    const withKey = (text) => api("GET", "/v1/me", undefined, undefined, { authorization: asHeader(text) });
    const sends = [
      [manifest, (text) => app.portal("PUT", "/manifest?dry_run=true", text)],
      [inject("openApiSample"), (text) => app.portal("POST", "/openapi?dry_run=true", text)],
      [
        XSD,
        (xsd) => app.portal("POST", "/callbacks?dry_run=true", { id: app.cti("c.v1.0"), name: "C", request: { xsd } }),
      ],
      [
        '<?xml version="1.0" encoding="ISO-8859-2"?><!-- c --><n a="&amp;"><![CDATA[1]]></n>',
        (text) => app.call("xml.v1", text),
      ],
      ...[signed, `Basic ${btoa(`a:${OPERATOR}`)}`, "Bearer eyJhbGciOiJIUzI1NiJ9.e30.AAAA"].map((sample) => [
        sample,
        withKey,
      ]),
    ];
    const faults = [];
    for (let round = 0; round < 40 * TIMES; round++) {
      for (const [sample, send] of sends) {
        const text = mangled(random, sample);
        if (isOurFault(await send(text))) faults.push(text);
      }
      const rest = mangled(
        random,
        `"call":"${app.code}.xml.v1","headers":{"Content-Type":"text/xml"},"payload":"<n>1</n>"}`,
      );
      socket.send(`{"id":${round},${rest}`);
      if (isOurFault(await next(({ id }) => id === round))) faults.push(rest);
    }
    expect(faults).toEqual([]);
  });
});
