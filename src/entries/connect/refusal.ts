import { ConnectError } from "@connectrpc/connect";
import { encodeEnvelope } from "@connectrpc/connect/protocol";
import { codeToHttpStatus, errorToJsonBytes } from "@connectrpc/connect/protocol-connect";
import { setTrailerStatus, trailerFlag, trailerSerialize } from "@connectrpc/connect/protocol-grpc-web";
import { errorOfProblem, problemOf } from "../../core/grpc/errors.ts";
import { errorResponse } from "../../core/http/error-response.ts";
import type { Protocol } from "./protocols.ts";
import { inTextForm } from "./text-form.ts";

/** Any error, in the form that the protocol's clients read. */
export async function refusal(protocol: Protocol, cause: unknown): Promise<Response> {
  const error = cause instanceof ConnectError ? cause : errorOfProblem(await errorResponse(cause).json());
  if (protocol === "connect") return connectRefusal(error);
  const frame = encodeEnvelope(trailerFlag, trailerSerialize(setTrailerStatus(new Headers(), error)));
  const response = new Response(frame, { headers: { "content-type": "application/grpc-web+proto" } });
  return protocol === "grpc-web-text" ? inTextForm(response) : response;
}

function connectRefusal(error: ConnectError): Response {
  const usual = codeToHttpStatus(error.code);
  // Clients go by the body. A 500 is kept for the gateway's own faults, so a handler's stays a 502.
  const status = usual === 500 ? (problemOf(error)?.status ?? usual) : usual;
  const headers = { ...Object.fromEntries(error.metadata), "content-type": "application/json" };
  return new Response(errorToJsonBytes(error, undefined), { status, headers });
}
