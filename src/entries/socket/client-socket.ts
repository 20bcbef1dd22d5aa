import { DurableObject } from "cloudflare:workers";
import { nameOfKeyId } from "../../accounts/keys/keys.ts";
import { chunks } from "../../core/chunks.ts";
import { unseal } from "../../core/crypto/seal.ts";
import { type CheckUp, checkUp } from "../../core/doctor/check-up.ts";
import { errorResponse } from "../../core/http/error-response.ts";
import { withStanding } from "../../core/http/standing.ts";
import { acceptSocket, answerPings, CLOSE, openSockets, upgradeDetails } from "../../core/http/websocket.ts";
import { type ParsedJson, stringifyWith } from "../../core/json/json.ts";
import { HOUR, SECOND } from "../../core/limits.ts";
import { CODE_VERSION, migrateObject } from "../../core/object-storage.ts";
import { type Env, reportFault } from "../../core/runtime.ts";
import type { Watcher } from "../../delivery/backlog/watchers.ts";
import { withDeliveries } from "../../delivery/store.ts";
import { ledgerOfId } from "../../log/address.ts";
import { isUnfinished } from "../../log/transaction.ts";
import { serve } from "../http.ts";
import { type Asked, askTransaction, requestOf } from "../requests.ts";
import { answerMessage, askedBy, idOf, parseMessage } from "./messages.ts";
import type { SocketKey } from "./routes.ts";
import { Turns } from "./turns.ts";

const FORMAT = ["CREATE TABLE watched (id TEXT PRIMARY KEY) WITHOUT ROWID"];

/** A Ledger keeps its watchers in memory, and a notice can be lost on the way. */
const ASK_AGAIN_AFTER_MS = 10 * SECOND;
const MAX_ASKED_AGAIN = 5000;
const TOLD_AT_A_TIME = 3;

/** A deploy drops the socket and tells nobody, so only an alarm finds that the storage can go. */
const CLEAN_UP_AFTER_MS = HOUR;

