// The official MCP client, and plain JSON-RPC as curl sends it. `send` is fetch against the gateway, given a path.
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { onTestFinished } from "vitest";

/** `mode` is "legacy" for the handshake of 2025, or "auto" for the newest revision. */
export async function connectMcp(send, key, headers = {}, mode = "auto") {
  const client = new Client({ name: "test", version: "1" }, { versionNegotiation: { mode } });
  const transport = new StreamableHTTPClientTransport(new URL("http://127.0.0.1/mcp"), {
    requestInit: { headers: { ...(key && { authorization: `Bearer ${key}` }), ...headers } },
    fetch: (url, { signal: _, ...init }) => send(new URL(url).pathname, init),
  });
  await client.connect(transport);
  onTestFinished(() => client.close());
  // The client checks a result against its tool's output schema only once it has listed the tools.
  const { tools } = await client.listTools();
  async function call(name, args) {
    const result = await client.callTool({ name, arguments: args });
    return { ...result, text: result.content.map(({ text }) => text).join("\n") };
  }
  return { client, tools, call };
}

export const toolName = (app, name) => `${app.code}.${name}`.replaceAll(".", "_");

/** The text of a call, whose arguments are text too, so that numbers stay as they are written. */
export const toolCall = (name, argumentText, id = 1) =>
  `{"jsonrpc":"2.0","id":${id},"method":"tools/call","params":{"name":"${name}","arguments":${argumentText}}}`;
