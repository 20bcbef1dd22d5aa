import * as z from "zod";
import { parseBasic } from "../../core/bytes.ts";
import { readRequestBytes } from "../../core/http/body.ts";
import { defineRoute, type Route } from "../../core/http/route.ts";
import { jsonResponse } from "../../core/json/json.ts";
import { KIB } from "../../core/limits.ts";
import { Problem } from "../../core/problem.ts";
import { publicUrl } from "../../core/runtime.ts";
import { issueAccessToken, TOKEN_LIFETIME_SECONDS } from "./access-tokens.ts";
import { callerOfKey, findKey } from "./keys.ts";

const TOKEN_PATH = "/oauth/token";
const NO_STORE = { "cache-control": "no-store", pragma: "no-cache" };

/** Clients of a token endpoint expect RFC 6749's errors, not problem documents. */
function oauthError(error: string, error_description: string): Response {
  const body = JSON.stringify({ error, error_description });
  if (error !== "invalid_client") return jsonResponse(body, 400, NO_STORE);
  return jsonResponse(body, 401, { ...NO_STORE, "www-authenticate": 'Basic realm="ringback"' });
}

function explainError(error: unknown): Response | undefined {
  if (!(error instanceof Problem) || !["invalid_request", "too_large"].includes(error.failure.code)) return undefined;
  // A description is ASCII, without quotes and backslashes.
  return oauthError("invalid_request", error.message.replaceAll('"', "'").replace(/[^ -[\]-~]/g, "?"));
}

const PARAMETERS = ["grant_type", "client_id", "client_secret", "scope"] as const;
type TokenParameters = Partial<Record<(typeof PARAMETERS)[number], string>>;

/** By RFC 6749, an empty parameter counts as left out, none may be repeated, and unknown ones are ignored. */
async function readParameters(request: Request): Promise<TokenParameters> {
  const form = new URLSearchParams(new TextDecoder().decode(await readRequestBytes(request, 16 * KIB)));
  const parameters: TokenParameters = {};
  for (const name of PARAMETERS) {
    const values = form.getAll(name).filter(Boolean);
    if (values.length > 1) throw new Problem("invalid_request", `Send ${name} only once.`);
    parameters[name] = values[0];
  }
  return parameters;
}

function formDecode(text: string): string {
  return new URLSearchParams(`_=${text.replaceAll("&", "%26")}`).get("_") ?? "";
}

export const oauthRoutes: Route[] = [
  defineRoute({
    id: "getAuthorizationServerMetadata",
    method: "GET",
    path: "/.well-known/oauth-authorization-server",
    summary: "RFC 8414 metadata",
    access: "public",
    answer: z.record(z.string(), z.unknown()),
    handle: async ({ runtime: { env } }) => ({
      issuer: publicUrl(env),
      token_endpoint: publicUrl(env) + TOKEN_PATH,
      grant_types_supported: ["client_credentials"],
      token_endpoint_auth_methods_supported: ["client_secret_basic", "client_secret_post"],
      response_types_supported: [],
    }),
  }),
  defineRoute({
    id: "issueToken",
    method: "POST",
    path: TOKEN_PATH,
    summary: "OAuth2 client credentials: the client id is an app's code, and the secret is one of its keys",
    access: "public",
    consumes: ["application/x-www-form-urlencoded"],
    answer: z.object({ access_token: z.string(), token_type: z.literal("Bearer"), expires_in: z.int() }),
    isTraffic: true,
    explainError,
    async handle({ runtime, request }) {
      const form = await readParameters(request);
      const basic = parseBasic(request.headers.get("authorization"));
      if (!form.grant_type) return oauthError("invalid_request", "Send a form with grant_type=client_credentials.");
      if (form.grant_type !== "client_credentials")
        return oauthError("unsupported_grant_type", "Only client_credentials is supported.");
      if (basic && form.client_secret) return oauthError("invalid_request", "Send the secret in one way only.");
      if (form.scope)
        return oauthError("invalid_scope", "Scopes are granted by each tenant, not by a token. Leave scope out.");

      const [id, secret] = basic
        ? [basic.username, basic.password].map(formDecode)
        : [form.client_id, form.client_secret];
      if (form.client_id && form.client_id !== id)
        return oauthError("invalid_request", "client_id differs from the Basic user name.");
      const caller = await callerOfKey(runtime, secret ?? "").catch((error) => {
        if (!(error instanceof Problem) || error.failure.code !== "unauthorized") throw error;
      });
      if (caller?.kind !== "app" || caller.id !== id) {
        return oauthError(
          "invalid_client",
          "The client id must be the code of an app, and the secret one of its keys. A bound key needs its certificate.",
        );
      }
      const boundTo = (await findKey(runtime, secret ?? ""))?.certificate?.sha256;
      const token = {
        access_token: await issueAccessToken(runtime.env, caller, boundTo),
        token_type: "Bearer",
        expires_in: TOKEN_LIFETIME_SECONDS,
      };
      return jsonResponse(JSON.stringify(token), 200, NO_STORE);
    },
  }),
];
