import { readFileSync } from "node:fs";
import { UsageError } from "../errors.ts";
import { SECRET_NAMES } from "../local/data-folder.ts";

const OPTIONAL = [
  "RINGBACK_OTHER_MASTER_KEYS",
  "RINGBACK_PUBLIC_URL",
  "RINGBACK_ALLOWED_ORIGINS",
  "RINGBACK_LOG_LINES",
  "RINGBACK_ARCHIVE_AFTER_SECONDS",
  "RINGBACK_OUTAGE_GRACE_SECONDS",
];

/** The Worker's settings, each from the variable NAME or from the file that NAME_FILE names. The Worker judges their values. */
export function readSettings(env: NodeJS.ProcessEnv, ownUrl: string): Record<string, string> {
  if (env.RINGBACK_MODE && env.RINGBACK_MODE !== "production")
    throw new UsageError("serve runs in production mode only. Unset RINGBACK_MODE, or use `ringback dev`.");
  const settings: Record<string, string> = { RINGBACK_MODE: "production", RINGBACK_PUBLIC_URL: ownUrl };
  for (const name of [...SECRET_NAMES, ...OPTIONAL]) {
    const value = readSetting(env, name);
    if (value) settings[name] = value;
    else if (!OPTIONAL.includes(name))
      throw new UsageError(
        `${name} is missing. Set it, or name a file that holds it in ${name}_FILE. \`openssl rand -hex 32\` makes one.`,
      );
  }
  return settings;
}

function readSetting(env: NodeJS.ProcessEnv, name: string): string | undefined {
  const file = env[`${name}_FILE`];
  if (!file) return env[name];
  if (env[name]) throw new UsageError(`Both ${name} and ${name}_FILE are set. Keep one.`);
  try {
    return readFileSync(file, "utf8").replace(/\r?\n$/, "");
  } catch (error) {
    // Without the path, which may be the secret itself in the wrong variable.
    throw new UsageError(`Cannot read the file that ${name}_FILE names (${(error as NodeJS.ErrnoException).code}).`);
  }
}
