import { PLATFORM_CODE } from "../../core/cti.ts";
import { appPath, type Connection, hasCode, ifNotFound, isLocal } from "../connection.ts";
import { UsageError } from "../errors.ts";
import { note } from "../output.ts";
import type { Applied, Sender } from "./send.ts";

interface Options {
  create?: boolean;
  dryRun?: boolean;
}

/** Applies a manifest, and registers its app if that is new. */
export async function applyToApp(
  gateway: Connection,
  app: string,
  sender: Sender,
  options: Options,
): Promise<Applied & { keys: Record<string, string> }> {
  const isNew = app !== PLATFORM_CODE && !(await exists(gateway, appPath(app)));
  const keys = isNew ? await registerApp(gateway, app, options, () => sender.check()) : {};
  return { ...(await (isNew && options.dryRun ? sender.check() : sender.apply())), keys };
}

function exists(gateway: Connection, path: string): Promise<boolean> {
  return gateway.json("GET", path).then(() => true, ifNotFound(false));
}

/** A slug is never used again, so beyond this machine it must be asked for, and `check` must pass first. Gives the new keys. */
async function registerApp(
  gateway: Connection,
  app: string,
  { create, dryRun }: Options,
  check: () => Promise<unknown>,
): Promise<Record<string, string>> {
  const [vendor, slug] = app.split(".");
  const me = await gateway.me();
  if (me.kind === "vendor" && me.id !== vendor)
    throw new UsageError(`This key is the vendor ${me.id}'s, so the app must be ${me.id}.${slug}, not ${app}.`);
  const lack = `${gateway.url} has no app ${app} for this key`;
  if (dryRun) note(`${app} is not registered yet.`);
  else if (!create && !isLocal(gateway.url)) throw new UsageError(`${lack}. Add --create to register it.`);
  await check();
  if (dryRun) return {};
  const keys: Record<string, string> = {};
  const register = async (kind: string, body: object): Promise<void> => {
    const registering = gateway.json<{ api_key: string }>("POST", `/v1/${kind}s`, body).catch((error) => {
      // Its faults are not the file's.
      throw hasCode(error, "invalid_request")
        ? new UsageError(`Cannot register the ${kind} of ${app}. ${error.problem.detail}`)
        : error;
    });
    keys[kind] = (await registering).api_key;
    // At once, since the next step may fail.
    note(`Registered the ${kind} ${kind === "app" ? app : vendor}. Its key, shown once: ${keys[kind]}`);
  };
  if (me.kind === "operator" && !(await exists(gateway, `/v1/vendors/${vendor}`)))
    await register("vendor", { slug: vendor, name: vendor });
  await register("app", { vendor_id: vendor, slug, name: slug });
  return keys;
}
