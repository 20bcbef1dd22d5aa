import { RingbackError, unreachable } from "./errors.ts";
import { type Answer, type Asked, asBytes, type Transport, whenAborted, withPayload } from "./transport.ts";

const PING_EVERY_MS = 10_000;
const OPEN = 1;

/** The end of the headers. JSON escapes quotes inside strings, so it cannot stand earlier. */
const BEFORE_BODY = '},"body":';

interface Message {
  id?: number;
  status: number;
  headers: Record<string, string>;
  body: unknown;
  finished?: { id: string };
}

/** One WebSocket, which is opened when it is needed and again after it breaks. */
export class SocketTransport implements Transport {
  readonly #url: string;
  readonly #key: string;
  readonly #answers = new Map<number, (answer: Answer | RingbackError) => void>();
  /** By transaction: it resolves when the gateway tells that it has finished, or when the socket breaks. */
  readonly #notices = new Map<string, { told: Promise<void>; tell(): void }>();
  #socket: Promise<WebSocket> | undefined;
  #lastId = 0;
  #isClosed = false;

  constructor(origin: string, key: string) {
    this.#url = `${origin.replace(/^http/, "ws")}/v1/socket`;
    this.#key = key;
  }

  open(): Promise<WebSocket> {
    if (this.#isClosed) throw new Error("This socket has been closed.");
    this.#socket ??= this.#connect();
    return this.#socket;
  }

  close(): void {
    this.#isClosed = true;
    this.#socket?.then(
      (socket) => socket.close(1000),
      () => {},
    );
  }

  async send({ payload, ...asked }: Asked, signal?: AbortSignal): Promise<Answer> {
    const socket = await this.open();
    signal?.throwIfAborted();
    const id = ++this.#lastId;
    const isXml = asked.headers?.["content-type"]?.endsWith("xml");
    // Before it is sent, since the notice can follow the answer at once.
    if ("watch" in asked) this.#expectNotice(asked.watch);
    const answer = await new Promise<Answer>((resolve, reject) => {
      const abort = (): void => settle(signal?.reason);
      const settle = (answer: Answer | RingbackError): void => {
        this.#answers.delete(id);
        signal?.removeEventListener("abort", abort);
        if (!signal?.aborted && "text" in answer) resolve(answer);
        else reject(answer);
      };
      this.#answers.set(id, settle);
      signal?.addEventListener("abort", abort);
      if (socket.readyState !== OPEN) return settle(unreachable("The socket has closed."));
      socket.send(withPayload({ id, ...asked }, isXml ? JSON.stringify(payload) : payload));
    });
    // No notice follows a refusal, so it would be expected for ever.
    if ("watch" in asked && answer.status >= 400) this.#tell(asked.watch);
    return answer;
  }

  async whenWorthAsking(id: string, _round: number, signal: AbortSignal): Promise<void> {
    await Promise.race([this.#notices.get(id)?.told, whenAborted(signal)]);
    signal.throwIfAborted();
  }

  #expectNotice(id: string): void {
    if (this.#notices.has(id)) return;
    let tell = (): void => {};
    const told = new Promise<void>((resolve) => {
      tell = resolve;
    });
    this.#notices.set(id, { told, tell });
  }

  #tell(id: string): void {
    this.#notices.get(id)?.tell();
    this.#notices.delete(id);
  }

  async #connect(): Promise<WebSocket> {
    // Node has the standard class from version 22 on.
    const Socket = globalThis.WebSocket ?? ((await import("ws")).default as unknown as typeof WebSocket);
    const key = btoa(asBytes(this.#key.trim())).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
    const socket = new Socket(this.#url, ["ringback.v1", `ringback.key.${key}`]);
    return new Promise((resolve, reject) => {
      let state: "heard" | "silent" | "ended" = "heard";
      const end = (error: RingbackError): void => {
        if (state === "ended") return;
        state = "ended";
        clearInterval(pinger);
        this.#socket = undefined;
        socket.close();
        reject(error);
        for (const settle of this.#answers.values()) settle(error);
        for (const id of this.#notices.keys()) this.#tell(id);
      };
      const pinger = setInterval(() => {
        if (state === "silent") return end(unreachable(`${this.#url} has stopped answering.`));
        state = "silent";
        if (socket.readyState === OPEN) socket.send("ping");
      }, PING_EVERY_MS);
      socket.addEventListener("open", () => resolve(socket));
      socket.addEventListener("error", () => end(unreachable(`The socket to ${this.#url} failed.`)));
      socket.addEventListener("close", ({ code, reason }) =>
        end(
          code === 4401
            ? new RingbackError({ code: "unauthorized", detail: reason })
            : unreachable("The socket has closed."),
        ),
      );
      socket.addEventListener("message", ({ data }) => {
        if (state === "silent") state = "heard";
        if (data !== "pong") this.#receive(data);
      });
    });
  }

  #receive(text: string): void {
    const { id = 0, status, headers, body, finished }: Message = JSON.parse(text);
    if (finished) this.#tell(finished.id);
    else {
      const raw = typeof body === "string" ? body : text.slice(text.indexOf(BEFORE_BODY) + BEFORE_BODY.length, -1);
      this.#answers.get(id)?.({ status, headers: new Headers(headers), text: raw });
    }
  }
}
