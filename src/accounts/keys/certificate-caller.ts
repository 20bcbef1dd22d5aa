import type { Caller } from "../../core/caller.ts";
import { Problem } from "../../core/problem.ts";
import { publicUrl, type Runtime } from "../../core/runtime.ts";
import { callerOfRow, findKey, nameOfCertificate } from "./keys.ts";
import { noteWrong } from "./wrong-keys.ts";

/** The caller of a request that has no credential but the certificate with this SHA-256. */
export async function callerOfCertificate(runtime: Runtime, { headers }: Request, sha256: string): Promise<Caller> {
  // A browser presents its certificate for any page that asks, as it would a cookie. An image's request has no Origin.
  const [origin, site] = [headers.get("origin"), headers.get("sec-fetch-site")];
  const isForeign = origin !== null && origin !== new URL(publicUrl(runtime.env)).origin;
  if (isForeign || site === "cross-site" || site === "same-site")
    throw new Problem("unauthorized", "A certificate alone does not count from a page of another origin. Send a key.");
  const row = await findKey(runtime, nameOfCertificate(sha256));
  if (row) return callerOfRow(row);
  noteWrong(runtime, nameOfCertificate(sha256));
  throw new Problem("unauthorized", `This certificate is not registered. Its SHA-256 is ${sha256}.`);
}
