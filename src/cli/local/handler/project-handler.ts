// Runs the handler of a project that `init` made, and again whenever it changes, for as long as we run.
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { dotEnv, readJson } from "../../files.ts";
import { note, withProgress } from "../../output.ts";
import { type ProcessGroup, startGroup } from "./process-group.ts";
import { nextState, stateOf } from "./sources.ts";

const STARTS_WITHIN_MS = 5000;
const IS_WINDOWS = process.platform === "win32";

type CommandLine = [program: string, ...args: string[]];

interface Recipe {
  file: string;
  /** The names of the files whose change restarts it. */
  sources: RegExp;
  build?: CommandLine;
  run: CommandLine;
  /** What to install if the program is missing. */
  needs: string;
}

/** The same as `npm start` uses. Node's own watcher loses a file that an editor saves by renaming. */
function tsxOfProject(): string | undefined {
  try {
    return createRequire(resolve("package.json")).resolve("tsx/cli");
  } catch {
    return undefined;
  }
}

function recipeOfProject(dataFolder: string): Recipe | undefined {
  const file = readJson<{ ringback?: { handler?: string } }>("package.json")?.ringback?.handler;
  if (file) {
    const tsx = tsxOfProject();
    // tsx watches the handler and its imports itself.
    const args = ["watch", "--clear-screen=false", file];
    if (tsx) return { file, sources: /^\.env$/, run: [process.execPath, tsx, ...args], needs: "Node" };
    note(`${file} is not started, since this project has no tsx. Run npm install, and start again.`);
    return undefined;
  }
  // A main.go alone could be any program.
  const has = (...names: string[]): boolean => ["ringback.yaml", ...names].every((name) => existsSync(name));
  if (has("handler.py", "callbacks.py"))
    return {
      file: "handler.py",
      sources: /\.py$|^\.env$/,
      // Unbuffered, and without cached bytecode, which misses a second edit within one second.
      run: [IS_WINDOWS ? "python" : "python3", "-u", "-B", "handler.py"],
      needs: "Python 3.9 or later",
    };
  if (!has("main.go", "callbacks.go")) return undefined;
  const binary = resolve(dataFolder, IS_WINDOWS ? "handler.exe" : "handler");
  return {
    file: "main.go",
    sources: /\.go$|^go\.(mod|sum)$|^\.env$/,
    build: ["go", "build", "-buildvcs=false", "-o", binary, "."],
    run: [binary],
    needs: "Go 1.19 or later",
  };
}

/** Gives a function that stops the handler. Whatever goes wrong is told, and the gateway goes on. */
async function start({ file, build, run, needs }: Recipe, gatewayUrl: string): Promise<() => Promise<void>> {
  const launch = ([program, ...args]: CommandLine): Promise<ProcessGroup> =>
    startGroup(program, args, { ...dotEnv(), ...process.env, RINGBACK_URL: gatewayUrl });
  const sayStopped = (why: string): void =>
    note(`The handler is not running: ${why} The gateway goes on, and the next change to ${file} starts the handler.`);
  try {
    if (build && (await withProgress(`Building ${file}`, (await launch(build)).ended)) !== 0) {
      sayStopped("it does not compile.");
      return async () => {};
    }
    const handler = await launch(run);
    let isWanted = true;
    const ended = handler.ended.then((how) => isWanted && sayStopped(`it has ended (${how}).`));
    await Promise.race([handler.hasPrinted, ended, sleep(STARTS_WITHIN_MS)]);
    return () => {
      isWanted = false;
      return handler.stop();
    };
  } catch (error) {
    const { code, path, message } = error as NodeJS.ErrnoException;
    sayStopped(code === "ENOENT" ? `there is no ${path} on the PATH. Install ${needs}.` : `${message}.`);
    return async () => {};
  }
}

/** Resolves when the handler has started, or has failed to. */
export async function runProjectHandler(gatewayUrl: string, dataFolder: string): Promise<void> {
  const recipe = recipeOfProject(dataFolder);
  if (!recipe) return;
  let state = await stateOf(recipe.sources);
  let stop = await start(recipe, gatewayUrl);
  void (async () => {
    for (;;) {
      state = await nextState(recipe.sources, state);
      note(`Restarting ${recipe.file}…`);
      await stop();
      stop = await start(recipe, gatewayUrl);
    }
  })();
}
