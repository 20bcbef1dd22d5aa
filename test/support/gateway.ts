import { env, exports } from "cloudflare:workers";
import { inject } from "vitest";
import { testApi } from "./api.ts";

export * from "./api.ts";

export const OPERATOR = env.RINGBACK_ADMIN_TOKEN;
export const PUBLIC_URL = env.RINGBACK_PUBLIC_URL;
export const send = (path, init) => exports.default.fetch(PUBLIC_URL + path, init);
export const { api, ok, newApp, newEndpoint, newTenant } = testApi(send, OPERATOR, inject("handlerServer"));

export const hasConformanceData = inject("conformanceData") !== "";
export const conformanceText = (path) =>
  fetch(`${inject("conformanceData")}/${path}`).then((response) => response.text());
