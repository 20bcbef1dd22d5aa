import { defineHook } from "../core/hook.ts";
import type { Runtime } from "../core/runtime.ts";

/** The HTTP entry, which the routes that it mounts cannot import. */
export const serveWithin = defineHook<[runtime: Runtime, request: Request], Response>("serveWithin");
