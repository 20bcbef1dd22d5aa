import { existsSync } from "node:fs";
import { experimental_readRawConfig, type Unstable_RawConfig } from "wrangler";
import { UsageError } from "../errors.ts";
import { packageFile } from "../package-files.ts";
import { mergeByKey } from "./merge.ts";
import { unknownKeys } from "./unknown-keys.ts";

export type Config = Unstable_RawConfig;

export interface ConfigOptions {
  name?: string;
  domain?: string;
  config?: string;
}

const OWN_SETTINGS = "ringback.deploy.toml";

function readConfig(file: string): Config {
  if (!existsSync(file)) throw new UsageError(`There is no file ${file}.`);
  try {
    return experimental_readRawConfig({ config: file }).rawConfig;
  } catch (error) {
    const { message, location } = error as Error & { location?: { line: number } };
    throw new UsageError(`${file}${location ? `:${location.line}` : ""}: ${message}`);
  }
}

export interface Settings {
  config: Config & { name: string };
  /** What the operator's file says. It counts above what the account has. */
  own: Config;
  /** About what in that file has no effect. */
  warnings: string[];
}

/** This release's wrangler.toml with the operator's own settings over it, so that an upgrade brings its new bindings. */
export function deploymentSettings({ name: given, domain, config }: ConfigOptions): Settings {
  const { build: _build, ...base } = readConfig(packageFile("wrangler.toml"));
  const file = config ?? OWN_SETTINGS;
  const own = config !== undefined || existsSync(file) ? readConfig(file) : {};
  const name = given ?? own.name ?? (base.name as string);
  if (!/^[a-z][a-z0-9-]{1,38}[a-z0-9]$/.test(name))
    throw new UsageError(`The name "${name}" must have 3 to 40 of a-z, 0-9 and "-".`);
  // The stores are named after the Worker, so that two deployments in one account share nothing.
  const renamed: Config = JSON.parse(
    JSON.stringify(base).replace(/"(database_name|bucket_name|queue)":"ringback\b/g, `"$1":"${name}`),
  );
  const routes = domain === undefined ? {} : { routes: [{ pattern: domain, custom_domain: true }] };
  const merged = { ...mergeOwn(renamed, own, file), ...routes, name };
  if (merged.vars?.RINGBACK_MODE === "dev") throw new UsageError('RINGBACK_MODE must not be "dev" in a deployment.');
  merged.d1_databases = merged.d1_databases?.map((database) => ({
    ...database,
    migrations_dir: packageFile("migrations"),
  }));
  const warnings = unknownKeys(own);
  if (own.main && own.main !== base.main) warnings.push("main is not used: the Worker is this release's.");
  if ("env" in own) warnings.push("env is not used. For a second deployment, give --name and --config.");
  if (domain && own.routes?.some((route) => typeof route === "string" || route.pattern !== domain))
    warnings.push("routes is not used, since --domain replaces it.");
  return { config: merged, own, warnings: warnings.map((warning) => `${file}: ${warning}`) };
}

function mergeOwn(base: Config, own: Config, file: string): Config {
  try {
    const queue = deliveriesQueue(mergeByKey({ queues: base.queues }, { queues: own.queues }) as Config);
    // The consumer follows the producer to a queue of another name.
    const consumers = base.queues?.consumers?.map((consumer) => ({ ...consumer, queue }));
    const merged = mergeByKey({ ...base, queues: { ...base.queues, consumers } }, own) as Config;
    const stray = merged.queues?.consumers?.find((consumer) => consumer.queue !== queue);
    if (stray) throw new UsageError(`queues.consumers must name the queue of DELIVERIES, "${queue}", and no other.`);
    for (const { name, class_name } of base.durable_objects?.bindings ?? []) {
      if (merged.durable_objects?.bindings?.find((binding) => binding.name === name)?.class_name !== class_name)
        throw new UsageError(`The binding ${name} must keep its class, ${class_name}.`);
    }
    return merged;
  } catch (error) {
    throw error instanceof UsageError ? new UsageError(`${file}: ${error.message}`) : error;
  }
}

export function deliveriesQueue({ queues }: Config): string | undefined {
  return queues?.producers?.find(({ binding }) => binding === "DELIVERIES")?.queue;
}

export interface CustomDomain {
  pattern: string;
  zone_id?: string;
  zone_name?: string;
}

export function customDomainsOf({ route, routes = [] }: Config): CustomDomain[] {
  return [route, ...routes].flatMap((entry) =>
    typeof entry === "object" && "custom_domain" in entry && entry.custom_domain ? [entry] : [],
  );
}
