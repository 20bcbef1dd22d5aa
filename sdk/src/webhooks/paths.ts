import { RingbackError } from "../client/errors.ts";

/** The path of something of a tenant's, whatever characters its external id has. */
export function tenantPath(tenant: string, ...rest: string[]): string {
  return `/v1/tenants/${[tenant, ...rest].map(segmentOf).join("/")}`;
}

/** A URL drops a segment of dots even when it is escaped, and deleting the endpoint ".." would then name its tenant. */
export function segmentOf(id: string): string {
  if (typeof id === "string" && !/^\s*\.{0,2}\s*$|\p{Surrogate}/u.test(id)) return encodeURIComponent(id);
  throw new RingbackError({ code: "invalid_request", detail: `${JSON.stringify(id)} is not an id.` });
}

export function withQuery(path: string, query: object): string {
  const given = Object.entries(query).flatMap(([name, value]): [string, string][] =>
    value === undefined ? [] : [[name, value instanceof Date ? value.toISOString() : String(value)]],
  );
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}
