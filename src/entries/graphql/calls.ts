// An operation's fields, as requests of the HTTP entry.

import { GraphQLError, type GraphQLResolveInfo } from "graphql";
import { sha256Hex } from "../../core/bytes.ts";
import { reportedFailure } from "../../core/http/error-response.ts";
import { passedHeaders } from "../../core/http/passed-headers.ts";
import { type JsonObject, parseStored } from "../../core/json/json.ts";
import { Problem } from "../../core/problem.ts";
import { Slots } from "../../core/slots.ts";
import { exactHeader, prefersAsync } from "../../gateway/options.ts";
import { XML_MEDIA_TYPE } from "../../schema/xml/text.ts";
import { type Answer, readAnswer, valueOfAnswer } from "../answers.ts";
import type { Asker } from "../asker.ts";
import { type Asked, askCall, askTransaction } from "../requests.ts";
import { errorOf } from "./over-http.ts";
import type { ResultSize } from "./result-size.ts";

interface Callee {
  id: string;
  isXml: boolean;
  needsApproval: boolean;
}

export interface CallArguments {
  idempotency_key?: string | null;
  ordering_key?: string | null;
  user?: string | null;
  app?: string | null;
  async?: boolean | null;
  paging?: { limit: number; after?: string | null; before?: string | null; offset?: number | null } | null;
}

/** What a payload's type has no place for. */
interface CallNote {
  status: number;
  transaction_id?: string;
  type?: string;
  paging?: unknown;
  approval_url?: unknown;
  replayed?: true;
  warning?: string;
}

type ParsedAnswer = Answer & { body: JsonObject };

/** Cloudflare lets a request wait on six connections, and a call in line there would spend its timeout waiting. */
const MAX_AT_ONCE = 5;

export class Calls {
  /** By the fields' names in the result. */
  readonly notes = new Map<string, CallNote>();
  readonly #ask: Asker;
  readonly #request: Request;
  readonly #payloads: Map<string, string | undefined>;
  readonly #size: ResultSize;
  readonly #slots = new Slots(MAX_AT_ONCE);

  /** `payloads` has an entry for each call, by its name in the result. */
  constructor(ask: Asker, request: Request, payloads: Map<string, string | undefined>, size: ResultSize) {
    this.#ask = ask;
    this.#request = request;
    this.#payloads = payloads;
    this.#size = size;
  }

  call(callee: Callee, given: CallArguments, info: GraphQLResolveInfo): Promise<unknown> {
    const name = String(info.path.key);
    return this.#resolve(info, async () => {
      const answer = await this.#send(await this.#asked(callee, given, name));
      const note = noteOf(answer);
      this.notes.set(name, note);
      return payloadOf(answer, note);
    });
  }

  read(id: string, info: GraphQLResolveInfo): Promise<unknown> {
    return this.#resolve(info, async () => {
      const answer = await this.#send(askTransaction(id));
      requireNoProblem(answer);
      return answer.body;
    });
  }

  async #resolve(info: GraphQLResolveInfo, load: () => Promise<unknown>): Promise<unknown> {
    try {
      const value = await load();
      for (const field of info.fieldNodes) this.#size.add(field, info.returnType, value);
      return value;
    } catch (error) {
      if (error instanceof GraphQLError) {
        const transaction_id = this.notes.get(String(info.path.key))?.transaction_id;
        throw new GraphQLError(error.message, { extensions: { transaction_id, ...error.extensions } });
      }
      const { message, extensions } = errorOf(reportedFailure(error));
      throw new GraphQLError(message, { extensions });
    }
  }

  async #asked({ id, isXml, needsApproval }: Callee, given: CallArguments, name: string): Promise<Asked> {
    const outer = this.#request.headers;
    const prefer = given.async == null ? outer.get("prefer") : given.async ? "respond-async" : null;
    if (this.#request.method !== "POST" && (needsApproval || prefersAsync(prefer)))
      throw new Problem("method_not_allowed", "Use POST for a call that is stored, to wait for approval or its turn.");
    const headers = {
      ...passedHeaders(outer),
      ...(given.user != null && { "ringback-user": given.user }),
      "content-type": isXml ? XML_MEDIA_TYPE : "application/json",
      "idempotency-key": given.idempotency_key ?? (await this.#keyFromHeader(name)),
      "ringback-ordering-key": given.ordering_key ?? outer.get("ringback-ordering-key") ?? undefined,
      prefer: prefer ?? undefined,
    };
    const payload = this.#payloads.get(name);
    const paging = given.paging && Object.entries(given.paging).filter(([, value]) => value !== null);
    return askCall(id, isXml ? xmlIn(payload) : payload, headers, {
      app: given.app ?? undefined,
      paging: paging ? (Object.fromEntries(paging) as { limit: number }) : undefined,
    });
  }

  /** Several calls under one key would be taken for repeats of the first, so each gets its own, by its name. */
  async #keyFromHeader(name: string): Promise<string | undefined> {
    const key = exactHeader(this.#request.headers, "Idempotency-Key");
    return key === undefined || this.#payloads.size === 1 ? key : `graphql:${await sha256Hex(`${name} ${key}`)}`;
  }

  async #send(asked: Asked): Promise<ParsedAnswer> {
    const answer = await this.#slots.run(async () => readAnswer(await this.#ask(asked)));
    return { ...answer, body: valueOfAnswer(answer, parseStored<JsonObject>) };
  }
}

function xmlIn(payload: string | undefined): string {
  if (payload?.startsWith('"')) return JSON.parse(payload);
  throw new Problem("malformed_request", "This callback takes XML. Give the document as a String in `input`.");
}

function noteOf({ status, type, transactionId, headers, body }: ParsedAnswer): CallNote {
  return {
    status,
    transaction_id: transactionId,
    type: type || undefined,
    paging: body.paging,
    approval_url: body.approval_url,
    replayed: headers.has("idempotent-replayed") || undefined,
    warning: headers.get("ringback-warning") ?? undefined,
  };
}

function requireNoProblem({ isProblem, body }: ParsedAnswer): void {
  if (!isProblem) return;
  const { detail, type: _type, title: _title, ...extensions } = body;
  throw new GraphQLError(String(detail), { extensions });
}

function payloadOf(answer: ParsedAnswer, { status, type, approval_url }: CallNote): unknown {
  requireNoProblem(answer);
  const { payload, err_message } = answer.body;
  // A bare null would read as a call that has been made.
  if (approval_url) {
    const message = `The call waits for its user's approval at ${approval_url}. Its transaction will have the outcome.`;
    throw new GraphQLError(message, { extensions: { code: "approval_pending", status, approval_url } });
  }
  if (status < 400) return payload;
  const message = typeof err_message === "string" && err_message ? err_message : `The handler answered ${status}.`;
  throw new GraphQLError(message, { extensions: { code: "declared_error", status, type, payload } });
}
