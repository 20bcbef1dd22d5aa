// An app's passkey settings and roles.
import type { AppConfig } from "../model.ts";
import { changeList, type ListChange } from "./lists.ts";
import type { Records } from "./records.ts";

export function readConfig(records: Records, { app }: { app: string }): AppConfig {
  return records.storage.kv.get<AppConfig>(`config/${app}`) ?? {};
}

/** Sets one key of an app's settings. `undefined` removes a key. Roles can also be added to and taken from. */
export function changeConfig(
  records: Records,
  input: { app: string; key: keyof AppConfig; values?: string[]; how?: ListChange },
): AppConfig {
  const config = readConfig(records, input);
  config[input.key] = input.values && changeList(config[input.key] ?? [], input.values, input.how ?? "update");
  records.storage.kv.put(`config/${input.app}`, config);
  return config;
}
