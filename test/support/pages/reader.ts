// Does what a page of the docs tells its reader to do, and checks what the page shows. Every server is on loopback.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect } from "vitest";
import { claimPort } from "../../../src/cli/local/ports.ts";
import { commandLine, eventually, run, scratchFolder, startCommand } from "../node.ts";
import { missingFrom, stepsOf } from "./steps.ts";

/** A block whose last line is one of these does not end by itself. */
const KEEPS_RUNNING = /(npx ringback (dev|mock)\b.*|npm start|node receiver\.mjs|&)\n$/;
/** The log is written just after a call, so a reader who is as quick as this one looks again. */
const READS_THE_LOG = /^npx ringback (logs|deliveries (list|show))\b.*\n$/;

/** In place of the slow install: `npx ringback` and the packages are this clone's. `init` and `dev` need its sources. */
const standIns = (ports) => `
npx() {
  case "$1 $2" in
    "ringback init") node "${resolve("src/cli/main.ts")}" "\${@:2}" --no-install --port ${ports[9000]} && npm install ;;
    "ringback dev") node "${resolve("src/cli/main.ts")}" "\${@:2}" --port ${ports[8787]} ;;
    ringback*) node "${resolve("dist/cli/main.js")}" "\${@:2}" ;;
    *) "node_modules/.bin/$1" "\${@:2}" ;;
  esac
}
npm() {
  case "$1 $2" in
    "install --prefix") mkdir "$3" ;;
    "install ") ln -s "${resolve("node_modules")}" . ;;
    install*) test -d "node_modules/$2" ;;
    *) command npm "$@" ;;
  esac
}`;

function terminalNamedIn(prose) {
  const [, number, ordinal] = [...prose.matchAll(/terminal (\d)|(second|third) terminal/gi)].at(-1) ?? [];
  return number ?? { second: "2", third: "3" }[ordinal];
}

function expectShown(output, shown) {
  expect(missingFrom(output, shown), `The page shows what is not in:\n${output}\n`).toBeUndefined();
}

/**
 * A reader at a shell in `cwd`. These words of a page direct it:
 * - "terminal 2", or "second terminal": the next blocks go there. Each has its own variables, and all one folder.
 * - "Ctrl-C in terminal 2": stops what runs there.
 * - "exits with code 1": the next command must.
 * A block that is no shell's is a file, which its first line names in a comment. A `text` block after prose is printed
 * by what runs in the terminal, or else by the last command.
 */
export function readerIn(cwd, env, prelude = "") {
  const notes = scratchFolder();
  const running = new Map();
  let terminal = "1";
  let lastOutput = "";

  const folder = () => (existsSync(`${notes}/folder`) ? readFileSync(`${notes}/folder`, "utf8").trim() : cwd);
  const read = (name) => readFileSync(join(folder(), name), "utf8");
  const write = (name, content) => writeFileSync(join(folder(), name), content);
  const saved = () => `"${notes}/terminal-${terminal}"`;
  const bash = (code) => [
    "-ec",
    `exec 2>&1; touch ${saved()}; source ${saved()}; cd "${folder()}"; ${prelude}\nset -a -o pipefail\n${code}`,
  ];

  const start = (code, ready) => startCommand("bash", bash(`${code}\nwait`), ready, { env });

  async function runToItsEnd({ prose = "", code, shown = "" }) {
    const save = `trap '{ export -p; declare -f; } > ${saved()}; pwd > "${notes}/folder"' EXIT`;
    const result = await run("bash", bash(`${save}\n${code}`), { env });
    expect(result.code, code + result.stdout).toBe(Number(/exits with code (\d)/.exec(prose)?.[1] ?? 0));
    expectShown(result.stdout, shown);
    lastOutput = result.stdout;
  }

  async function take(step) {
    const { kind, code, shown = "" } = step;
    if (kind === "text") return eventually(() => expectShown(running.get(terminal)?.printed() ?? lastOutput, shown));
    if (kind !== "sh") {
      const [, name] = /^(?:#|\/\/) (\S+)\n/.exec(code) ?? expect.fail(`No comment names this file:\n${code}`);
      return write(name, code);
    }
    expect(running.has(terminal), `Terminal ${terminal} is busy, so it cannot run ${code}`).toBe(false);
    if (!KEEPS_RUNNING.test(code))
      return READS_THE_LOG.test(code) ? eventually(() => runToItsEnd(step)) : runToItsEnd(step);
    const ready = shown || (code.includes("ringback dev") ? "Ringback is ready" : "");
    const command = await start(code, { test: (output) => missingFrom(output, ready) === undefined });
    if (!code.endsWith("&\n")) running.set(terminal, command);
  }

  /**
   * Gives the last command's output. `byHand` has what is done outside a shell, under the page's words for it; each
   * gets the output of the command before.
   */
  async function follow(steps, byHand = {}) {
    expect(steps).not.toEqual([]);
    const undone = new Map(Object.entries(byHand));
    for (const step of steps) {
      const { prose = "" } = step;
      for (const [words, act] of undone) if (prose.includes(words) && undone.delete(words)) await act(lastOutput);
      for (const [, stopped] of prose.matchAll(/Ctrl-C in terminal (\d)/g)) {
        await running.get(stopped).stop();
        running.delete(stopped);
      }
      terminal = terminalNamedIn(prose) ?? terminal;
      await take(step);
    }
    expect([...undone.keys()], "The page no longer says this").toEqual([]);
    return lastOutput;
  }

  return { follow, start, folder, read, write };
}

/** A reader with this clone's command and packages. Its pages have free ports for the usual ones, so tests never collide. */
export async function newReader() {
  const ports = { 8787: await claimPort(0), 9000: await claimPort(0), 4000: await claimPort(0) };
  const { cwd, env } = commandLine({ no_proxy: "localhost,127.0.0.1" });
  const clone = join(cwd, "ringback");
  mkdirSync(clone);
  return {
    ...readerIn(clone, env, standIns(ports)),
    ports,
    steps: (file, heading, more) => stepsOf(file, { heading, replacements: { ...ports, ...more } }),
  };
}
