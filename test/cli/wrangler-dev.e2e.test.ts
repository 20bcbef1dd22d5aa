import { cpSync, readFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { commandLine, eventually, scratchFolder, startCommand } from "../support/node.ts";

test("plain wrangler dev works in a fresh copy", async () => {
  const folder = scratchFolder();
  for (const name of ["src", "migrations", "scripts", "wrangler.toml", "package.json", "tsconfig.json"]) {
    cpSync(name, join(folder, name), { recursive: true });
  }
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"));
  const args = ["dev", "--ip", "127.0.0.1", "--port", "0", "--inspector-port", "0"];
  const { output } = await startCommand("wrangler", args, /Ready on \S+\s/, { cwd: folder, env: { NO_COLOR: "1" } });
  const [, token] = readFileSync(join(folder, ".dev.vars"), "utf8").match(/RINGBACK_ADMIN_TOKEN=(.*)/);
  const init = { method: "POST", headers: { authorization: `Bearer ${token}` }, body: '{"slug":"pg","name":"PG"}' };
  expect((await fetch(`${output.match(/Ready on (\S+)/)[1]}/v1/vendors`, init)).status).toBe(201);
});

test("a Worker under wrangler dev reaches ringback dev --share by RPC", async () => {
  const { start, write } = commandLine({ NO_COLOR: "1" });
  await start(["dev", "--port", "0", "--share"], /ready at/);
  const services = [{ binding: "RINGBACK", service: "ringback", entrypoint: "Gateway" }];
  write(
    "wrangler.json",
    JSON.stringify({ name: "caller", main: "caller.js", compatibility_date: "2026-12-01", services }),
  );
  write(
    "caller.js",
    'export default { fetch: async (_, env) => Response.json(await env.RINGBACK.call("wrong", "a.b.c.v1")) };',
  );
  const args = ["dev", "--ip", "127.0.0.1", "--port", "0", "--inspector-port", "0"];
  const { output, pid } = await start(["wrangler", ...args], /Ready on \S+\s/);
  const [, url] = output.match(/Ready on (\S+)/);
  expect(await (await fetch(url)).json()).toMatchObject({ ok: false, problem: { code: "unauthorized" } });

  // As a supervisor does it: to the one process, and not to its group.
  process.kill(pid, "SIGTERM");
  await eventually(() => expect(fetch(url)).rejects.toThrow());
});
