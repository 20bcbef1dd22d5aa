// The commands that `init` tells its user to run next. They must work as printed, however Ringback was installed.
import { existsSync, realpathSync } from "node:fs";
import { delimiter, dirname, join, relative } from "node:path";
import { packageFile } from "../package-files.ts";

const LAUNCHER = "bin/ringback.mjs";

/** One word for the user's shell. */
function quoted(word: string): string {
  if (process.platform === "win32") return /^[\w.:\\/-]+$/.test(word) ? word : `"${word}"`;
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function isThisLauncher(path: string): boolean {
  return existsSync(path) && realpathSync(path) === realpathSync(packageFile(LAUNCHER));
}

function hasThisPackage(folder: string): boolean {
  return isThisLauncher(join(folder, "node_modules/ringback", LAUNCHER));
}

/** Where npx finds no package in the folder or above it, it asks the registry. */
function isFoundByNpx(folder: string): boolean {
  return hasThisPackage(folder) || (dirname(folder) !== folder && isFoundByNpx(dirname(folder)));
}

/** npm and npx add `.bin` folders that the user's shell does not have. On Windows, a script stands beside the package. */
function isOnPath(): boolean {
  return (process.env.PATH ?? "")
    .split(delimiter)
    .filter((folder) => !/node_modules[\\/]\.bin[\\/]?$/.test(folder))
    .some(
      (folder) =>
        isThisLauncher(join(folder, "ringback")) ||
        (existsSync(join(folder, "ringback.cmd")) && hasThisPackage(folder)),
    );
}

function commandIn(folder: string): string {
  if (isOnPath()) return "ringback";
  return isFoundByNpx(folder) ? "npx ringback" : `node ${quoted(packageFile(LAUNCHER))}`;
}

function goTo(folder: string): string[] {
  // `npm run ringback` moves to the clone's root, and the user's shell stays where it was.
  const isMoved = process.env.npm_lifecycle_event === "ringback";
  const path = relative((isMoved && process.env.INIT_CWD) || process.cwd(), folder);
  if (path === "") return [];
  return [`cd ${quoted(path.startsWith("..") ? folder : path.replace(/^[-+]/, "./$&"))}`];
}

/** No command has a comment after it, since zsh would take that for arguments. */
export function nextSteps(folder: string, needsInstall: boolean): string {
  const ringback = commandIn(folder);
  const commands = (...lines: string[]): string[] => lines.map((line) => `  ${line}`);
  const payload = process.platform === "win32" ? '"{\\"name\\": \\"world\\"}"' : `'{"name": "world"}'`;
  const going = goTo(folder);
  return [
    "Start the gateway and your handler, and leave them running:",
    ...commands(...going, ...(needsInstall ? ["npm install"] : []), `${ringback} dev`),
    "Then, in a second terminal:",
    ...commands(
      ...(going.length > 0 ? [`cd ${quoted(folder)}`] : []),
      `${ringback} apply`,
      `${ringback} call greet ${payload}`,
    ),
  ].join("\n");
}
