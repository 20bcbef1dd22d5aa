// The rules of docs/architecture.md on folders and imports. An import of a type counts like any other.
import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path/posix";
import { expect, test } from "vitest";

const layoutTable = readFileSync("docs/architecture.md", "utf8").split("## Layout")[1];
const LAYERS = [...layoutTable.matchAll(/^\| `(\w+)\/`/gm)].map(([, name]) => name);

/** What the two folders that run outside the Worker may take from it. None of this needs a binding. */
const OUTSIDERS = {
  cli: /^(sdk|src\/(core|schema))\/|^src\/(accounts\/implementing\/contracts|callbacks\/(declaration|short-ids)|manifests\/(document|parse|declared-shape|import-webhooks|limits|write-yaml|import-openapi|component-schema))\.ts$/,
  portal: /^src\/(database\/columns|core\/cause|core\/json\/(pointer|schema-parts))\.ts$/,
};

const filesOf = (pattern) => globSync(pattern).map((file) => file.replaceAll("\\", "/"));
const folderOf = (path) => path.split("/")[1];
const IMPORTS = new Map(
  filesOf("{src,sdk/src}/**/*.{ts,tsx}").map((file) => [
    file,
    [...readFileSync(file, "utf8").matchAll(/(?:from |import ?\(?)"(\.[^"]+\.tsx?)"/g)].map(([, path]) =>
      join(dirname(file), path),
    ),
  ]),
);

test("imports run down the list of folders", () => {
  const mayImport = (file, target) => {
    const [from, to] = [folderOf(file), folderOf(target)];
    if (file.startsWith("sdk/")) return target.startsWith("sdk/");
    if (from === to || dirname(file) === "src") return true;
    return OUTSIDERS[from]?.test(target) ?? (LAYERS.includes(from) && LAYERS.indexOf(to) > LAYERS.indexOf(from));
  };
  const upward = [...IMPORTS].flatMap(([file, targets]) =>
    targets.filter((target) => !mayImport(file, target)).map((target) => `${file} imports ${target}`),
  );
  expect(upward).toEqual([]);
});

test("no imports form a circle", () => {
  const [circles, done] = [[], new Set()];
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(" → "));
    else if (!done.has(file)) {
      for (const target of IMPORTS.get(file)) visit(target, [...path, file]);
      done.add(file);
    }
  };
  for (const file of IMPORTS.keys()) visit(file, []);
  expect(circles).toEqual([]);
});

test("no folder holds more than 20 files", () => {
  const byFolder = Map.groupBy(filesOf("{src,sdk/src,test,bench}/**/*.*"), dirname);
  expect([...byFolder].filter(([, files]) => files.length > 20).map(([folder]) => folder)).toEqual([]);
});

test("the tests' folders have the source's names", () => {
  const known = [...LAYERS, ...Object.keys(OUTSIDERS), "sdk"];
  expect(filesOf("test/*/**/*.test.ts").filter((file) => !known.includes(folderOf(file)))).toEqual([]);
});
