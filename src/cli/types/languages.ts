import { existsSync } from "node:fs";
import type { Declaration, EventType } from "../declarations.ts";
import { readText } from "../files.ts";
import { callbackTypes, GENERATED_MARK } from "./callback-types.ts";
import { GO_MARK, goTypes } from "./go.ts";
import { moduleOf } from "./module.ts";
import { PYTHON_MARK, pythonTypes } from "./python.ts";

export type Language = "typescript" | "python" | "go";

interface Source {
  callbacks: Declaration[];
  eventTypes: EventType[];
  goPackage: string;
}

interface Generator {
  /** Where the types go by default. */
  file: string;
  ending: RegExp;
  /** The file by which a project in this language is known, when its types are not there. */
  projectFile: string;
  /** The first line of what it writes. */
  mark: string;
  write(source: Source): string;
}

export const LANGUAGES: Record<Language, Generator> = {
  typescript: {
    file: "callbacks.d.ts",
    ending: /\.[cm]?ts$/,
    projectFile: "package.json",
    mark: GENERATED_MARK,
    write: ({ callbacks, eventTypes }) => callbackTypes(callbacks, eventTypes),
  },
  python: {
    file: "callbacks.py",
    ending: /\.py$/,
    projectFile: "handler.py",
    mark: PYTHON_MARK,
    write: ({ callbacks, eventTypes }) => pythonTypes(moduleOf(callbacks, eventTypes)),
  },
  go: {
    file: "callbacks.go",
    ending: /\.go$/,
    projectFile: "main.go",
    mark: GO_MARK,
    write: ({ callbacks, eventTypes, goPackage }) => goTypes(moduleOf(callbacks, eventTypes), goPackage),
  },
};

const firstLanguage = (fits: (generator: Generator) => boolean): Language | undefined =>
  (Object.keys(LANGUAGES) as Language[]).find((language) => fits(LANGUAGES[language]));

export const languageOfFile = (name: string): Language | undefined => firstLanguage(({ ending }) => ending.test(name));

/** That of the types which were generated in this folder, else that of its project. */
export function languageOfFolder(): Language {
  return (
    firstLanguage(({ file, mark }) => existsSync(file) && readText(file).startsWith(mark)) ??
    firstLanguage(({ projectFile }) => existsSync(projectFile)) ??
    "typescript"
  );
}
