import {
  type CallOptions,
  Code,
  ConnectError,
  createClient,
  createContextKey,
  type HandlerContext,
  type ServiceImpl,
} from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { errorOfProblem, type ProblemBody, problemOf } from "../../../core/grpc/errors.ts";
import { Gateway } from "../../../core/grpc/gateway_pb.ts";
import { copyMetadata } from "../../../core/grpc/wire.ts";
import { passedHeaders, pickHeaders } from "../../../core/http/passed-headers.ts";
import { clip } from "../../../core/problem.ts";

export const CALLER_ADDRESS = createContextKey<string | undefined>(undefined);

/** An error travels in trailers, of which many clients take 8 KiB. These sizes leave room for their encodings. */
const MAX_PROBLEM_BYTES = 3000;
const MAX_DETAIL_LENGTH = 240;

/** Each method asks the gateway's own over Connect, with the caller's credential. It is given no key to lend. */
export function forwardedMethods(gatewayUrl: string): ServiceImpl<typeof Gateway> {
  const transport = createConnectTransport({ baseUrl: gatewayUrl, useBinaryFormat: true, fetch: fetchFromGateway });
  const { call, enqueue, emit, read } = createClient(Gateway, transport);
  return { call: forwarded(call), enqueue: forwarded(enqueue), emit: forwarded(emit), read: forwarded(read) };
}

function forwarded<Input, Output>(
  method: (message: Input, options: CallOptions) => Promise<Output>,
): (message: Input, context: HandlerContext) => Promise<Output> {
  return async (message, { requestHeader, responseHeader, signal, values }) => {
    const address = values.get(CALLER_ADDRESS);
    // No others go on. The gateway may trust this machine as a proxy, and then believes what other headers claim.
    const headers = {
      ...passedHeaders(requestHeader),
      ...pickHeaders(requestHeader, ["authorization"]),
      ...(address && { "x-forwarded-for": address }),
    };
    const onHeader = (answered: Headers): void => copyMetadata(answered, responseHeader);
    try {
      return await method(message, { headers, signal, onHeader });
    } catch (cause) {
      const error = ConnectError.from(cause);
      const problem = problemOf(error);
      throw problem ? errorOfProblem(shortened(problem)) : new ConnectError(error.rawMessage, error.code);
    }
  };
}

/** The body is read here, so that a connection which breaks in the middle of it counts as a gateway that is away. */
async function fetchFromGateway(url: string | URL | Request, init?: RequestInit): Promise<Response> {
  const away = (why: string): ConnectError =>
    new ConnectError(`The bridge gets no answer from the gateway: ${why}.`, Code.Unavailable);
  const { response, body } = await fetch(url, { ...init, redirect: "manual" })
    .then(async (response) => ({ response, body: await response.arrayBuffer() }))
    .catch((error) => {
      init?.signal?.throwIfAborted();
      throw away(error.cause?.code ?? error.message);
    });
  const type = response.headers.get("content-type") ?? "";
  // A gateway that is stopping or being restored says so before it looks at the protocol.
  if (type === "application/problem+json") throw errorOfProblem(JSON.parse(Buffer.from(body).toString()));
  if (!/^application\/(proto|json)$/.test(type)) throw away(`something else answered ${response.status}`);
  return new Response(body, response);
}

/** Leaves out the last faults of a long list, and says how many. */
function shortened(problem: ProblemBody): ProblemBody {
  const { errors } = problem;
  const short = { ...problem, detail: clip(problem.detail, MAX_DETAIL_LENGTH) };
  for (let left = 1; errors && left <= errors.length; left++) {
    if (Buffer.byteLength(JSON.stringify(short)) <= MAX_PROBLEM_BYTES) break;
    Object.assign(short, { errors: errors.slice(0, -left), errors_left_out: left });
  }
  return short;
}
