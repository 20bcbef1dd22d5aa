// Connect's own clients, which run in workerd and in Node.
import { createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcWebTransport } from "@connectrpc/connect-web";
import { Gateway, ProblemSchema } from "../../../src/core/grpc/gateway_pb.ts";

const TRANSPORTS = {
  "Connect in JSON": (options) => createConnectTransport(options),
  "Connect in binary": (options) => createConnectTransport({ ...options, useBinaryFormat: true }),
  "gRPC-Web": (options) => createGrpcWebTransport(options),
};

export const PROTOCOLS = Object.keys(TRANSPORTS);

/** Has `call`, `enqueue`, `emit` and `read`. `send` takes a path, as `testApi`'s does. */
export function gatewayClient(protocol, send, key) {
  const fetch = (url, { headers, method, body }) => {
    if (key) headers.set("authorization", `Bearer ${key}`);
    return send(new URL(url).pathname, { headers, method, body });
  };
  return createClient(Gateway, TRANSPORTS[protocol]({ baseUrl: "http://127.0.0.1", fetch }));
}

/** The error of a call that must fail: its gRPC code, its metadata, and the whole problem. */
export async function refusalOf(call) {
  const error = await call.then(
    (answer) => Promise.reject(new Error(`It was answered: ${JSON.stringify(answer)}`)),
    (thrown) => thrown,
  );
  const [detail] = error.findDetails(ProblemSchema);
  const problem = detail && JSON.parse(detail.json);
  return { grpc: error.code, message: error.rawMessage, metadata: Object.fromEntries(error.metadata), detail, problem };
}
