// How the gateway authenticates to a handler: the kinds, and their secrets.
import * as z from "zod";
import { invalidField } from "../core/problem.ts";
import type { UrlCheck } from "./guarded-url.ts";

const secret = z.string().max(4096);
export const token = secret.regex(/^[!-~]+$/, "must be printable ASCII without spaces");

const bearer = z.strictObject({
  type: z.literal("bearer"),
  scheme: z
    .string()
    .regex(/^[\w!#$%&'*+.^`|~-]{1,100}$/, "must be one word, such as Token")
    .optional()
    .describe("The word before the token, in place of Bearer."),
});

const oauth2 = z.strictObject({
  type: z.literal("oauth2"),
  token_url: z.string(),
  client_id: secret.min(1),
  scope: z.string().max(1000).optional(),
  audience: z.string().min(1).max(1000).optional().describe("The API that the token is for, as Auth0 names it."),
  resource: z.string().min(1).max(1000).optional().describe("The API that the token is for, as RFC 8707 names it."),
  client_auth: z.enum(["basic", "body"]).default("basic"),
});

/** A handler's `auth` as input. A secret may be left out when a handler is changed: the stored one is then kept. */
export const authShape = z.discriminatedUnion(
  "type",
  [
    z.strictObject({ type: z.literal("jwt") }),
    z.strictObject({ type: z.literal("none") }),
    z.strictObject({
      type: z.literal("basic"),
      username: secret.regex(/^[^:]*$/, 'must not hold ":"').optional(),
      password: secret.optional(),
    }),
    bearer.extend({ token: token.optional() }),
    oauth2.extend({ client_secret: secret.optional() }),
  ],
  "must have a type of jwt, none, basic, bearer or oauth2",
);

/** What may be shown of a handler's `auth`. Parsing an `Auth` with it drops the secrets. */
export const publicAuth = z.union([
  z.object({ type: z.enum(["jwt", "none", "basic"]) }),
  z.object(bearer.shape),
  z.object(oauth2.shape),
]);

export type AuthInput = z.output<typeof authShape>;

export type Auth =
  | { type: "jwt" }
  | { type: "none" }
  | { type: "basic"; username: string; password: string }
  | (z.output<typeof bearer> & { token: string })
  | (z.output<typeof oauth2> & { client_secret: string });

const SECRET_FIELDS = {
  jwt: [],
  none: [],
  basic: ["username", "password"],
  bearer: ["token"],
  oauth2: ["client_secret"],
};

export function isSameHost(a: string, b: string): boolean {
  return URL.parse(a)?.host === URL.parse(b)?.host;
}

/** The `auth` to store: the input, with the secrets that it leaves out taken from `kept`. */
export function completeAuth(guard: UrlCheck, input: AuthInput = { type: "jwt" }, kept?: Auth): Auth {
  const auth: Record<string, unknown> = { ...input };
  let mayKeep = kept?.type === input.type;
  if (input.type === "oauth2") {
    const { url, credentials } = guard(input.token_url, "/auth/token_url");
    if (credentials)
      throw invalidField("/auth/token_url", "must not hold credentials; give them as client_id and client_secret");
    auth.token_url = url;
    mayKeep &&= kept?.type === "oauth2" && isSameHost(kept.token_url, url);
  }
  for (const field of SECRET_FIELDS[input.type]) {
    if (mayKeep) auth[field] ??= (kept as Record<string, unknown>)[field];
    if (auth[field] === undefined) throw invalidField(`/auth/${field}`, "is required");
  }
  return auth as Auth;
}
