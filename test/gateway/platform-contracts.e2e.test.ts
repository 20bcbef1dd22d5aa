import { join } from "node:path";
import { expect, test } from "vitest";
import { realGateway } from "../support/node.ts";
import { newReader } from "../support/pages/reader.ts";
import { shellStep } from "../support/pages/steps.ts";

test("the reference's commands print what it shows", async () => {
  const { folder, follow, ports, steps } = await newReader();
  const { url, adminToken } = await realGateway({ data: join(folder(), ".ringback/dev"), port: ports[8787] });
  const [declare, implement, ...calls] = steps("docs/reference/contracts.md", "One contract for many partners");
  for (const step of [declare, implement]) expect(await follow([step])).not.toContain("urn:ringback:problem");
  const [, mock] = /`(npx ringback mock [^`]+)`/.exec(calls[0].prose);
  const inBackground = shellStep(`${mock} --url ${url} --key ${adminToken} &`, { shown: "Mocking" });
  // The page has only the mock in its third terminal.
  await follow([inBackground, ...calls.map((call) => ({ ...call, prose: "" }))]);
});
