// `npm run schemas` rewrites the files that these tests compare with.
import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Validator } from "@seriousme/openapi-schema-validator";
import { expect, test } from "vitest";
import { realGateway, run, scratchFolder } from "../support/node.ts";

test("schemas/ holds what the gateway serves", async () => {
  const { api } = await realGateway();
  const openApi = await api("GET", "/openapi.json");
  await expect(openApi.text).toMatchFileSnapshot("../../schemas/openapi.json");
  for (const file of (await api("GET", "/schemas")).body.items) {
    await expect((await api("GET", `/schemas/${file}`)).text).toMatchFileSnapshot(`../../schemas/${file}`);
  }
  const validator = new Validator();
  expect(await validator.validate(openApi.body)).toEqual({ valid: true });
  expect(validator.version).toBe("3.1");
});

test("the code made from the .proto files is what `npm run proto` writes", async () => {
  const fresh = scratchFolder();
  expect(await run(process.execPath, ["scripts/proto.mjs", fresh])).toMatchObject({ code: 0, stderr: "" });
  const codeIn = (cwd) =>
    Object.fromEntries(
      globSync("src/**/*_pb.ts", { cwd }).map((file) => [file, readFileSync(join(cwd, file), "utf8")]),
    );
  expect(codeIn(".")).toEqual(codeIn(fresh));
});
