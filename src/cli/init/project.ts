// The files of a new project.
import { appendFileSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { declarationsIn } from "../declarations.ts";
import { UsageError } from "../errors.ts";
import { readText } from "../files.ts";
import { packageFile } from "../package-files.ts";
import { newSigningSecret, SECRET_VARIABLE } from "../signing-secret.ts";
import { SourceFile } from "../source-file.ts";
import { callbackTypes } from "../types/callback-types.ts";
import { writeNpmProject } from "./npm-project.ts";

const TEMPLATES = ["ringback.yaml", "handler.mts"];

export interface Project {
  app: string;
  port: number;
}

function appendMissing(file: string, lines: string[], mode?: number): void {
  const text = existsSync(file) ? readText(file) : "";
  const names = text.split(/\r?\n/).map((line) => line.split("=", 1)[0]);
  const missing = lines.filter((line) => !names.includes(line.split("=", 1)[0]));
  if (missing.length > 0) appendFileSync(file, `${/(^|\n)$/.test(text) ? "" : "\n"}${missing.join("\n")}\n`, { mode });
}

/** Gives the names of the files that a user will want to read. */
export async function writeProject(folder: string, { app, port }: Project): Promise<string[]> {
  const files = [...TEMPLATES, "callbacks.d.ts"];
  const taken = files.find((name) => existsSync(join(folder, name)));
  if (taken)
    throw new UsageError(`${join(folder, taken)} is there already, so nothing was written. Name another folder.`);
  mkdirSync(folder, { recursive: true });
  await writeNpmProject(resolve(folder), app);
  for (const name of TEMPLATES)
    writeFileSync(join(folder, name), readText(packageFile(`templates/${name}`)).replaceAll("acme.shop", app));
  writeFileSync(
    join(folder, "callbacks.d.ts"),
    callbackTypes(declarationsIn(new SourceFile(join(folder, "ringback.yaml")))),
  );
  appendMissing(join(folder, ".gitignore"), ["node_modules/", ".env", ".ringback/"]);
  appendMissing(
    join(folder, ".env"),
    [`HANDLER_URL=http://127.0.0.1:${port}/`, `HANDLER_PORT=${port}`, `${SECRET_VARIABLE}=${newSigningSecret()}`],
    0o600,
  );
  return files;
}
