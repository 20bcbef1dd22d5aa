// The files of a new project.
import { appendFileSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { declarationsIn } from "../declarations.ts";
import { UsageError } from "../errors.ts";
import { readText } from "../files.ts";
import { packageFile } from "../package-files.ts";
import { newSigningSecret, SECRET_VARIABLE } from "../signing-secret.ts";
import { SourceFile } from "../source-file.ts";
import { LANGUAGES, type Language } from "../types/languages.ts";
import { pascalCase } from "../types/names.ts";
import { writeNpmProject } from "./npm-project.ts";

interface Template {
  /** Its path in templates/. */
  handler: string;
  ignored: string[];
}

const TEMPLATES: Record<Language, Template> = {
  typescript: { handler: "handler.mts", ignored: ["node_modules/"] },
  python: { handler: "python/handler.py", ignored: ["node_modules/", "__pycache__/"] },
  go: { handler: "go/main.go", ignored: ["node_modules/", "/handler"] },
};

export interface Project {
  app: string;
  port: number;
  language: Language;
}

/** The SDK checks the gateway's token too. A handler that does not should not be sent one. */
function withoutToken(manifest: string): string {
  const comment = "# This handler checks the signature, so it needs no token from the gateway.";
  return manifest.replace(/^( +)signing_secret:.*\n/m, `$&$1${comment}\n$1auth: { type: none }\n`);
}

function appendMissing(file: string, lines: string[], mode?: number): void {
  const text = existsSync(file) ? readText(file) : "";
  const names = text.split(/\r?\n/).map((line) => line.split("=", 1)[0]);
  const missing = lines.filter((line) => !names.includes(line.split("=", 1)[0]));
  if (missing.length > 0) appendFileSync(file, `${/(^|\n)$/.test(text) ? "" : "\n"}${missing.join("\n")}\n`, { mode });
}

/** Gives the names of the files that a user will want to read. */
export async function writeProject(folder: string, { app, port, language }: Project): Promise<string[]> {
  const { handler, ignored } = TEMPLATES[language];
  const types = LANGUAGES[language];
  const files = ["ringback.yaml", basename(handler), types.file];
  const taken = files.find((name) => existsSync(join(folder, name)));
  if (taken)
    throw new UsageError(`${join(folder, taken)} is there already, so nothing was written. Name another folder.`);
  const template = (path: string): string =>
    readText(packageFile(`templates/${path}`))
      .replaceAll("acme.shop", app)
      .replaceAll("AcmeShop", pascalCase(app));
  const write = (name: string, text: string): void => writeFileSync(join(folder, name), text);

  mkdirSync(folder, { recursive: true });
  if (language === "typescript") await writeNpmProject(resolve(folder), app);
  if (language === "go" && !existsSync(join(folder, "go.mod"))) {
    write("go.mod", template("go/go.mod"));
    files.push("go.mod");
  }
  const manifest = template("ringback.yaml");
  write("ringback.yaml", language === "typescript" ? manifest : withoutToken(manifest));
  write(basename(handler), template(handler));
  const callbacks = declarationsIn(new SourceFile(join(folder, "ringback.yaml")));
  write(types.file, types.write({ callbacks, eventTypes: [], goPackage: "main" }));
  appendMissing(join(folder, ".gitignore"), [...ignored, ".env", ".ringback/"]);
  appendMissing(
    join(folder, ".env"),
    [`HANDLER_URL=http://127.0.0.1:${port}/`, `HANDLER_PORT=${port}`, `${SECRET_VARIABLE}=${newSigningSecret()}`],
    0o600,
  );
  return files;
}
