import { utf8 } from "../core/bytes.ts";
import type { TenantCredentials } from "../registry/installations.ts";

const NO_CREDENTIALS = { headers: { "x-cyberapp-extra": utf8("{}").toBase64() }, secrets: [] };

/** An installation's credentials as CyberApp handlers expect them: base64 of UTF-8. Gives the secret texts in them too. */
export function tenantHeaders(credentials?: TenantCredentials): { headers: Record<string, string>; secrets: string[] } {
  if (!credentials) return NO_CREDENTIALS;
  const { identity, secrets, extra = "{}" } = credentials;
  const headers = { "x-cyberapp-extra": utf8(extra).toBase64() };
  if (identity === undefined && secrets === undefined) return { headers, secrets: [] };
  const auth = utf8(`${identity ?? ""}:${secrets ?? "{}"}`).toBase64();
  return {
    headers: { ...headers, "x-cyberapp-auth": auth },
    secrets: [auth, ...stringsIn(JSON.parse(secrets ?? "{}"))],
  };
}

function stringsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(stringsIn) : [];
}
