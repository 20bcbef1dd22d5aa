import { readFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { commandLine, realGateway, run } from "../support/node.ts";

const MANIFEST = `event_types:
  - type: order.created
    schema: { type: object, required: [total], properties: { total: { type: number } } }
  - type: 3ds.passed
`;

test("event types are applied without an app, imported, exported, and type the SDK's emit", async () => {
  const { url, adminToken } = await realGateway();
  const { cwd, write, ringback } = commandLine({ RINGBACK_URL: url, RINGBACK_KEY: adminToken });
  const said = async (...args) => {
    const { stdout, stderr } = await ringback(args);
    return stdout + stderr;
  };
  write("ringback.yaml", MANIFEST);
  expect(await said("apply")).toMatch(/\+ event type order\.created\n.*\nApplied 2 changes to the event types/);
  write("openapi.json", JSON.stringify({ openapi: "3.1.0", webhooks: { "order.paid": { post: {} } } }));
  expect(await said("import", "openapi.json", "--event-types")).toContain("+ event type order.paid");
  await said("export", "--event-types", "--out", "all.yaml");
  expect(await said("apply", "all.yaml", "--prune")).toContain("Applied no changes");
  expect(await said("types", "--remote", "--out", "callbacks.ts")).toContain("order.paid");
  expect(await said("types", "all.yaml", "--check", "--out", "callbacks.ts")).toContain("up to date");

  write(
    "code.mts",
    `import { Ringback } from "@ringback/sdk";
    import type { Callbacks, Events } from "./callbacks.js";
    const ringback = new Ringback<Callbacks, Events>({ url: "", key: "" });
    await ringback.emit("order.created", { total: 1 }, { tenant: "a" });
    await ringback.emit("3ds.passed");
    await new Ringback({ url: "", key: "" }).emit("any.thing", 1);
    // @ts-expect-error
    await ringback.emit("order.created", { total: "1" });
    // @ts-expect-error
    await ringback.emit("order.created");
    // @ts-expect-error
    await (await ringback.connect()).emit("order.craeted", { total: 1 });`,
  );
  symlinkSync(resolve("node_modules"), join(cwd, "node_modules"));
  write("tsconfig.json", readFileSync("templates/tsconfig.json"));
  expect((await run("tsc", ["--pretty", "false"], { cwd })).stdout).toBe("");
});

test("a limited key gets the types of its callbacks and no events, and can call them", async () => {
  const { url, adminToken, ok, newApp } = await realGateway();
  const app = await newApp();
  for (const name of ["read.v1.0", "wipe.v1.0"]) await app.declare(name);
  await app.addHandler();
  const callbacks = [`${app.code}.read.v1`];
  const { api_key } = await ok("POST", "/v1/clients", adminToken, { name: "Agent", callbacks });
  const { ringback } = commandLine({ RINGBACK_URL: url, RINGBACK_KEY: api_key });
  const { stdout } = await ringback(["types", "--remote", "--out", "-"]);
  expect([stdout.includes(".read.v1"), stdout.includes(".wipe.v1")]).toEqual([true, false]);
  expect(await ringback(["call", callbacks[0]])).toMatchObject({ code: 0 });
});
