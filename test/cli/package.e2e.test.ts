// What a new user installs. It takes packages from the registry, and runs on the machine's own Node.
import { cpSync, globSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, delimiter, join } from "node:path";
import { expect, test } from "vitest";
import { claimPort } from "../../src/cli/local/ports.ts";
import { run, scratchFolder, startCommand } from "../support/node.ts";
import { readerIn } from "../support/pages/reader.ts";
import { shellStep, stepsOf } from "../support/pages/steps.ts";

const TIMEOUT_MS = 400_000;

/** As outside an npm script: without this project's Node, and without the settings that npm hands down. */
function usersEnvironment(folder) {
  const inherited = Object.keys(process.env).filter((name) => /^(npm_|RINGBACK_|INIT_CWD|NODE(_ENV)?$)/.test(name));
  const PATH = process.env.PATH.split(delimiter)
    .filter((path) => !path.includes("node_modules"))
    .join(delimiter);
  return {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    PATH,
    XDG_CONFIG_HOME: folder,
    npm_config_prefer_offline: "true",
    no_proxy: "localhost,127.0.0.1",
  };
}

async function shell(script, cwd, env) {
  const { code, stdout, stderr } = await run("bash", ["-ec", script], { cwd, env });
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

test(
  "the packed tarballs install, and init, dev, apply and call give a validated answer",
  async () => {
    const scratch = scratchFolder();
    const [project, light] = ["project", "light"].map((name) => join(scratch, name));
    const env = usersEnvironment(scratch);
    await shell('npm pack --workspaces --include-workspace-root --pack-destination "$TO"', ".", {
      ...env,
      TO: scratch,
    });
    for (const folder of [project, light]) mkdirSync(folder);
    expect(await shell("npm install ../*.tgz 2>&1", project, env)).not.toContain("EBADENGINE");
    const printed = await shell(`npx ringback init --port ${await claimPort(0)}`, project, env);
    const [start, apply, call] = printed.match(/^ {2}.*/gm);
    await shell("npm run check", project, env);
    const [, wrapper] = /```js\n(import gateway[^`]+)```/.exec(readFileSync("docs/reference/cli.md", "utf8"));
    writeFileSync(join(project, "wrapper.js"), wrapper);
    const wrapped = `${start} --port 0 --entry wrapper.js`;
    const dev = await startCommand("bash", ["-ec", wrapped], /ready at \S+\n/, { cwd: project, env });
    expect(await (await fetch(`${/ready at (\S+)/.exec(dev.output)[1]}/hello`)).text()).toBe("Hello");
    const [applied, answer] = (await shell(`${apply} --json && ${call} --json`, project, env))
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(answer).toMatchObject({ status: 200, payload: { greeting: "Hello, world" } });
    await shell("WRANGLER_SEND_METRICS=false WRANGLER_HIDE_BANNER=true npx ringback deploy --dry-run", project, env);
    expect(await shell("npx ringback wrangler d1 list --help", project, env)).toContain("List all D1 databases");
    expect(await shell("npx ringback wrangler --version", project, env)).toMatch(/^4\.\d+\.\d+$/m);

    // The SDK alone, as a handler and as a client on a socket.
    await shell("npm install ../ringback-sdk-*.tgz", light, env);
    expect(readdirSync(join(light, "node_modules")).filter((name) => !name.startsWith("."))).toEqual([
      "@ringback",
      "jose",
      "ws",
    ]);
    const script = `
    import { createServer } from "node:http";
    import { createHandler, Ringback } from "@ringback/sdk";
    import { toNodeListener } from "@ringback/sdk/node";
    const { URL: url, KEY: key } = process.env;
    const server = createServer().listen(0, "127.0.0.1");
    await new Promise((resolve) => server.once("listening", resolve));
    const secret = "whsec_" + btoa("a secret of thirty-two characters");
    server.on("request", toNodeListener(createHandler({ app: "acme.shop", secret, gateway: url }, {
      "acme.shop.greet.v1": () => ({ status: 200, payload: { greeting: process.version } }),
    })));
    const handlers = [{ name: "main", url: "http://127.0.0.1:" + server.address().port, signing_secret: secret }];
    await fetch(url + "/v1/apps/acme.shop/manifest", { method: "PUT", headers: { authorization: "Bearer " + key }, body: JSON.stringify({ handlers }) });
    const socket = await new Ringback({ url, key }).connect();
    console.log((await socket.waitFor(await socket.enqueue("acme.shop.greet.v1", { name: "x" }))).response.greeting);
    socket.close();
    server.close().closeAllConnections();`;
    writeFileSync(join(light, "both.mjs"), script);
    const given = { URL: dev.output.match(/ready at (\S+)/)[1], KEY: applied.keys.vendor };
    const [served, machine] = (await shell("node both.mjs && node --version", light, { ...env, ...given }))
      .trim()
      .split("\n");
    expect(served).toBe(machine);
  },
  TIMEOUT_MS,
);

// The README's ports are fixed: 8787, 9000 and 4000. No other test may listen on them.
test(
  "the README's commands run as they are written, from a git URL",
  async () => {
    const scratch = scratchFolder();
    const clone = join(scratch, "ringback");
    const env = usersEnvironment(scratch);
    // A repository of its own, so that what is not yet committed is tested too.
    cpSync(".", clone, {
      recursive: true,
      filter: (path) => !["node_modules", ".git", "dist"].includes(basename(path)),
    });
    await shell(
      "git init -q && git add -A && git -c user.name=Test -c user.email=test@example.com commit -qm Copy",
      clone,
      env,
    );

    // running.e2e.test.ts runs `npm start`, and `npm test` is what runs that.
    const [demo, install, ...jobs] = stepsOf("README.md");
    expect(demo.code.replace(/ *#.*/g, "")).toBe("npm start\nnpm test\n");
    const { follow } = readerIn(clone, env);
    expect(await follow([install, ...jobs])).toMatch(/\/enrol\/.*awaiting_approval +http\S+\/approve\//s);
    // It compiles only if the README's edit has given the handler its new function.
    await follow([shellStep("npm run check")]);

    // guides.e2e.test.ts has a stand-in for this install.
    for (const guide of globSync("docs/guides/*.md")) expect(stepsOf(guide)[0].code).toContain(install.code.trim());
  },
  TIMEOUT_MS,
);
