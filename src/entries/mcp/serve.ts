// Serves one POST of MCP. Nothing is kept between two, so any isolate can answer any of them.
import {
  createMcpHandler,
  isLegacyRequest,
  ProtocolErrorCode,
  type Server,
  WebStandardStreamableHTTPServerTransport,
} from "@modelcontextprotocol/server";
import { Problem } from "../../core/problem.ts";
import type { Asker } from "../asker.ts";
import { type Messages, readMessages } from "./messages.ts";
import { newServer } from "./server.ts";

export async function serveMcp(ask: Asker, request: Request): Promise<Response> {
  let messages: Messages;
  try {
    messages = await readMessages(request);
  } catch (error) {
    if (error instanceof Problem) return unreadable(error);
    throw error;
  }
  const parsedBody = messages.body;
  // The answer is always one JSON document, so a client such as curl need not say that it takes a stream too.
  const headers = new Headers(request.headers);
  headers.set("accept", "application/json, text/event-stream");
  const bodiless = new Request(request.url, { method: "POST", headers });
  const server = newServer(ask, request, messages.argumentTexts);
  if (await isLegacyRequest(bodiless, parsedBody)) return serveBefore2026(server, bodiless, parsedBody);
  // No change is ever announced, so a subscription would only hold a connection open.
  return createMcpHandler(() => server, { legacy: "reject", maxSubscriptions: 0 }).fetch(bodiless, { parsedBody });
}

/** The SDK's own fallback for these revisions answers only with event streams. */
async function serveBefore2026(server: Server, request: Request, parsedBody: unknown): Promise<Response> {
  const transport = new WebStandardStreamableHTTPServerTransport({ enableJsonResponse: true });
  await server.connect(transport);
  try {
    return await transport.handleRequest(request, { parsedBody });
  } finally {
    await server.close();
  }
}

function unreadable({ failure }: Problem): Response {
  const code = failure.code === "malformed_request" ? ProtocolErrorCode.ParseError : ProtocolErrorCode.InvalidRequest;
  const status = failure.code === "too_large" ? 413 : failure.code === "unsupported_media_type" ? 415 : 400;
  const error = { code, message: failure.detail, data: failure };
  return Response.json({ jsonrpc: "2.0", id: null, error }, { status });
}