/** One client's WebSocket. Each message becomes a request of the HTTP API. */
export class ClientSocket extends DurableObject<Env> implements Watcher {
  readonly #turns = new Turns();
  #key: string | undefined;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    answerPings(ctx);
  }

  checkUp(asked: CheckUp): Promise<boolean> {
    return checkUp(this.ctx, asked);
  }

  codeVersion(): number {
    return CODE_VERSION;
  }

  override fetch(request: Request): Response {
    return acceptSocket(this.ctx, upgradeDetails<SocketKey>(request));
  }

  override async webSocketMessage(socket: WebSocket, data: string | ArrayBuffer): Promise<void> {
    let document: ParsedJson | undefined;
    let asked: Asked | undefined;
    let answer: Response;
    try {
      document = parseMessage(data);
      asked = askedBy(document);
      answer = await this.#ask(socket, asked, document.text.length);
    } catch (error) {
      answer = errorResponse(error);
    }
    const body = await answer.text();
    send(socket, answerMessage(idOf(data, document), answer, body));
    // A handler may declare 401 too. Its answer has a type.
    if (answer.status === 401 && !answer.headers.has("ringback-response-type")) return closeAsUnauthorized(socket);
    if (asked && answer.ok) await this.#watch(transactionsToWatch(asked, answer, body));
  }

  async finished(ids: string[]): Promise<void> {
    for (const some of chunks(ids, TOLD_AT_A_TIME)) await Promise.all(some.map((id) => this.#tell(id)));
  }

  override async alarm(): Promise<void> {
    if (!this.#socket) return this.ctx.storage.deleteAll();
    const rows = this.#watched
      .exec<{ id: string }>(`SELECT id FROM watched ORDER BY id LIMIT ${MAX_ASKED_AGAIN}`)
      .toArray();
    await this.ctx.storage.setAlarm(Date.now() + (rows.length > 0 ? ASK_AGAIN_AFTER_MS : CLEAN_UP_AFTER_MS));
    await this.#askLedgers(rows.map(({ id }) => id));
  }

  /** The socket is gone, and nothing else uses this object. */
  override async webSocketClose(): Promise<void> {
    await this.ctx.storage.deleteAll();
  }

  override webSocketError(): Promise<void> {
    return this.webSocketClose();
  }

  get #socket(): WebSocket | undefined {
    return openSockets(this.ctx)[0];
  }

  /** Made on first use, so that a socket of synchronous calls writes nothing. */
  get #watched(): SqlStorage {
    migrateObject(this.ctx.storage, FORMAT);
    return this.ctx.storage.sql;
  }

  #ask(socket: WebSocket, asked: Asked, chars = 0): Promise<Response> {
    return this.#turns.run(chars, async () => {
      const { sealed, certificate, keyId }: SocketKey = socket.deserializeAttachment();
      this.#key ??= await unseal(this.env, this.ctx.id.toString(), sealed).catch((error) => {
        // It has outlived the master key that it was opened under, and would never work again.
        if (socket.readyState === WebSocket.OPEN)
          socket.close(CLOSE.restart, "The master key has changed. Connect again.");
        throw error;
      });
      const sender = keyId === undefined ? undefined : { keyName: nameOfKeyId(keyId) };
      const request = requestOf(this.env, sender ? undefined : this.#key, asked);
      return serve(withStanding(request, { certificate, sender }), this.env, this.ctx);
    });
  }

  async #watch(ids: string[]): Promise<void> {
    if (ids.length === 0 || !this.#socket) return;
    this.#watched.exec("INSERT OR IGNORE INTO watched SELECT value FROM json_each(?)", JSON.stringify(ids));
    const askAgainAt = Date.now() + ASK_AGAIN_AFTER_MS;
    if (((await this.ctx.storage.getAlarm()) ?? Number.POSITIVE_INFINITY) > askAgainAt)
      await this.ctx.storage.setAlarm(askAgainAt);
    await this.#askLedgers(ids);
  }

  async #askLedgers(ids: string[]): Promise<void> {
    for (const [name, own] of Map.groupBy(ids, (id) => ledgerOfId(id) as string)) {
      await withDeliveries(this.env, name, (ledger) => ledger.watch(own, this.ctx.id.toString()))
        .then((done) => this.finished(done))
        .catch(reportFault);
    }
  }

  /** It is read with the client's own key, so the socket shows no more than the log would. */
  async #tell(id: string): Promise<void> {
    const socket = this.#socket;
    if (!socket) return;
    const answer = await this.#ask(socket, askTransaction(id)).catch(errorResponse);
    const finished = await answer.text();
    if (answer.status === 401) return closeAsUnauthorized(socket);
    const isWorthAskingAgain = answer.ok ? isUnfinished(JSON.parse(finished).status) : answer.status !== 404;
    if (isWorthAskingAgain || !this.#socket) return;
    const wasWatched = this.#watched.exec("DELETE FROM watched WHERE id = ?", id).rowsWritten > 0;
    if (wasWatched && answer.ok) send(socket, stringifyWith({}, { finished }));
  }
}

function transactionsToWatch({ method, isToAll }: Asked, { status, headers }: Response, body: string): string[] {
  if (isToAll) {
    const { results }: { results: { status: number; type?: string; transaction_id: string }[] } = JSON.parse(body);
    return results.filter(({ status, type }) => status === 202 && !type).map((stored) => stored.transaction_id);
  }
  // A handler may declare 202 too. Its answer has a type.
  const isAccepted = status === 202 && !headers.has("ringback-response-type");
  if (method === "POST" && !isAccepted) return [];
  const { id, transactions }: { id: string; transactions?: { id: string }[] } = JSON.parse(body);
  return transactions?.map((transaction) => transaction.id) ?? [id];
}

function send(socket: WebSocket, text: string): void {
  if (socket.readyState === WebSocket.OPEN) socket.send(text);
}

function closeAsUnauthorized(socket: WebSocket): void {
  if (socket.readyState === WebSocket.OPEN) socket.close(CLOSE.unauthorized, "The key no longer works.");
}
