// On Node the official client validates with Ajv, which shares no code with the gateway's validator.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { AjvJsonSchemaValidator } from "@modelcontextprotocol/client/validators/ajv";
import { expect, test } from "vitest";
import { parseStored } from "../../src/core/json/json.ts";
import { portableSchema } from "../../src/entries/mcp/portable-schema.ts";
import { compileSchema } from "../../src/schema/compile.ts";
import { DRAFT_URIS } from "../../src/schema/drafts.ts";
import { buildValidator } from "../../src/schema/validate.ts";

const data = resolve(process.env.RINGBACK_CONFORMANCE_DIR ?? "none");
const filesIn = (folder, pattern) =>
  existsSync(data) ? readdirSync(join(data, folder), { recursive: true }).filter((name) => pattern.test(name)) : [];

test.skipIf(!existsSync(data))(
  "a schema of any draft keeps its verdicts as arguments, and as a result takes all that is valid",
  () => {
    const faults = [];
    let count = 0;
    for (const file of filesIn("", /draft(4|6|7|2019-09|2020-12)\/[^/]+\.json$/).filter(
      (name) => !/remotes|output/.test(name),
    )) {
      const $schema = DRAFT_URIS[/draft(\d+)[^/]*\/[^/]+$/.exec(file)[1]];
      for (const group of parseStored(readFileSync(join(data, file), "utf8"))) {
        const schema = typeof group.schema === "boolean" ? group.schema : { $schema, ...group.schema };
        let declared;
        try {
          declared = buildValidator(compileSchema(schema).plan);
        } catch {
          // It could not be declared.
          continue;
        }
        const wrapped = (purpose) => {
          const defs = new Map();
          const payload = portableSchema(schema, purpose, defs).schema;
          return { properties: { payload }, $defs: Object.fromEntries(defs) };
        };
        const asArguments = buildValidator(compileSchema(wrapped("arguments")).plan);
        const asResult = new AjvJsonSchemaValidator().getValidator(JSON.parse(JSON.stringify(wrapped("result"))));
        for (const { data: payload, description } of group.tests) {
          const text = JSON.stringify({ payload });
          const isValid = declared(payload, text.length).length === 0;
          if (isValid !== (asArguments({ payload }, text.length).length === 0)) faults.push(`${file}: ${description}`);
          if (isValid && !asResult(JSON.parse(text)).valid) faults.push(`${file}: ${description}, as a result`);
          count++;
        }
      }
    }
    expect(faults).toEqual([]);
    expect(count).toBeGreaterThan(1000);
  },
);
