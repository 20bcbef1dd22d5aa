import { spawnSync } from "node:child_process";
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { declarationsIn } from "../declarations.ts";
import { UsageError } from "../errors.ts";
import { readJson, readText } from "../files.ts";
import { note, print } from "../output.ts";
import { isClone, packageFile } from "../package-files.ts";
import { newSigningSecret, SECRET_VARIABLE } from "../signing-secret.ts";
import { SourceFile } from "../source-file.ts";
import { callbackTypes } from "../types/callback-types.ts";
import { examples, wholeNumber } from "./options.ts";

const SDK = "@ringback/sdk";
const TEMPLATES = ["ringback.yaml", "handler.mts"];

type Packages = Record<string, string>;

interface PackageJson {
  scripts?: Packages;
  dependencies?: Packages;
  devDependencies?: Packages;
}

function parseAppCode(text: string): string {
  if (/^(?!a\.)[a-z][a-z0-9_]*\.[a-z][a-z0-9_]*$/.test(text) && !text.includes("__")) return text;
  throw new InvalidArgumentError("It must be a vendor and an app in lower case, such as acme.shop.");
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

function appendMissing(file: string, lines: string[], mode?: number): void {
  const text = existsSync(file) ? readText(file) : "";
  const names = text.split(/\r?\n/).map((line) => line.split("=", 1)[0]);
  const missing = lines.filter((line) => !names.includes(line.split("=", 1)[0]));
  if (missing.length > 0) appendFileSync(file, `${/(^|\n)$/.test(text) ? "" : "\n"}${missing.join("\n")}\n`, { mode });
}

export function addInit(program: Command): void {
  program
    .command("init")
    .description("start a project: a manifest, its types, and a handler that runs")
    .argument("[folder]", "where to make it", ".")
    .option("--app <code>", "your vendor and app", parseAppCode, "acme.shop")
    .option("--port <number>", "the handler's port", wholeNumber(1, 65_535), 9000)
    .option("--no-install", "do not run npm install")
    .addHelpText("after", examples("ringback init", "ringback init shop --app acme.shop"))
    .action(async (written: string, { app, port, install }: { app: string; port: number; install: boolean }) => {
      const folder = resolve(written);
      const files = [...TEMPLATES, "callbacks.d.ts"];
      const taken = files.find((name) => existsSync(join(folder, name)));
      if (taken)
        throw new UsageError(`${join(written, taken)} is there already, so nothing was written. Name another folder.`);
      if (isClone) await import(new URL("../../../scripts/build-sdk.mjs", import.meta.url).href);
      mkdirSync(folder, { recursive: true });
      extendPackage(folder, app);
      for (const name of TEMPLATES)
        writeFileSync(
          join(folder, name),
          readFileSync(packageFile(`templates/${name}`), "utf8").replaceAll("acme.shop", app),
        );
      writeFileSync(
        join(folder, "callbacks.d.ts"),
        callbackTypes(declarationsIn(new SourceFile(join(folder, "ringback.yaml")))),
      );
      if (!existsSync(join(folder, "tsconfig.json")))
        writeFileSync(join(folder, "tsconfig.json"), readFileSync(packageFile("templates/tsconfig.json")));
      appendMissing(join(folder, ".gitignore"), ["node_modules/", ".env", ".ringback/"]);
      appendMissing(
        join(folder, ".env"),
        [`HANDLER_URL=http://127.0.0.1:${port}/`, `HANDLER_PORT=${port}`, `${SECRET_VARIABLE}=${newSigningSecret()}`],
        0o600,
      );
      if (install) {
        note("Installing the SDK and TypeScript…");
        npm("install --include=dev", folder);
      }
      const steps = [
        ...(folder === process.cwd() ? [] : [`cd ${written}`]),
        ...(install ? [] : ["npm install"]),
        "ringback dev      # the gateway and your handler; leave it running",
        "ringback apply",
        `ringback call greet '{"name": "world"}'`,
      ];
      print(
        { folder, app, files },
        `Made ${app}: ${files.join(", ")} and .env. Next:\n${steps.map((step) => `  ${step}`).join("\n")}`,
      );
    });
}
