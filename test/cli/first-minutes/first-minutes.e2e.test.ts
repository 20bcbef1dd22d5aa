// What `init` prints is run as printed, and the commands of a first session run side by side.
import { mkdirSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, dirname, join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { claimPort } from "../../../src/cli/local/ports.ts";
import { commandLine, run, scratchFolder } from "../../support/node.ts";

const LAUNCHER = resolve("bin/ringback.mjs");
const commandsIn = (output) => output.match(/^ {2}.*/gm).map((line) => line.trim());

function link(target, path) {
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(target, path);
}

function addToProject(home) {
  link(resolve("."), join(home, "node_modules/ringback"));
  link(LAUNCHER, join(home, "node_modules/.bin/ringback"));
}

test.each([
  ["a dependency", addToProject, "npx ringback", /^npx ringback dev$/],
  ["on the PATH", (home) => link(LAUNCHER, join(home, "bin/ringback")), "ringback", /^ringback dev$/],
  ["a clone", () => {}, 'node "$LAUNCHER"', /^node .*ringback.mjs'? dev$/],
  ["a clone's script", () => {}, 'npm --prefix "$CLONE" run -s ringback --', /^node .*ringback.mjs'? dev$/],
])(
  "init's commands find its folder and Ringback, as %s",
  async (_, install, ringback, expected) => {
    const cwd = scratchFolder();
    install(cwd);
    const env = {
      PATH: join(cwd, "bin") + delimiter + process.env.PATH,
      FOLDER: join(cwd, `-Jo's "new" $shop`),
      CLONE: resolve("."),
      LAUNCHER,
      npm_config_offline: "true",
    };
    const shell = async (script) => {
      const { code, stdout, stderr } = await run("bash", ["-ec", script], { cwd, env });
      expect(code, stderr).toBe(0);
      return stdout;
    };
    const [cd, npmInstall, dev, secondCd] = commandsIn(await shell(`${ringback} init "$FOLDER" --no-install`));
    expect(npmInstall).toBe("npm install");
    expect(dev).toMatch(expected);
    // package.e2e.test.ts runs them to the end. Port 8787 is not this test's to take.
    expect(await shell(`${cd}\n${dev} --help`)).toContain("run the gateway");
    expect(await shell(`${secondCd}\nls`)).toContain("ringback.yaml");
  },
  60_000,
);

test("mock takes a free port when its usual one is taken, unless one was asked for", async () => {
  const { ringback, start } = commandLine();
  await ringback(["init", "--no-install"]);
  // If this fails, another program has the port, which does as well.
  const holder = createServer()
    .on("error", () => {})
    .listen(9000, "127.0.0.1");
  onTestFinished(() => void holder.close());
  const { output } = await start(["mock"], /Mocking .* at \S+\n/);
  const url = output.match(/Mocking .* at (\S+)/)[1];
  expect(output).toContain(`make ${url} the handler's url`);
  const headers = { "ringback-callback": "cti.a.p.acgw.callback.v1.0~acme.shop.greet.v1.0" };
  expect(await (await fetch(url, { method: "POST", headers })).text()).toContain("Hello, you");
  expect((await ringback(["mock", "--port", new URL(url).port])).stderr).toContain("is in use");
}, 60_000);

test("dev leaves the handler's port to a mock that has it, and calls reach the mock", async () => {
  const { ringback, start } = commandLine();
  const port = String(await claimPort(0));
  await ringback(["init", "--no-install", "--port", port]);
  await start(["mock", "--port", port], /Mocking/);
  expect((await start(["dev", "--port", "0"], /ready at/)).output).toContain(`Port ${port} is taken`);
  await ringback(["apply"]);
  expect((await ringback(["call", "greet", '{"name": "x"}'])).stdout).toContain("Hello, you");
}, 90_000);
