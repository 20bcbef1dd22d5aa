import { WorkerEntrypoint } from "cloudflare:workers";
import * as z from "zod";
import { errorResponse } from "../core/http/error-response.ts";
import { withStanding } from "../core/http/standing.ts";
import { Problem } from "../core/problem.ts";
import type { Env } from "../core/runtime.ts";
import { checkShape } from "../core/shape.ts";
import { XML_MEDIA_TYPE } from "../schema/xml/text.ts";
import { readAnswer, valueOfAnswer } from "./answers.ts";
import { serve } from "./http.ts";
import {
  type Addressing,
  type Asked,
  addressingShape,
  askCall,
  askEmit,
  askTransaction,
  requestOf,
  requireUnaddressed,
} from "./requests.ts";

const text = z.string().optional();

const argumentsShape = z.object({
  key: z.string(),
  name: z.string(),
  options: z
    .strictObject({
      tenant: text,
      idempotencyKey: text,
      orderingKey: text,
      user: text,
      metadata: z.unknown().optional(),
      app: addressingShape.shape.app,
      paging: addressingShape.shape.paging,
      apps: z.array(z.string()).optional(),
      timeoutMs: z.number().optional(),
      traceparent: text,
      tracestate: text,
      eventDepth: z.int().min(0).max(999).optional(),
      xml: z.boolean().optional(),
    })
    .default({}),
});

type Options = z.output<typeof argumentsShape>["options"];

/** RPC keeps only the message of an error that is thrown, so a problem is returned. */
type Result = { ok: true; value: object } | { ok: false; problem: object };

/** The gateway for other Workers, over a service binding. The SDK's `GatewayRpc` has these methods' types. */
export class Gateway extends WorkerEntrypoint<Env> {
  override fetch(request: Request): Promise<Response> {
    // The calling Worker writes `cf` as it likes, so no certificate counts here.
    return serve(withStanding(request, {}), this.env, this.ctx);
  }

  call(key: string, callback: string, payload?: unknown, options?: Options): Promise<Result> {
    return this.#ask({ key, name: callback, options }, (checked) => callAsked(callback, payload, checked));
  }

  callAll(key: string, contract: string, payload?: unknown, options?: Options): Promise<Result> {
    return this.#ask({ key, name: contract, options }, ({ apps, timeoutMs, ...rest }) =>
      callAsked(contract, payload, rest, { all: { apps, timeout_ms: timeoutMs } }),
    );
  }

  enqueue(key: string, callback: string, payload?: unknown, options?: Options): Promise<Result> {
    return this.#ask({ key, name: callback, options }, (checked) =>
      callAsked(callback, payload, checked, { prefer: "respond-async" }),
    );
  }

  emit(key: string, type: string, payload?: unknown, options?: Options): Promise<Result> {
    return this.#ask({ key, name: type, options }, (checked) => {
      requireUnaddressed(checked);
      return askEmit(jsonOf({ type, payload }), headersOf(checked));
    });
  }

  transaction(key: string, id: string): Promise<Result> {
    return this.#ask({ key, name: id }, () => askTransaction(id));
  }

  async #ask(given: object, ask: (options: Options) => Asked): Promise<Result> {
    try {
      const { key, options } = checkShape(argumentsShape, given);
      return await resultOf(await this.fetch(requestOf(this.env, key, ask(options))));
    } catch (error) {
      return resultOf(errorResponse(error));
    }
  }
}

function callAsked(
  callback: string,
  payload: unknown,
  options: Options,
  { prefer, all }: { prefer?: string; all?: Addressing["all"] } = {},
): Asked {
  const headers = { ...headersOf(options), prefer, "content-type": options.xml ? XML_MEDIA_TYPE : undefined };
  return askCall(callback, options.xml ? String(payload) : jsonOf(payload), headers, {
    app: options.app,
    paging: options.paging,
    all,
  });
}

function headersOf({
  tenant,
  idempotencyKey,
  orderingKey,
  user,
  metadata,
  apps,
  timeoutMs,
  traceparent,
  tracestate,
  eventDepth,
}: Options): Asked["headers"] {
  if ((apps ?? timeoutMs) !== undefined) throw new Problem("invalid_request", "Only callAll takes apps and timeoutMs.");
  return {
    "ringback-tenant": tenant,
    "idempotency-key": idempotencyKey,
    "ringback-ordering-key": orderingKey,
    "ringback-user": user,
    "ringback-metadata": metadata === undefined ? undefined : jsonOf(metadata, "metadata"),
    "ringback-event-depth": eventDepth?.toString(),
    traceparent,
    tracestate,
  };
}

function jsonOf(value: unknown, what = "payload"): string {
  try {
    return JSON.stringify(value, (_key, member) =>
      typeof member === "bigint" ? JSON.rawJSON(String(member)) : member,
    );
  } catch {
    throw new Problem("malformed_request", `The ${what} cannot be written as JSON: it holds itself, or is too deep.`);
  }
}

async function resultOf(response: Response): Promise<Result> {
  const answer = await readAnswer(response);
  const { status, type, transactionId, text } = answer;
  const value = valueOfAnswer<object>(answer, JSON.parse);
  if (answer.isProblem) return { ok: false, problem: value };
  if (type === undefined) return { ok: true, value };
  return { ok: true, value: { ...value, type, status, transaction_id: transactionId ?? null, text } };
}
