import { basicAuthorization, decodeUtf8 } from "../core/bytes.ts";
import { BoundedMap } from "../core/cache.ts";
import { isObject, tryParseJson } from "../core/json.ts";
import { HOUR, KIB, MIB, MINUTE, SECOND } from "../core/limits.ts";
import type { Failure } from "../core/problem.ts";
import { sleep } from "../core/runtime.ts";
import type { Auth } from "../registry/handlers/auth.ts";
import { post, type Transport } from "./send.ts";

type Client = Extract<Auth, { type: "oauth2" }>;

interface Entry {
  result: string | Failure | undefined;
  /** When the result runs out or, without one, when its fetch is given up for lost. */
  until: number;
}

const ENTRY_WEIGHT = 200;
const POLL_MS = 10;
const REMEMBER_FAILURE_MS = 500;
const LIFETIME_IF_UNSTATED_MS = HOUR;

const entries = new BoundedMap<Entry>(MIB);

/**
 * An access token by RFC 6749's client credentials grant, other than the one that was `rejected`.
 * One call fetches it while the others wait. They poll, because a promise of a request that is cancelled never settles.
 */
export async function accessToken(
  cacheKey: string,
  client: Client,
  transport: Transport,
  rejected?: string,
): Promise<string | Failure> {
  for (let entry = entries.get(cacheKey); entry && Date.now() < entry.until; entry = entries.get(cacheKey)) {
    if (entry.result !== undefined && entry.result === rejected) break;
    if (entry.result !== undefined) return entry.result;
    if (Date.now() >= transport.deadline)
      return { code: "handler_timeout", detail: "The handler's token URL did not answer in time." };
    await sleep(POLL_MS);
    // A server may hand out the same token again; what was fetched while we waited is as fresh as it gets.
    rejected = undefined;
  }
  entries.set(cacheKey, { result: undefined, until: transport.deadline }, ENTRY_WEIGHT);
  const fetched = await fetchToken(client, transport);
  entries.set(cacheKey, fetched, ENTRY_WEIGHT + JSON.stringify(fetched).length);
  return fetched.result;
}

async function fetchToken(client: Client, transport: Transport): Promise<Entry & { result: string | Failure }> {
  const { client_id, client_secret, scope } = client;
  const form = new URLSearchParams({ grant_type: "client_credentials", ...(scope && { scope }) });
  const headers: Record<string, string> = {
    "content-type": "application/x-www-form-urlencoded",
    accept: "application/json",
  };
  if (client.client_auth === "body")
    for (const field of Object.entries({ client_id, client_secret })) form.set(...field);
  else headers.authorization = basicAuthorization(formEncode(client_id), formEncode(client_secret));

  const askedAt = Date.now();
  const answer = await post(transport, {
    url: client.token_url,
    headers,
    body: form.toString(),
    maxReplyBytes: 64 * KIB,
  });
  const fail = (why: string, code: Failure["code"] = "handler_unreachable") => {
    return { result: { code, detail: `The handler's token URL ${why}.` }, until: Date.now() + REMEMBER_FAILURE_MS };
  };
  if ("failure" in answer)
    return fail(
      answer.failure.code === "handler_timeout" ? "did not answer in time" : "could not be reached",
      answer.failure.code,
    );
  const document = tryParseJson((answer.body && decodeUtf8(answer.body)) ?? "");
  const { access_token, token_type, expires_in, error } =
    "value" in document && isObject(document.value) ? document.value : ({} as Record<string, unknown>);
  if (answer.status >= 300)
    return fail(
      `answered ${answer.status}${typeof error === "string" && /^[a-z_]{1,40}$/.test(error) ? ` (${error})` : ""}`,
    );
  if (typeof access_token !== "string" || !/^[!-~]+$/.test(access_token)) return fail("gave no usable access_token");
  if (typeof token_type === "string" && token_type.toLowerCase() !== "bearer")
    return fail("gave a token that is not a bearer token");

  const stated = typeof expires_in === "number" || typeof expires_in === "string" ? Number(expires_in) * SECOND : 0;
  const lifetime = stated > 0 ? stated : LIFETIME_IF_UNSTATED_MS;
  return { result: access_token, until: askedAt + lifetime - Math.min(MINUTE, lifetime / 4) };
}

/** Section 2.3.1 has the id and the secret form-encoded before they are joined. */
function formEncode(text: string): string {
  return new URLSearchParams({ _: text }).toString().slice(2);
}
