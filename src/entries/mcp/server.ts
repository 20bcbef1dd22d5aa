// The tools of one request's sender. The SDK's low-level server checks no arguments, so the gateway's schemas decide.

import {
  type CallToolResult,
  type ListToolsResult,
  ProtocolError,
  ProtocolErrorCode,
  Server,
  type Tool,
} from "@modelcontextprotocol/server";
import { version } from "../../../package.json";
import { reportedFailure } from "../../core/http/error-response.ts";
import { passedHeaders } from "../../core/http/passed-headers.ts";
import { MIB } from "../../core/limits.ts";
import { Problem, quote, STATUS_OF } from "../../core/problem.ts";
import { prefersAsync } from "../../gateway/options.ts";
import type { Asker } from "../asker.ts";
import { type Offered, offeredByName, offeredTo } from "../offered.ts";
import { suggestionFor } from "../suggestion.ts";
import { callTool } from "./call.ts";
import { fetchOutcome, OUTCOME_TOOL } from "./outcome.ts";
import { refusal } from "./results.ts";
import { type CallbackTool, toolOf } from "./tool.ts";

/** The official client follows at most 64 pages. */
const TOOLS_A_PAGE = 100;
const CHARACTERS_A_PAGE = MIB;
const CURSOR = /^after:([\w-]+)$/;

interface Connection {
  ask: Asker;
  /** Each call carries these. */
  headers: Record<string, string>;
  isAsync: boolean;
}

export function newServer(ask: Asker, request: Request, argumentTexts: Map<unknown, string>): Server {
  const headers = passedHeaders(request.headers);
  const connection = { ask, headers, isAsync: prefersAsync(request.headers.get("prefer")) };
  const server = new Server({ name: "ringback", title: "Ringback", version }, { capabilities: { tools: {} } });
  server.setRequestHandler("tools/list", ({ params }) =>
    listTools(connection, params?.cursor).catch((error) => {
      throw protocolErrorOf(error);
    }),
  );
  server.setRequestHandler("tools/call", ({ params }, { mcpReq }) =>
    call(connection, params.name, argumentTexts.get(mcpReq.id) ?? "{}").catch((error) => {
      if (error instanceof ProtocolError) throw error;
      return refusal(reportedFailure(error));
    }),
  );
  return server;
}

function protocolErrorOf(error: unknown): ProtocolError {
  if (error instanceof ProtocolError) return error;
  const failure = reportedFailure(error);
  const code = STATUS_OF[failure.code] < 500 ? ProtocolErrorCode.InvalidRequest : ProtocolErrorCode.InternalError;
  return new ProtocolError(code, failure.detail, failure);
}

/** Any other key could enrol an approver, and so approve its own call. */
function isForAgents({ callback, isLimited }: Offered): boolean {
  return !callback.approval || isLimited;
}

async function listedFor({ ask, headers }: Connection): Promise<Offered[]> {
  return (await offeredTo(ask, headers["ringback-tenant"])).filter(isForAgents);
}

const built = { now: new WeakMap<Offered, CallbackTool>(), later: new WeakMap<Offered, CallbackTool>() };

function toolFor({ isAsync }: Connection, offered: Offered): CallbackTool {
  const known = isAsync ? built.later : built.now;
  const tool = known.get(offered) ?? toolOf(offered, isAsync);
  known.set(offered, tool);
  return tool;
}

/** A cursor is a name, so that a callback which comes or goes between two pages moves no other. */
async function listTools(connection: Connection, cursor: string | undefined): Promise<ListToolsResult> {
  const after = cursor === undefined ? "" : CURSOR.exec(cursor)?.[1];
  if (after === undefined)
    throw new ProtocolError(ProtocolErrorCode.InvalidParams, "The cursor is not from tools/list.");
  const all = await listedFor(connection);
  const rest = all.filter(({ name }) => name > after).sort((a, b) => (a.name < b.name ? -1 : 1));
  const tools: Tool[] = [];
  let characters = 0;
  for (const offered of rest) {
    if (tools.length === TOOLS_A_PAGE || characters > CHARACTERS_A_PAGE)
      return { tools, nextCursor: `after:${tools.at(-1)?.name}` };
    const { definition } = toolFor(connection, offered);
    tools.push(definition);
    characters += JSON.stringify(definition).length;
  }
  const hasOutcomes = connection.isAsync || all.some(({ callback }) => callback.approval);
  return { tools: hasOutcomes ? [...tools, OUTCOME_TOOL] : tools };
}

async function call(connection: Connection, name: string, argumentText: string): Promise<CallToolResult> {
  const { ask, headers } = connection;
  if (name === OUTCOME_TOOL.name) return fetchOutcome(ask, argumentText);
  const [offered] = await offeredByName(ask, [name], headers["ringback-tenant"]);
  if (!offered) {
    const suggestion = await suggestionFor(name, listedFor(connection));
    const message = `There is no tool ${quote(name)} for this key.${suggestion} tools/list gives those that there are.`;
    throw new ProtocolError(ProtocolErrorCode.InvalidParams, message);
  }
  if (!isForAgents(offered)) {
    const why = "Over MCP only a limited key may call it, since any other could enrol an approver for itself";
    throw new Problem("forbidden", `${offered.id} needs a user's approval. ${why}.`);
  }
  return callTool(ask, toolFor(connection, offered), argumentText, headers);
}
