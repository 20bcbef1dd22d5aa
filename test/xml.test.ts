import { expect, test } from "vitest";
import { expectProblem, newApp, pointers } from "./support/gateway.ts";

const xsdOf = (content) => `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">${content}</xs:schema>`;
const xsd = xsdOf(`<xs:element name="user"><xs:complexType><xs:sequence>
  <xs:element name="name" type="xs:string"/><xs:element name="age" type="xs:int" minOccurs="0" maxOccurs="unbounded"/>
</xs:sequence></xs:complexType></xs:element>`);
const USER = "<user><name>Zoë</name></user>";
const declared = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>${USER}`;

async function served(format = "envelope") {
  const app = await newApp();
  await app.declare("x.v1.0", { request: { xsd }, responses: [{ status: 200, xsd }] });
  const handler = await app.addHandler({ format }, format === "raw" ? { body: USER } : { payload: USER });
  return { app, handler, call: (body, type = "application/xml") => app.call("x.v1", body, { "content-type": type }) };
}

test.each(["envelope", "raw"])("XML goes both ways (%s)", async (format) => {
  const { app, handler, call } = await served(format);
  const answer = await call(USER);
  expect([answer.status, answer.text, answer.headers.get("content-type")]).toEqual([
    200,
    USER,
    "application/xml; charset=utf-8",
  ]);
  expect(answer.headers.get("ringback-response-type")).toMatch(/x_success\.v1\.0$/);
  const [{ body }] = await handler.received();
  expect(format === "raw" ? body : JSON.parse(body).payload).toBe(USER);
  expect(await app.logged(answer)).toMatchObject({ request: USER, response: USER });
});

test("the declared encoding is honoured, in requests and in replies", async () => {
  const { handler, call } = await served("raw");
  await handler.answer({ bytes: [...Buffer.from(declared("ISO-8859-1"), "latin1")] });
  for (const bytes of [
    Buffer.from(declared("ISO-8859-1"), "latin1"),
    Buffer.from(`\ufeff${declared("UTF-16")}`, "utf16le"),
  ]) {
    expect((await call(new Uint8Array(bytes))).text).toBe(declared("UTF-8"));
  }
  expect((await handler.received()).map(({ body }) => body)).toEqual([declared("UTF-8"), declared("UTF-8")]);
});

test("bad documents are refused with their line, and never sent", async () => {
  const { handler, call } = await served();
  const ages = (age, count) => `<user><name/>${`\n<age>${age}</age>`.repeat(count)}</user>`;
  expectProblem(
    await call(ages("x", 1)),
    422,
    "invalid_payload",
    /line 2: Element 'age': must be a valid value of its type 'xs:int'/,
  );
  expect((await call(ages("x", 50_000))).body.errors).toHaveLength(20);
  expectProblem(await call("<user/>"), 422, "invalid_payload", /Missing child.*name/);
  expectProblem(
    await call("<user>\n<name></user>"),
    400,
    "malformed_request",
    /line 2 \(Opening and ending tag mismatch/,
  );
  expectProblem(
    await call(`<!-- --><!DOCTYPE user [<!ENTITY e SYSTEM "schema.xsd">]>${USER}`),
    400,
    "malformed_request",
    /DTD/,
  );
  expectProblem(await call(`${USER}\0<more/>`), 400, "malformed_request");
  expectProblem(await call(new Uint8Array(Buffer.from(USER, "latin1"))), 400, "malformed_request", /not valid utf-8/);
  expectProblem(await call(""), 400, "malformed_request");
  expectProblem(await call("{}", "application/json"), 415, "unsupported_media_type");
  expect(await handler.received()).toEqual([]);
  expect((await call(ages(1, 80_000))).status).toBe(200);
});

test.each(["<user><name/><age>LEAK' is\nLEAK</age></user>", "<user>LEAK</use>", "<user>&LEAK;</user>", { LEAK: 1 }])(
  "a bad reply is refused without its values (%#)",
  async (payload) => {
    const { handler, call } = await served();
    await handler.answer({ payload });
    const answer = await call(USER);
    expectProblem(answer, 502, "invalid_response");
    expect(answer.text).not.toContain("LEAK");
  },
);

test.each([
  [xsdOf('\n<xs:element name="a" type="xs:strng"/>'), /line 2: .*strng/],
  [xsdOf('<xs:include schemaLocation="other.xsd"/>'), /never fetched/],
  [`<!DOCTYPE x>${xsd}`, /DTD/],
  ["<html/>", /not an XML Schema/],
])("a bad XSD is refused when declared (%#)", async (text, reason) => {
  const answer = await (await newApp()).tryDeclare("x.v1.0", { request: { xsd: text } });
  expectProblem(answer, 422, "invalid_declaration", reason);
  expect(pointers(answer)).toEqual(["/request/xsd"]);
});
