// Has a call's settings read together, going by its request alone, before its key is checked.

import { isKeyShaped, mayLookUp, nameOfCertificate, nameOfKeyId } from "../accounts/keys/keys.ts";
import { nameOfTenant } from "../accounts/tenant-names.ts";
import { isSameSecret, parseBasic } from "../core/bytes.ts";
import { DerivedCache } from "../core/cache.ts";
import { type CallbackReference, implementedBy, namesContract, parseCallbackReference } from "../core/cti.ts";
import { callerCertificate } from "../core/http/caller-certificate.ts";
import { OPERATORS_KEY, standingOf } from "../core/http/standing.ts";
import { type Env, type Runtime, runtimeOf } from "../core/runtime.ts";
import { readAhead } from "../routing/read-ahead.ts";
import { bearerOf, isAccessToken } from "./authenticate.ts";
import { appCode } from "./options.ts";
import { keyIdOfSignature } from "./signed-request.ts";

const CALL_URL = /^https?:\/\/[^/]+\/v1\/callbacks\/([^/?]+)(?:\?|$)/;

const prepared = new DerivedCache<void>();

/** Does nothing for a request that is no call. What is wrong with a call is left for its route to say. */
export function prepareCall(
  request: Request,
  env: Env,
  context: Pick<ExecutionContext, "waitUntil">,
): void | Promise<void> {
  if (request.method !== "POST") return;
  const { url, headers } = request;
  const [authorization, tenant] = [headers.get("authorization"), headers.get("ringback-tenant")];
  if (authorization === null) return prepareKeyless(runtimeOf(env, context, request), request);
  return prepared.get(`${url}\n${authorization}\n${tenant ?? ""}`, async () => {
    const reference = referenceOf(url);
    if (!reference || !authorization) return;
    const runtime = runtimeOf(env, context, request);
    const tenantName = nameOfTenant(tenant);
    const secret = bearerOf(headers) ?? parseBasic(authorization)?.password;
    if (secret && isSameSecret(secret, env.RINGBACK_ADMIN_TOKEN)) return readAhead(runtime, { reference, tenantName });
    const keyName = await keyNameOf(runtime, request);
    if (keyName && mayLookUp(runtime, keyName)) await readAhead(runtime, { reference, tenantName, keyName });
  });
}

/** For a call by a certificate alone, or through another way in. */
async function prepareKeyless(runtime: Runtime, request: Request): Promise<void> {
  if (!CALL_URL.test(request.url)) return;
  const sender = standingOf(request)?.sender;
  const named = sender?.keyName ?? (await keyNameOf(runtime, request));
  if (!named) return;
  const keyName = named === OPERATORS_KEY ? undefined : named;
  const tenant = request.headers.get("ringback-tenant");
  return prepared.get(`${request.url}\n\n${keyName}\n${tenant ?? ""}`, async () => {
    const reference = referenceOf(request.url);
    if (reference && (!keyName || mayLookUp(runtime, keyName)))
      await readAhead(runtime, { reference, tenantName: nameOfTenant(tenant), keyName });
  });
}

function referenceOf(url: string): CallbackReference | undefined {
  const cti = CALL_URL.exec(url)?.[1];
  try {
    if (cti === undefined) return undefined;
    const text = decodeURIComponent(cti);
    if (!namesContract(text)) return parseCallbackReference(text);
    const app = appCode.safeParse(new URL(url).searchParams.get("app")).data;
    return app === undefined ? undefined : implementedBy(parseCallbackReference(text), app);
  } catch {
    return undefined;
  }
}

/** The name of the stored key that a request claims. It proves nothing. */
export async function keyNameOf(runtime: Runtime, { headers }: Request): Promise<string | undefined> {
  const { env } = runtime;
  const header = headers.get("authorization");
  const secret = bearerOf(headers) ?? parseBasic(header)?.password;
  if (!secret && header === null) {
    const sha256 = await callerCertificate(runtime).catch(() => undefined);
    return sha256 && nameOfCertificate(sha256);
  }
  if (secret && !isAccessToken(secret)) return isKeyShaped(secret) ? secret : undefined;
  const id = secret
    ? await (await import("../accounts/keys/access-tokens.ts")).keyIdOfAccessToken(env, secret)
    : keyIdOfSignature(header ?? "");
  return id && nameOfKeyId(id);
}
