import type { AnyCallbacks, CallbackMap, CallbackShape } from "../callbacks.ts";
import { DEPTH_HEADER, presentEventDepth } from "../event-depth.ts";
import type { AnyEvents, EmitArguments } from "../events.ts";
import type { JsonCodec } from "../json.ts";
import { type Api, Deliveries, Endpoints, Tenants } from "../webhooks/resources.ts";
import { type Problem, RingbackError, unreachable } from "./errors.ts";
import type {
  Accepted,
  AppOutcome,
  CallAllOptions,
  CallArguments,
  CallOptions,
  EmitOptions,
  Emitted,
  EnqueueOptions,
  Reply,
  Transaction,
} from "./model.ts";
import { withRetries } from "./retry.ts";
import { SocketTransport } from "./socket-transport.ts";
import {
  type Answer,
  type Asked,
  type Fetch,
  type HttpTransport,
  httpTransport,
  limitTime,
  pause,
  type Transport,
  withPayload,
} from "./transport.ts";

export interface ClientOptions {
  /** The gateway's origin. */
  url: string;
  /** A key or an access token. `null` where `fetch` presents a certificate that is registered, and no key is sent. */
  key: string | null;
  /** The tenant of calls that name none. */
  tenant?: string;
  /** How often a request is repeated after a failure that may pass. 3 by default. With 0, no idempotency key is made up. */
  retries?: number;
  fetch?: Fetch;
  json?: JsonCodec;
}

const DEFAULT_RETRIES = 3;
const DEFAULT_WAIT_MS = 60_000;

/** A synchronous call is in the log by then. */
const LOG_DELAY_MS = 2000;

class Client<Callbacks extends CallbackMap<Callbacks>, Events> {
  readonly #options: ClientOptions;
  readonly #transport: Transport;
  readonly #json: JsonCodec;

  constructor(options: ClientOptions, transport: Transport) {
    this.#options = options;
    this.#transport = transport;
    this.#json = options.json ?? JSON;
  }

