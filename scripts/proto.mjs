// Writes the TypeScript of each .proto file: into the sources, or under the folder that is given.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { root } from "./stale.mjs";

/** The folder of a .proto file, and that of its code. */
const FOLDERS = { schemas: "src/core/grpc", "src/cli/bridge/grpc": "src/cli/bridge/grpc" };

const [buf, plugin] = ["buf/bin/buf", "protoc-gen-es/bin/protoc-gen-es"].map((path) =>
  join(root, "node_modules/@bufbuild", path),
);

for (const [from, to] of Object.entries(FOLDERS)) {
  const plugins = [{ local: [process.execPath, plugin], out: join(process.argv[2] ?? root, to), opt: ["target=ts"] }];
  const template = JSON.stringify({ version: "v2", plugins });
  execFileSync(process.execPath, [buf, "generate", join(root, from), "--template", template], { stdio: "inherit" });
}
