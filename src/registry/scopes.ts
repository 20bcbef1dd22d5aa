import { z } from "zod";
import { eventType } from "./callbacks/declaration.ts";

function isScope(text: string): boolean {
  return text.startsWith("events:") && eventType.safeParse(text.slice("events:".length)).success;
}

export const scopeList = z
  .array(z.string().refine(isScope, "must be events:<type>"))
  .max(1000)
  .overwrite((scopes) => [...new Set(scopes)]);
