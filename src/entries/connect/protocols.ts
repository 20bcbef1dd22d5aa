import { mediaTypeOf } from "../../core/http/body.ts";
import { Problem, quote } from "../../core/problem.ts";

/** `grpc-web-text` is gRPC-Web in base64, and `grpc` is native gRPC. */
export type Protocol = "connect" | "grpc-web" | "grpc-web-text" | "grpc";

export const MEDIA_TYPES = [
  "application/json",
  "application/proto",
  "application/grpc-web+proto",
  "application/grpc-web-text",
];

export function protocolOf({ headers }: Request): Protocol {
  const type = mediaTypeOf(headers);
  if (/^application\/(json|proto)$/.test(type)) return "connect";
  const [, family] = /^application\/(grpc|grpc-web|grpc-web-text)(?:\+proto|\+json)?$/.exec(type) ?? [];
  if (family) return family as Protocol;
  throw new Problem("unsupported_media_type", `Send one of ${MEDIA_TYPES.join(", ")}, not ${quote(type)}.`);
}

/** Native gRPC ends each answer with HTTP/2 trailers, which a Worker cannot send. A refusal may do without them. */
export function nativeRefusal(): Response {
  const message =
    "The gateway itself speaks Connect and gRPC-Web. For native gRPC, run `ringback bridge --grpc PORT` and call that.";
  const headers = { "content-type": "application/grpc", "grpc-status": "12", "grpc-message": message };
  return new Response(null, { headers });
}
