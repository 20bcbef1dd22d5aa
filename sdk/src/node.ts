import type { IncomingMessage, RequestListener } from "node:http";
import { Readable } from "node:stream";

/** Fits a fetch-style handler to `node:http`, or to Express ahead of any body parser. */
export function toNodeListener(handler: (request: Request) => Promise<Response>): RequestListener {
  return async (incoming, outgoing) => {
    try {
      const response = await handler(requestOf(incoming));
      const body = new Uint8Array(await response.arrayBuffer());
      outgoing.writeHead(response.status, Object.fromEntries(response.headers)).end(body);
    } catch (error) {
      console.error(error);
      outgoing.writeHead(500).end();
    }
  };
}

function requestOf(incoming: IncomingMessage): Request {
  const { method = "GET", url = "/", headersDistinct } = incoming;
  if (incoming.readableDidRead)
    throw new Error("The body has been read already. Mount the handler ahead of any body parser.");
  const headers = Object.entries(headersDistinct).map(([name, values = []]): [string, string] => [
    name,
    values.join(", "),
  ]);
  const body = method === "GET" || method === "HEAD" ? null : (Readable.toWeb(incoming) as ReadableStream);
  return new Request(`http://localhost${url.startsWith("/") ? url : "/"}`, {
    method,
    headers,
    body,
    duplex: "half",
  } as RequestInit);
}
