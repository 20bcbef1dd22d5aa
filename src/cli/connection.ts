import type { Command } from "commander";
import { RingbackError } from "../../sdk/src/index.ts";
import { withQuery } from "../../sdk/src/webhooks/paths.ts";
import { parseStored } from "../core/json/json.ts";
import { UsageError } from "./errors.ts";
import { setting } from "./files.ts";
import { DEFAULT_DATA, runningGateway } from "./local/data-folder.ts";
import { fetchPresenting, type OwnCertificate, readOwnCertificate } from "./local/own-certificate.ts";
import { readLogins } from "./logins.ts";

export interface ConnectionOptions {
  url?: string;
  key?: string;
  cert?: string;
  certKey?: string;
}

export function withConnectionOptions(command: Command): Command {
  return command
    .option("--url <url>", "the gateway; else RINGBACK_URL, this folder's ringback dev, or the latest login")
    .option("--key <key>", "else RINGBACK_KEY, or the one that login saved for that gateway")
    .option("--cert <file>", "a certificate to present, alone or with a key; else RINGBACK_CERT")
    .option("--cert-key <file>", "its private key; else RINGBACK_CERT_KEY");
}

const LOOPBACK = /^(localhost|127\.0\.0\.1|\[::1\])$/;
const ANSWER_TIMEOUT_MS = 60_000;

export function originOf(written: string): string {
  const text = written.trim();
  const isLoopback = LOOPBACK.test(text.replace(/(:\d+)?(\/.*)?$/, ""));
  const url = URL.parse(text.includes("://") ? text : `${isLoopback ? "http" : "https"}://${text}`);
  if (!url || !/^https?:$/.test(url.protocol)) throw new UsageError(`"${written}" is not a gateway's URL.`);
  if (url.protocol === "http:" && !LOOPBACK.test(url.hostname))
    throw new UsageError(`A key is sent only over https://, or to this machine. Use https://${url.host}.`);
  return url.origin;
}

/** `known` gives the gateway to fall back on, for a caller that has read the files already. */
export function gatewayUrlOf(
  options: ConnectionOptions,
  known = (): string | undefined => runningGateway(DEFAULT_DATA)?.url ?? readLogins().current,
): string {
  const named = options.url ?? setting("RINGBACK_URL") ?? known();
  if (!named)
    throw new UsageError(
      "There is no gateway to talk to. Start `ringback dev` in this folder, run `ringback login URL`, or give --url.",
    );
  return originOf(named);
}

export function connect(options: ConnectionOptions): Connection {
  const dev = runningGateway(DEFAULT_DATA);
  const logins = readLogins();
  const url = gatewayUrlOf(options, () => dev?.url ?? logins.current);
  const certificate = readOwnCertificate(
    options.cert ?? setting("RINGBACK_CERT"),
    options.certKey ?? setting("RINGBACK_CERT_KEY"),
  );
  if (certificate && !url.startsWith("https:")) throw new UsageError(`A certificate needs https://, not ${url}.`);
  // A saved login would take the certificate's place unseen.
  if (certificate) return new Connection(url, options.key ?? setting("RINGBACK_KEY") ?? null, certificate);
  const devKey = isLocal(url) && dev && new URL(dev.url).port === new URL(url).port ? dev.adminToken : undefined;
  const localKey = isLocal(url) ? process.env.RINGBACK_ADMIN_TOKEN || devKey : undefined;
  const key = options.key ?? setting("RINGBACK_KEY") ?? logins.keys[url] ?? localKey;
  if (!key) throw new UsageError(`There is no key for ${url}. Run \`ringback login ${url}\`, or set RINGBACK_KEY.`);
  return new Connection(url, key);
}

export function isLocal(url: string): boolean {
  return LOOPBACK.test(new URL(url).hostname);
}

export type Query = Record<string, string | number | boolean | undefined>;

export { withQuery };

export function appPath(app: string, rest = ""): string {
  return `/v1/apps/${encodeURIComponent(app)}${rest}`;
}

export interface Page<Item> {
  items: Item[];
  next_cursor: string | null;
}

export interface Me {
  kind: "operator" | "vendor" | "app" | "client";
  id: string;
  tenant_id?: string | null;
  /** Set for a limited key. */
  callbacks?: string[];
}

/** The portal API of one gateway. A problem is thrown as a `RingbackError`. */
export class Connection {
  readonly url: string;
  /** None where the certificate alone says who is calling. */
  readonly key: string | null;
  readonly certificate: OwnCertificate | undefined;
  /** Presents the certificate, if there is one. */
  readonly fetch: (url: string, init?: RequestInit) => Promise<Response>;

  constructor(url: string, key: string | null, certificate?: OwnCertificate) {
    this.url = url;
    this.key = key?.trim() ?? null;
    this.certificate = certificate;
    this.fetch = certificate ? fetchPresenting(certificate) : (to, init) => fetch(to, init);
    if (this.key !== null && !/^[!-~]+$/.test(this.key))
      throw new UsageError("A key is one word of ASCII characters, such as rbv_….");
  }

  get headers(): Record<string, string> {
    return this.key === null ? {} : { authorization: `Bearer ${this.key}` };
  }

  async text(method: string, path: string, body?: object | string): Promise<string> {
    const init: RequestInit = {
      method,
      headers: this.headers,
      body: typeof body === "object" ? JSON.stringify(body) : body,
      redirect: "manual",
      signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS),
    };
    const { response, text } = await this.fetch(this.url + path, init)
      .then(async (response) => ({ response, text: await response.text() }))
      .catch((error) => {
        throw this.unreachable(error.cause?.code ?? error.cause?.message ?? error.message);
      });
    const type = response.headers.get("content-type") ?? "";
    if (type === "application/problem+json") throw new RingbackError(JSON.parse(text));
    if (method === "DELETE" && response.status === 204) return text;
    if (!response.ok || !/json|yaml/.test(type)) throw this.unreachable(`something else answered ${response.status}`);
    return text;
  }

  async json<Result>(method: string, path: string, body?: object | string): Promise<Result> {
    return parseStored(await this.text(method, path, body));
  }

  async all<Item>(path: string, query: Query = {}): Promise<Item[]> {
    const items: Item[] = [];
    for (let cursor: string | null | undefined; cursor !== null; ) {
      const page: Page<Item> = await this.json("GET", withQuery(path, { ...query, limit: 1000, cursor }));
      items.push(...page.items);
      cursor = page.next_cursor;
    }
    return items;
  }

  me(): Promise<Me> {
    return this.json("GET", "/v1/me");
  }

  unreachable(why: string): RingbackError {
    return new RingbackError({ code: "gateway_unreachable", detail: `No gateway answers at ${this.url}: ${why}.` });
  }
}

export function hasCode(error: unknown, ...codes: RingbackError["code"][]): error is RingbackError {
  return error instanceof RingbackError && codes.includes(error.code);
}

/** Whether the same request may succeed later. */
export function mayPass(error: unknown): error is RingbackError {
  return hasCode(error, "gateway_unreachable", "unavailable", "rate_limited", "internal_error");
}

/** For a promise's `catch`: gives `fallback` in place of the gateway's `not_found`. */
export function ifNotFound<Fallback>(fallback: Fallback): (error: unknown) => Fallback {
  return (error) => {
    if (hasCode(error, "not_found")) return fallback;
    throw error;
  };
}