  /** Calls, and gives whichever declared response the handler chose. Anything else throws a `RingbackError`. */
  async call<Name extends keyof Callbacks & string>(
    callback: Name,
    ...[payload, options = {}]: CallArguments<Callbacks[Name], CallOptions>
  ): Promise<Reply<Callbacks[Name]>> {
    const { status, headers, text } = await this.#post({ call: callback }, payload, options);
    const paging = headers.get("ringback-paging");
    const fields = headers.get("content-type")?.includes("xml")
      ? { payload: text, ...(paging && { paging: this.#json.parse(paging) }) }
      : (this.#json.parse(text) as object);
    const [type, transaction_id] = ["ringback-response-type", "ringback-transaction"].map((name) => headers.get(name));
    return { ...fields, status, type, transaction_id, text } as Reply<Callbacks[Name]>;
  }

  /** Calls a platform contract in all of the tenant's apps that implement it. One app's failure is its outcome's `error`. */
  async callAll<Name extends keyof Callbacks & string>(
    contract: Name,
    ...[payload, options = {}]: CallArguments<Callbacks[Name], CallAllOptions>
  ): Promise<{ results: AppOutcome<Callbacks[Name]>[]; text: string }> {
    const all = { timeout_ms: options.timeoutMs, apps: options.apps };
    const { text } = await this.#post({ call: contract, all }, payload, options);
    const { results } = this.#json.parse(text) as { results: AppOutcome<Callbacks[Name]>[] };
    // A codec that keeps long numbers might have wrapped the status.
    return {
      results: results.map((outcome) => ({ ...outcome, status: Number(outcome.status) })) as typeof results,
      text,
    };
  }

  /** Has the gateway store the call, and retry it until it arrives. */
  async enqueue<Name extends keyof Callbacks & string>(
    callback: Name,
    ...[payload, options = {}]: CallArguments<Callbacks[Name], EnqueueOptions>
  ): Promise<Accepted<Callbacks[Name]>> {
    return JSON.parse((await this.#post({ call: callback }, payload, options, "respond-async")).text);
  }

  async emit<Type extends keyof Events & string>(
    type: Type,
    ...[payload, options = {}]: EmitArguments<Events[Type], EmitOptions>
  ): Promise<Emitted> {
    const eventDepth = options.eventDepth ?? presentEventDepth();
    return JSON.parse((await this.#post({ emit: type }, payload, { ...options, eventDepth })).text);
  }

  async transaction(id: string, { signal }: { signal?: AbortSignal } = {}): Promise<Transaction> {
    return this.#json.parse((await this.#ask({ watch: id }, signal)).text) as Transaction;
  }

  /** Gives the transaction once it has finished, in whichever way. Throws `wait_timeout` after a minute, by default. */
  async waitFor<Callback extends CallbackShape = CallbackShape>(
    awaited: string | Accepted<Callback>,
    { timeoutMs = DEFAULT_WAIT_MS, signal }: { timeoutMs?: number; signal?: AbortSignal } = {},
  ): Promise<Transaction<Callback>> {
    const id = typeof awaited === "string" ? awaited : awaited.id;
    const limit = limitTime(timeoutMs, signal);
    const loggedBy = Date.now() + LOG_DELAY_MS;
    try {
      for (let round = 0; ; round++) {
        const transaction = await this.transaction(id, limit).catch((error) =>
          error?.code === "not_found" && Date.now() < loggedBy ? undefined : Promise.reject(error),
        );
        if (transaction?.finished_at) return transaction as Transaction<Callback>;
        await (transaction ? this.#transport.whenWorthAsking(id, round, limit.signal) : pause(100, limit.signal));
      }
    } catch (error) {
      if (signal?.aborted || !limit.signal.aborted) throw error;
      throw new RingbackError({
        code: "wait_timeout",
        detail: `${id} has not finished after ${timeoutMs} ms.`,
        transaction_id: id,
      });
    } finally {
      limit.end();
    }
  }

  async #post(what: Asked, payload: unknown, options: EnqueueOptions & EmitOptions, prefer?: string): Promise<Answer> {
    const key = options.idempotencyKey ?? (this.#options.retries === 0 ? undefined : crypto.randomUUID());
    const given = {
      "content-type": options.xml ? "application/xml" : undefined,
      "idempotency-key": key,
      "ringback-tenant": options.tenant ?? this.#options.tenant,
      "ringback-ordering-key": options.orderingKey,
      "ringback-user": options.user,
      "ringback-metadata": options.metadata && inOneLine(this.#json.stringify(options.metadata) ?? ""),
      [DEPTH_HEADER]: options.eventDepth?.toString(),
      traceparent: options.traceparent,
      tracestate: options.tracestate,
      prefer,
    };
    const headers = Object.fromEntries(
      Object.entries(given).filter(([, value]) => value !== undefined),
    ) as Asked["headers"];
    const text = options.xml ? String(payload) : payload === undefined ? undefined : this.#json.stringify(payload);
    const addressing = "call" in what && { app: options.app, paging: options.paging };
    return this.#ask({ ...what, ...addressing, payload: text, headers }, options.signal).catch((error) => {
      if (error instanceof RingbackError) error.idempotencyKey = key;
      throw error;
    });
  }

  #ask(asked: Asked, signal?: AbortSignal): Promise<Answer> {
    const retries = this.#options.retries ?? DEFAULT_RETRIES;
    return withRetries(retries, signal, async () => accept(await this.#transport.send(asked, signal)));
  }
}

/** JSON as a header can carry it. The gateway takes a U+FFFD that is not escaped for a sign of a wrong encoding. */
function inOneLine(json: string): string {
  return json
    .replace(/[\r\n]/g, " ")
    .replaceAll("\x7f", "\\u007f")
    .replaceAll("\ufffd", "\\ufffd");
}

function accept(answer: Answer): Answer {
  const { status, headers, text } = answer;
  const type = headers.get("content-type") ?? "";
  if (type.startsWith("application/problem+json")) throw new RingbackError(JSON.parse(text) as Problem);
  if (headers.has("ringback-response-type") || (status < 300 && type.startsWith("application/json"))) return answer;
  throw unreachable(`Something other than a gateway answered ${status}. Check the URL, and any proxy on the way.`);
}

/** These routes take no idempotency key, so only a request that changes nothing is repeated. */
function apiOver(transport: HttpTransport, { retries = DEFAULT_RETRIES, json = JSON }: ClientOptions): Api {
  return async <Result>(method: string, path: string, fields?: object, payload?: unknown) => {
    const body = fields && withPayload(fields, payload === undefined ? undefined : json.stringify(payload));
    return withRetries(method === "GET" ? retries : 0, undefined, async () => {
      const answer = await transport.send({ method, path, body });
      if (method === "DELETE" && answer.status === 204) return undefined as Result;
      // Only a read gives payloads back. A codec that keeps long numbers might wrap the counts in other answers.
      return (method === "GET" ? json : JSON).parse(accept(answer).text) as Result;
    });
  };
}

function originOf({ url, key, fetch }: ClientOptions): string {
  if (!URL.canParse(url) || !/^https?:/i.test(url))
    throw new TypeError("url must be the gateway's, such as https://gateway.example.com.");
  if (key === null && !fetch) throw new TypeError("With key: null, give a fetch that presents a certificate.");
  if (!key && key !== null) throw new TypeError("key is required.");
  return new URL(url).origin;
}

/**
 * A client of the gateway, over HTTP.
 *
 *     const ringback = new Ringback<Callbacks>({ url, key });
 *     const reply = await ringback.call("acme.shop.greet.v1", { name: "world" });
 */
export class Ringback<Callbacks extends CallbackMap<Callbacks> = AnyCallbacks, Events = AnyEvents> extends Client<
  Callbacks,
  Events
> {
  readonly tenants: Tenants;
  readonly endpoints: Endpoints;
  readonly deliveries: Deliveries;
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    const transport = httpTransport(originOf(options), options.key, options.fetch ?? ((url, init) => fetch(url, init)));
    super(options, transport);
    const api = apiOver(transport, options);
    this.tenants = new Tenants(api);
    this.endpoints = new Endpoints(api);
    this.deliveries = new Deliveries(api);
    this.#options = options;
  }

  /** The same client over one WebSocket, on which `waitFor` is told and does not poll. Close it when you are done. */
  async connect(): Promise<RingbackSocket<Callbacks, Events>> {
    const { key, fetch: send = fetch } = this.#options;
    if (key === null) throw new TypeError("The standard WebSocket cannot present a certificate. Call over HTTP.");
    const origin = originOf(this.#options);
    const transport = new SocketTransport(origin, key);
    await transport.open().catch(async (error) => {
      // The standard WebSocket does not tell why a handshake failed, so the same is asked over HTTP.
      const answer = await send(`${origin}/v1/me`, { headers: { authorization: `Bearer ${key}` } }).catch(
        () => undefined,
      );
      if (answer) accept({ status: answer.status, headers: answer.headers, text: await answer.text() });
      throw error;
    });
    return new RingbackSocket(this.#options, transport);
  }
}

export class RingbackSocket<Callbacks extends CallbackMap<Callbacks> = AnyCallbacks, Events = AnyEvents> extends Client<
  Callbacks,
  Events
> {
  readonly close: () => void;

  constructor(options: ClientOptions, transport: SocketTransport) {
    super(options, transport);
    this.close = () => transport.close();
  }
}
