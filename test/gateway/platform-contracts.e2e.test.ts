import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { commandLine, listen, realGateway, run, scratchFolder } from "../support/node.ts";

test("the guide's commands print what it shows", async () => {
  const cwd = scratchFolder();
  const gateway = await realGateway({ data: join(cwd, ".ringback/dev") });
  const spare = createServer();
  const port = await listen(spare);
  spare.close();
  // Only the two ports differ from the page.
  const guide = readFileSync("docs/reference/contracts.md", "utf8")
    .replaceAll("localhost:8787", new URL(gateway.url).host)
    .replaceAll(/\b4000\b/g, port);
  const blocksOf = (kind) =>
    [...guide.matchAll(new RegExp(`\`{3}${kind}\n([^]*?)\`{3}`, "g"))].map(([, block]) => block);
  const shell = async (...blocks) =>
    (await run("bash", ["-ec", blocks.join("\n")], { cwd, env: { no_proxy: "localhost" } })).stdout;

  const [declare, implement, ...calls] = blocksOf("sh");
  expect(await shell(declare, implement)).not.toContain("urn:ringback:problem");
  const [, mock] = /`npx ringback (mock [^`]+)`/.exec(guide);
  await commandLine({ RINGBACK_URL: gateway.url, RINGBACK_KEY: gateway.adminToken }).start(
    mock.split(" "),
    new RegExp(port),
  );
  const output = await shell(declare.split("\n\n")[0], ...calls);
  for (const shown of blocksOf("text")) for (const piece of shown.split(/…|\n/)) expect(output).toContain(piece.trim());
});
