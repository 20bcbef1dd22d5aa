// Changes a list of flags, roles or settings. PowerAuth's `create` adds to it, and `update` replaces it.
import { Refusal } from "../refusal.ts";

export type ListChange = "create" | "update" | "remove";

const MAX_LIST_LENGTH = 200;

export function changeList(list: string[], values: string[], how: ListChange): string[] {
  const changed =
    how === "remove"
      ? list.filter((item) => !values.includes(item))
      : [...new Set(how === "create" ? [...list, ...values] : values)];
  if (changed.length > MAX_LIST_LENGTH) throw new Refusal("invalid", `A list has at most ${MAX_LIST_LENGTH} entries.`);
  return changed.sort();
}
