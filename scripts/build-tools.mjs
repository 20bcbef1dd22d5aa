// Copies Wrangler and Miniflare into dist/node_modules, where dist/cli finds them, less what Ringback never loads.
// As dependencies they would take 100 MB more, and warn on Node 20 although they never run on it.
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { root } from "./stale.mjs";

const TOOLS = ["wrangler", "miniflare"];
/** Types alone, and the library behind Miniflare's Images binding, which the gateway does not have. */
const UNUSED_PACKAGES = /^(@types\/.*|@cloudflare\/workers-types|devtools-protocol|sharp)$/;
/** Source maps, types, and the two other copies of its code that Cloudflare's client has beside the one that is required. */
const UNUSED_FILES = /\.map$|\.d\.[cm]?ts$|(^|\/)node_modules\/cloudflare\/(src$|.*\.mjs$)/;

const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
const own = manifestIn(root).dependencies;

/** Where Node finds a package from a folder. */
function locate(name, from) {
  const folder = join(from, "node_modules", name);
  if (existsSync(folder)) return folder;
  if (dirname(from) === from) throw new Error(`${name} is not installed. Run npm ci.`);
  return locate(name, dirname(from));
}

const folders = new Set(TOOLS.map((name) => locate(name, root)));
for (const folder of folders) {
  const { name: user, dependencies = {} } = manifestIn(folder);
  for (const [name, range] of Object.entries(dependencies)) {
    if (name === "workerd" && range !== own.workerd)
      throw new Error(`${user} needs workerd ${range}. Give package.json's dependencies that version.`);
    // These two hold a program for each platform, so npm must install them.
    if (name !== "workerd" && name !== "esbuild" && !UNUSED_PACKAGES.test(name)) folders.add(locate(name, folder));
  }
}

const target = join(root, "dist/node_modules");
const stampFile = join(root, "dist/tools.stamp");
const pathOf = (file) => relative(root, file).replaceAll(sep, "/");
const versions = [...folders].map((folder) => `${pathOf(folder)}@${manifestIn(folder).version}`);
const stamp = [UNUSED_FILES, ...versions].join("\n");

if (!existsSync(target) || !existsSync(stampFile) || readFileSync(stampFile, "utf8") !== stamp) {
  rmSync(stampFile, { force: true });
  rmSync(target, { recursive: true, force: true });
  for (const folder of folders)
    cpSync(folder, join(root, "dist", pathOf(folder)), {
      recursive: true,
      filter: (file) => file !== join(folder, "node_modules") && !UNUSED_FILES.test(pathOf(file)),
    });
  writeFileSync(stampFile, stamp);
}
