// gRPC-Web in base64, which Google's browser client sends by default, and which Connect's library does not read.
import { concatBytes } from "../../core/bytes.ts";
import { Problem } from "../../core/problem.ts";

/** A sender may encode in pieces, each with its own padding. */
export function fromTextForm(body: Uint8Array): Uint8Array {
  try {
    const pieces = new TextDecoder().decode(body).split(/(?<==)(?!=)/);
    return concatBytes(pieces.map((piece) => Uint8Array.fromBase64(piece)));
  } catch {
    throw new Problem("malformed_request", "The body of application/grpc-web-text must be base64.");
  }
}

export async function inTextForm(binary: Response): Promise<Response> {
  const response = new Response((await binary.bytes()).toBase64(), binary);
  response.headers.set("content-type", `${binary.headers.get("content-type")}`.replace("grpc-web", "grpc-web-text"));
  return response;
}
