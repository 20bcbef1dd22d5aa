// An operation's request body and responses as the messages of a declaration.
import { isObject, type JsonObject } from "../../core/json/json.ts";
import { pointerTo } from "../../core/problem.ts";
import { STATUS_RANGES } from "../../core/statuses.ts";
import { Allowance } from "../../schema/allowance.ts";
import { compileSchema } from "../../schema/compile.ts";
import { SchemaError } from "../../schema/schema-error.ts";
import { buildValidator } from "../../schema/validate.ts";
import { examplesOf, fittingExamples } from "./examples.ts";
import { ALTERNATIVES, EXPORTED } from "./extensions.ts";
import { type Report, Unimportable } from "./findings.ts";
import { dereferenced, entriesOf, type Placed, textOf } from "./references.ts";
import { type Reading, standaloneSchema } from "./schema.ts";

export const JSON_MEDIA_TYPE = /[/+]json\s*(;|$)|^\*\/\*$/i;
const FORM_MEDIA_TYPE = /^application\/x-www-form-urlencoded\s*(;|$)/i;

type Direction = NonNullable<Reading["direction"]>;

/** Reads the messages of one operation. */
export class Messages {
  readonly #reading: Reading;
  readonly #leaveOut: Report;
  readonly #operation: Placed<JsonObject>;
  readonly #allowance = new Allowance();

  constructor(reading: Reading, operation: Placed<JsonObject>, leaveOut: Report) {
    // In a gateway's own export, `required` holds whichever way a property travels.
    this.#reading = { ...reading, isExported: isObject(operation.value[EXPORTED]) };
    this.#operation = operation;
    this.#leaveOut = leaveOut;
  }

  request(): JsonObject | undefined {
    const { value, pointer } = this.#operation;
    if (value.requestBody === undefined) return undefined;
    const body = dereferenced(this.#reading.document, value.requestBody, `${pointer}/requestBody`);
    if (entriesOf(body.value.content).length === 0) {
      this.#reading.warn(body.pointer, "has no content, so any payload passes");
      return {};
    }
    const payload = this.#payloadOf(body, "request");
    if (!payload) throw new Unimportable("its request body is not JSON or a form");
    return payload;
  }

  responses(): JsonObject[] {
    const { document, warn, isExported } = this.#reading;
    const { value, pointer } = this.#operation;
    const responses = entriesOf(value.responses).flatMap(([code, written]): JsonObject[] => {
      const at = pointer + pointerTo(["responses", code]);
      const range = STATUS_RANGES.find((one) => one.toLowerCase() === code.toLowerCase());
      const status = /^[245]\d\d$/.test(code) ? Number(code) : range;
      if (status === undefined) {
        this.#leaveOut(at, "only statuses of 2XX, 4XX and 5XX are declared; redirects are never followed");
        return [];
      }
      const response = dereferenced(document, written, at);
      const several = response.value[ALTERNATIVES];
      if (!isExported || !Array.isArray(several)) return [{ status, ...this.#responseOf(response) }];
      return several.map((one, index) => ({
        status,
        ...this.#responseOf(dereferenced(document, one, `${at}/${ALTERNATIVES}/${index}`)),
      }));
    });
    if (isExported || responses.length === 0 || responses.some(({ status }) => String(status).startsWith("2")))
      return responses;
    const fallback = responses.find(({ status }) => status === "default");
    warn(`${pointer}/responses`, `has no success, so ${fallback ? '"default" stands for 2XX too' : "2XX is added"}`);
    return [{ ...fallback, status: "2XX", name: "Success" }, ...responses];
  }

  #responseOf(response: Placed<JsonObject>): JsonObject {
    const { headers, summary, description, schema } = response.value;
    if (entriesOf(headers).length > 0)
      this.#leaveOut(`${response.pointer}/headers`, "response headers are not passed on");
    if (schema !== undefined)
      this.#leaveOut(`${response.pointer}/schema`, "since OpenAPI 3 a schema belongs under content");
    const [name, said] = [textOf(summary, 200), textOf(description, 4000)];
    const naming = !name && said && said.length <= 40 ? { name: said } : { ...(name && { name }), description: said };
    return { ...naming, ...this.#payloadOf(response, "response") };
  }

  #payloadOf({ value: { content }, pointer }: Placed<JsonObject>, direction: Direction): JsonObject | undefined {
    const { document, warn, isExported } = this.#reading;
    const offered = entriesOf(content).map(([type, media]) => ({
      type,
      ...dereferenced(document, media, pointer + pointerTo(["content", type])),
    }));
    const json = offered.filter(({ type }) => JSON_MEDIA_TYPE.test(type));
    const chosen =
      json.find(({ value }) => "schema" in value) ??
      json[0] ??
      offered.find(({ value }) => "x-xsd" in value) ??
      offered.find(({ type }) => direction === "request" && FORM_MEDIA_TYPE.test(type));
    for (const media of offered) {
      if ("itemSchema" in media.value)
        this.#leaveOut(`${media.pointer}/itemSchema`, "a payload is one value, so a stream of items is not imported");
      else if (media !== chosen)
        this.#leaveOut(media.pointer, "only one body is imported, JSON or a request's form; for XML, declare an xsd");
    }
    if (!chosen) return undefined;
    if (FORM_MEDIA_TYPE.test(chosen.type)) {
      warn(chosen.pointer, 'is a form: callers send it as a JSON object, and its handler needs format: "form"');
      if ("encoding" in chosen.value)
        this.#leaveOut(`${chosen.pointer}/encoding`, "every form is encoded in the same way");
    }
    const listed = (examples: unknown[]): JsonObject => (examples.length > 0 ? { examples } : {});
    const examples = examplesOf(this.#reading, chosen, this.#leaveOut);
    const { schema: written, "x-xsd": xsd, "x-xsd-files": xsd_files } = chosen.value;
    const asWritten = listed(examples.map(({ value }) => value));
    if (xsd !== undefined) return { xsd, ...(xsd_files !== undefined && { xsd_files }), ...asWritten };
    if (isExported && written === undefined) return asWritten;

    const placed = { value: written ?? {}, pointer: `${chosen.pointer}/schema` };
    const { schema, originOf } = standaloneSchema({ ...this.#reading, direction }, placed);
    try {
      const { plan, warnings } = compileSchema(schema, { allowance: this.#allowance });
      for (const warning of warnings) warn(originOf(warning.pointer), warning.message);
      if (isExported || examples.length === 0) return { schema, ...asWritten };
      return { schema, ...listed(fittingExamples(examples, buildValidator(plan), this.#leaveOut)) };
    } catch (error) {
      if (!(error instanceof SchemaError)) throw error;
      throw new Unimportable(
        error.faults
          .slice(0, 3)
          .map((fault) => `${originOf(fault.pointer)} ${fault.message}`)
          .join("; "),
      );
    }
  }
}
