import { Code, ConnectError, createConnectRouter, type HandlerContext } from "@connectrpc/connect";
import {
  type Compression,
  createAsyncIterable,
  type UniversalHandler,
  universalServerResponseToFetch,
} from "@connectrpc/connect/protocol";
import { Gateway } from "../../core/grpc/gateway_pb.ts";
import { MAX_MESSAGE_BYTES } from "../../core/grpc/wire.ts";
import { readLimited, readStream } from "../../core/http/body.ts";
import { describeBytes } from "../../core/limits.ts";
import { clip, Problem, quote } from "../../core/problem.ts";
import { gatewayMethods, type Sender } from "./methods.ts";
import type { Protocol } from "./protocols.ts";
import { fromTextForm, inTextForm } from "./text-form.ts";

/** The largest message with its frame, in base64. */
const MAX_BODY_BYTES = 1.5 * MAX_MESSAGE_BYTES;

const tooLarge = (): Problem =>
  new Problem("too_large", `The message is larger than ${describeBytes(MAX_MESSAGE_BYTES)}.`);

const through = (bytes: Uint8Array, transform: TransformStream): ReadableStream =>
  new Blob([bytes]).stream().pipeThrough(transform);

const gzip: Compression = {
  name: "gzip",
  compress: async (bytes) => new Uint8Array(await new Response(through(bytes, new CompressionStream("gzip"))).bytes()),
  async decompress(bytes, limit) {
    const plain = await readStream(through(bytes, new DecompressionStream("gzip")), limit).catch(() => {
      throw new ConnectError("it is not valid gzip");
    });
    if (!plain) throw new ConnectError("it is too large", Code.ResourceExhausted);
    return new Uint8Array(plain);
  },
};

const JSON_OPTIONS = {
  ignoreUnknownFields: false,
  useProtoFieldName: true,
  textDecoder: new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }),
};

/** Answers one request of Connect or gRPC-Web, or throws why it cannot. */
export async function serveMethod(name: string, protocol: Protocol, sender: Sender): Promise<Response> {
  const { request } = sender;
  const outcome: { context?: HandlerContext; isRead?: boolean; error?: unknown } = {};
  const { handlers } = createConnectRouter({
    grpc: false,
    readMaxBytes: MAX_MESSAGE_BYTES,
    acceptCompression: [gzip],
    // The runtime compresses an answer itself, and would do so a second time.
    compressMinBytes: Number.MAX_SAFE_INTEGER,
    jsonOptions: JSON_OPTIONS,
    requestGate(context) {
      outcome.context = context;
    },
    interceptors: [
      (next) => (call) => {
        outcome.isRead = true;
        return next(call).catch((error) => {
          outcome.error = error;
          throw error;
        });
      },
    ],
  }).service(Gateway, gatewayMethods(sender));
  const handler = handlers.find(({ method }) => method.name === name) as UniversalHandler;

  const header = new Headers(request.headers);
  const type = header.get("content-type") ?? "";
  header.set("content-type", type.replace(/grpc-web-text/i, "grpc-web"));
  const body = createAsyncIterable([await readBody(request, protocol)]);
  const { url, method, signal } = request;
  const answer = await handler({ httpVersion: "", url, method, signal, header, body });
  if (!outcome.context) throw new Problem("unsupported_media_type", `Send UTF-8, not ${quote(type)}.`);
  // The library ends a call that it cannot read with the cause, which it would report as a fault of the server.
  if (!outcome.isRead) throw unreadable(ConnectError.from(outcome.context.signal.reason));
  if (outcome.error) throw outcome.error;
  const response = universalServerResponseToFetch(answer);
  return protocol === "grpc-web-text" ? inTextForm(response) : response;
}

async function readBody(request: Request, protocol: Protocol): Promise<Uint8Array> {
  const body = await readLimited(request, MAX_BODY_BYTES).catch(() => {
    throw new Problem("malformed_request", "The body ended before it was complete.");
  });
  if (!body) throw tooLarge();
  return protocol === "grpc-web-text" ? fromTextForm(body) : body;
}

function unreadable(error: ConnectError): Error {
  if (error.code === Code.DeadlineExceeded) return error;
  if (error.code === Code.ResourceExhausted) return tooLarge();
  return new Problem("malformed_request", `The message cannot be read: ${clip(error.rawMessage, 300)}.`);
}
