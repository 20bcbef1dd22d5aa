import { isObject } from "../../core/json/json.ts";
import { type Config, deliveriesQueue } from "./config.ts";
import { hasLogs } from "./kept.ts";

function bindingsIn(value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap(bindingsIn);
  if (!isObject(value)) return [];
  return typeof value.binding === "string" ? [value.binding] : Object.values(value).flatMap(bindingsIn);
}

function stateOf(setting: boolean | undefined, atFirst: boolean): string {
  if (setting === undefined) return `${atFirst ? "on" : "off"} at first, and an upgrade leaves it as it is`;
  return setting ? "on" : "off";
}

/** What a configuration deploys, by subject. The values of variables are left out, since they may be secret. */
export function planOf(config: Config): Record<string, string> {
  const routes = [config.route ?? [], config.routes ?? []].flat();
  const { observability } = config;
  const calls = observability?.logs?.invocation_logs === false ? "without" : "with";
  const subjects = {
    Worker: [config.name],
    Routes: routes.map((route) => (typeof route === "string" ? route : route.pattern)),
    "workers.dev": [stateOf(config.workers_dev, routes.length === 0)],
    D1: config.d1_databases?.map((database) => database.database_name),
    R2: config.r2_buckets?.map((bucket) => bucket.bucket_name),
    Queue: [deliveriesQueue(config)],
    Objects: config.durable_objects?.bindings?.map(({ name }) => name),
    Bindings: bindingsIn({ ...config, vars: undefined }),
    Variables: Object.keys(config.vars ?? {}),
    Logs: [hasLogs(observability) ? `on, ${calls} a line for each invocation` : "off"],
    Traces: observability?.traces?.enabled ? ["on", ...(observability.traces.destinations ?? [])] : [],
  };
  return Object.fromEntries(
    Object.entries(subjects).flatMap(([subject, items]) => (items?.length ? [[subject, items.join(", ")]] : [])),
  );
}
