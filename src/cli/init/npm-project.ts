// What a TypeScript project needs beside its handler: a package.json, the SDK, and a tsconfig.json.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { UsageError } from "../errors.ts";
import { readJson } from "../files.ts";
import { note } from "../output.ts";
import { isClone, packageFile } from "../package-files.ts";

const SDK = "@ringback/sdk";

type Packages = Record<string, string>;

interface PackageJson {
  scripts?: Packages;
  dependencies?: Packages;
  devDependencies?: Packages;
}

/** Every argument is ours. The shell is for Windows, where npm is a script. */
function npm(commandLine: string, cwd: string, env?: Packages): string {
  const { status, stdout } = spawnSync(`npm ${commandLine} --loglevel=error`, {
    cwd,
    env: { ...process.env, ...env },
    shell: true,
    encoding: "utf8",
    stdio: ["ignore", "pipe", "inherit"],
  });
  if (status !== 0)
    throw new UsageError(`\`npm ${commandLine}\` has failed in ${cwd}. The project's files are written.`);
  return stdout;
}

/** The SDK that belongs to this version of the command, as a tarball that the project keeps. */
function vendorSdk(folder: string): string {
  mkdirSync(join(folder, "vendor"), { recursive: true });
  const packed = npm("pack --ignore-scripts", packageFile("sdk"), {
    npm_config_pack_destination: join(folder, "vendor"),
  });
  return `file:vendor/${packed.trim().split("\n").at(-1)}`;
}

/** Adds what is missing, and changes nothing that is there. */
function extendPackage(folder: string, app: string): void {
  const file = join(folder, "package.json");
  const project = readJson<PackageJson>(file) ?? { name: app, private: true, type: "module" };
  const { scripts, dependencies, devDependencies } = project as PackageJson;
  const has = (name: string): boolean => name in { ...dependencies, ...devDependencies };
  const missing = (wanted: Packages): Packages =>
    Object.fromEntries(Object.entries(wanted).filter(([name]) => !has(name)));
  const template = readJson<Required<PackageJson>>(packageFile("templates/package.json")) as Required<PackageJson>;
  const extended = {
    ...template,
    ...project,
    scripts: { ...template.scripts, ...scripts },
    dependencies: { ...dependencies, ...(has(SDK) ? {} : { [SDK]: vendorSdk(folder) }) },
    devDependencies: { ...devDependencies, ...missing(template.devDependencies) },
  };
  writeFileSync(file, `${JSON.stringify({ ...project, ...extended }, null, 2)}\n`);
}

export async function writeNpmProject(folder: string, app: string): Promise<void> {
  if (isClone) await import(new URL("../../../scripts/build-sdk.mjs", import.meta.url).href);
  extendPackage(folder, app);
  if (!existsSync(join(folder, "tsconfig.json")))
    writeFileSync(join(folder, "tsconfig.json"), readFileSync(packageFile("templates/tsconfig.json")));
}

export function installPackages(folder: string): void {
  note("Installing the SDK and TypeScript…");
  npm("install --include=dev", folder);
}
