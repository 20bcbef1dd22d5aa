import { once } from "node:events";
import WebSocket from "ws";

export interface Inspector {
  ask<Answer>(method: string, params?: object): Promise<Answer>;
  close(): void;
}

/** The DevTools protocol of the gateway's isolate. Locally its Durable Objects run in that isolate too. */
export async function inspect(port: number | undefined): Promise<Inspector> {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/core:user:ringback`, {
    origin: "http://localhost",
    maxPayload: 0,
  });
  await once(socket, "open");
  const waiting = new Map<number, (message: { result?: unknown; error?: unknown }) => void>();
  socket.on("message", (data) => {
    const message = JSON.parse(String(data));
    waiting.get(message.id)?.(message);
  });
  return {
    ask: <Answer>(method: string, params?: object) =>
      new Promise<Answer>((resolve, reject) => {
        const id = waiting.size + 1;
        setTimeout(() => reject(new Error(`The inspector has not answered ${method}.`)), 30_000).unref();
        waiting.set(id, ({ result, error }) =>
          error ? reject(new Error(JSON.stringify(error))) : resolve(result as Answer),
        );
        socket.send(JSON.stringify({ id, method, params }));
      }),
    close: () => socket.close(),
  };
}
