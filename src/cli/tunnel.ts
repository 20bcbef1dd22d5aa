import type { IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import WebSocket from "ws";
import { RingbackError } from "../../sdk/src/index.ts";
import { type Connection, mayPass } from "./connection.ts";
import { note } from "./output.ts";

export interface TunnelCall {
  id: string;
  headers: Record<string, string>;
  /** In base64, as the answer's is. */
  body: string;
  timeout_ms: number;
}

export type TunnelAnswer =
  { status: number; headers: Record<string, string>; body: string; broken?: "slow" | "damaged" } | { error: string };

export interface TunnelEnd {
  /** Closes the tunnel. */
  signal?: AbortSignal;
  onOpen(): void;
  serve(call: TunnelCall): Promise<TunnelAnswer>;
}

const PING_EVERY_MS = 10_000;
const FIRST_PAUSE_MS = 250;
const MAX_PAUSE_MS = 5000;
const UNAUTHORIZED = 4401;

/** A little more than the gateway takes, so that it can tell a reply that is too large. */
export const MAX_REPLY_BYTES = 1100 * 1024;

/** The wait for a body ends this long before the gateway's, so that the status still reaches it. */
const RETURN_TRIP_MS = 250;

/** A local handler's response as the gateway takes it. Its status is passed on even if its body never ends. */
export async function tunnelAnswerOf(response: Response, deadline: number): Promise<TunnelAnswer> {
  const { status } = response;
  const headers = Object.fromEntries(
    [...response.headers].filter(([name]) => name === "content-type" || name === "retry-after"),
  );
  const timeLeft = Math.max(0, deadline - Date.now());
  const signal = AbortSignal.timeout(Math.ceil(timeLeft - Math.min(RETURN_TRIP_MS, timeLeft / 2)));
  const chunks: Uint8Array[] = [];
  let length = 0;
  try {
    for await (const chunk of response.body?.pipeThrough(new TransformStream(), { signal }) ?? []) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > MAX_REPLY_BYTES) break;
    }
  } catch {
    return { status, headers, body: "", broken: signal.aborted ? "slow" : "damaged" };
  }
  return { status, headers, body: Buffer.concat(chunks, Math.min(length, MAX_REPLY_BYTES)).toString("base64") };
}

/** Holds a tunnel open until its signal aborts. It throws only if the first connection fails, or the gateway refuses a later one. */
export async function holdTunnel(gateway: Connection, path: string, end: TunnelEnd): Promise<void> {
  let pauseMs: number | undefined;
  const onOpen = (): void => {
    if (pauseMs === undefined) end.onOpen();
    else note("Connected again.");
    pauseMs = FIRST_PAUSE_MS;
  };
  while (!end.signal?.aborted) {
    const error = await serveUntilClosed(gateway, path, { ...end, onOpen });
    if (end.signal?.aborted) return;
    if (pauseMs === undefined || !mayPass(error)) throw error;
    if (pauseMs === FIRST_PAUSE_MS) note(`${error.message} Reconnecting.`);
    await sleep(pauseMs * (0.5 + Math.random()));
    pauseMs = Math.min(MAX_PAUSE_MS, 2 * pauseMs);
  }
}

/** Gives the reason why the socket has closed. */
function serveUntilClosed(gateway: Connection, path: string, end: TunnelEnd): Promise<RingbackError> {
  const options = { ...gateway.certificate, headers: gateway.headers, handshakeTimeout: PING_EVERY_MS };
  const socket = new WebSocket(gateway.url.replace(/^http/, "ws") + path, options);
  let reason: RingbackError | undefined;
  let wasHeard = true;
  const pinger = setInterval(() => {
    if (!wasHeard) return socket.terminate();
    wasHeard = false;
    if (socket.readyState === WebSocket.OPEN) socket.send("ping");
  }, PING_EVERY_MS);

  const close = (): void => socket.close(1000);
  end.signal?.addEventListener("abort", close);
  socket.on("open", end.onOpen);
  socket.on("message", async (data) => {
    wasHeard = true;
    if (String(data) === "pong") return;
    const call: TunnelCall = JSON.parse(String(data));
    socket.send(JSON.stringify({ id: call.id, ...(await end.serve(call)) }), () => {});
  });
  socket.on("unexpected-response", async (_request, response) => {
    reason = await refusalOf(gateway, response);
    socket.terminate();
  });
  socket.on("error", (error: NodeJS.ErrnoException) => {
    reason ??= gateway.unreachable(error.code ?? error.message);
  });
  return new Promise((resolve) =>
    socket.on("close", (code, said) => {
      clearInterval(pinger);
      end.signal?.removeEventListener("abort", close);
      if (code === UNAUTHORIZED) reason = new RingbackError({ code: "unauthorized", detail: String(said) });
      resolve(reason ?? gateway.unreachable("the connection has closed"));
    }),
  );
}

async function refusalOf(gateway: Connection, response: IncomingMessage): Promise<RingbackError> {
  const body = await text(response).catch(() => "");
  const isProblem = response.headers["content-type"] === "application/problem+json" && body !== "";
  return isProblem
    ? new RingbackError(JSON.parse(body))
    : gateway.unreachable(`something else answered ${response.statusCode}`);
}
