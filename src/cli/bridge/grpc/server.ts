import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createSecureServer, createServer, type Http2Server, type ServerHttp2Session } from "node:http2";
import type { AddressInfo, Socket } from "node:net";
import { createContextValues } from "@connectrpc/connect";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { Gateway } from "../../../core/grpc/gateway_pb.ts";
import { MAX_MESSAGE_BYTES } from "../../../core/grpc/wire.ts";
import { isLocal } from "../../connection.ts";
import { UsageError } from "../../errors.ts";
import { note, print } from "../../output.ts";
import { CALLER_ADDRESS, forwardedMethods } from "./forward.ts";
import { reflection } from "./reflection.ts";
import { ServerReflection } from "./reflection_pb.ts";

export interface GrpcOptions {
  /** `[HOST:]PORT`. The host is loopback if it is left out. */
  listen: string;
  /** Files in PEM. With them, the port speaks TLS. */
  cert?: string;
  key?: string;
}

export interface GrpcServer {
  /** Resolves once it has stopped, which a signal to the process also makes it do. */
  stopped: Promise<unknown>;
  /** Takes no new calls, and waits a while for those under way. */
  stop(): Promise<void>;
}

const STOP_WAIT_MS = 10_000;
const SETTINGS = { maxConcurrentStreams: 100 };

/** Serves native gRPC, which a Worker cannot, and passes each call on to the gateway. */
export async function serveGrpc(gatewayUrl: string, options: GrpcOptions): Promise<GrpcServer> {
  const { host, port } = addressOf(options.listen);
  const handle = connectNodeAdapter({
    routes: (router) => router.service(Gateway, forwardedMethods(gatewayUrl)).service(ServerReflection, reflection),
    connect: false,
    grpcWeb: false,
    readMaxBytes: MAX_MESSAGE_BYTES,
    jsonOptions: { ignoreUnknownFields: false },
    contextValues: ({ socket }) => createContextValues().set(CALLER_ADDRESS, socket.remoteAddress),
  });
  const server = serverFor(options).on("request", (request, response) => {
    // Older clients ask for the same messages under this name.
    request.url = request.url?.replace(/^\/grpc\.reflection\.v1alpha\./, "/grpc.reflection.v1.");
    try {
      handle(request, response);
    } catch {
      // The adapter throws for a request whose URL it cannot make out, which would end the process.
      response.writeHead(400).end();
    }
  });
  const stop = stopperOf(server);
  await once(server.listen(port, host), "listening").catch(({ code }) => {
    const why = code === "EADDRINUSE" ? "is in use" : `cannot be opened (${code})`;
    throw new UsageError(`The address ${options.listen} for gRPC ${why}.`);
  });
  const address = `${host.includes(":") ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
  const isPlain = options.cert === undefined;
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, stop);
  if (isPlain && !isLocal(`http://${address}`))
    note("warning: Callers' keys reach this port unencrypted. Give --grpc-cert and --grpc-key.");
  print(
    { gateway: gatewayUrl, grpc: address, tls: !isPlain },
    `Serving gRPC at ${address}${isPlain ? "" : " with TLS"} for ${gatewayUrl}.`,
  );
  return { stopped: new Promise((resolve) => server.once("close", resolve)), stop };
}

function addressOf(text: string): { host: string; port: number } {
  const [, ipv6, name, port] = /^(?:\[([\da-f:.]+)\]:|([\w.-]+):)?(\d{1,5})$/i.exec(text) ?? [];
  if (port === undefined || Number(port) > 65_535)
    throw new UsageError(`"${text}" is not an address for gRPC. Write PORT or HOST:PORT, such as 0.0.0.0:50051.`);
  return { host: ipv6 ?? name ?? "127.0.0.1", port: Number(port) };
}

function serverFor({ cert, key }: GrpcOptions): Http2Server {
  if (cert === undefined && key === undefined) return createServer({ settings: SETTINGS });
  if (cert === undefined || key === undefined)
    throw new UsageError("TLS for gRPC needs both a certificate and its key.");
  try {
    return createSecureServer({ settings: SETTINGS, cert: readFileSync(cert), key: readFileSync(key) });
  } catch (error) {
    throw new UsageError(`${cert} and ${key} are not a certificate and its key in PEM: ${(error as Error).message}`);
  }
}

/** A gRPC client keeps its connection for ever, so each is told to go away. */
function stopperOf(server: Http2Server): () => Promise<void> {
  const [sessions, sockets] = [new Set<ServerHttp2Session>(), new Set<Socket>()];
  server.on("session", (session) => sessions.add(session.once("close", () => sessions.delete(session))));
  server.on("connection", (socket: Socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  let stopping: Promise<void> | undefined;
  const stop = async (): Promise<void> => {
    const closed = new Promise((resolve) => server.close(resolve));
    for (const session of sessions) session.close();
    const timer = setTimeout(() => {
      for (const open of [...sessions, ...sockets]) open.destroy();
    }, STOP_WAIT_MS);
    await closed;
    clearTimeout(timer);
  };
  return () => (stopping ??= stop());
}
