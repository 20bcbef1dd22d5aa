// Turns a tool's call into a call of the HTTP entry, and its answer into a result.
import type { CallToolResult } from "@modelcontextprotocol/server";
import { stringifyWith } from "../../core/json/json.ts";
import { faultsProblem, pointerTo } from "../../core/problem.ts";
import { isSuccessStatus } from "../../core/statuses.ts";
import { XML_MEDIA_TYPE } from "../../schema/xml/text.ts";
import { type Answer, partsOf, readAnswer } from "../answers.ts";
import type { Asker } from "../asker.ts";
import { askCall } from "../requests.ts";
import { membersOf, objectOf } from "./json-parts.ts";
import { OPTIONS, readOptions } from "./options.ts";
import { OUTCOME_TOOL } from "./outcome.ts";
import { declaredError, metaOfReply, type Reply, refusalOf, success } from "./results.ts";
import type { CallbackTool } from "./tool.ts";

/** An agent that could name the approver could pick whoever is likeliest to agree. */
const NO_USER = "No argument can name the user. Whoever set up this connection must add that header. Tell the user.";

export async function callTool(
  ask: Asker,
  tool: CallbackTool,
  argumentText: string,
  passed: Record<string, string>,
): Promise<CallToolResult> {
  const { id, callback } = tool.offered;
  const members = membersOf(argumentText);
  const { idempotency_key, ...addressing } = readOptions(members.get(OPTIONS));
  const rest = members.delete(OPTIONS) ? objectOf(members) : argumentText;
  const isXml = callback.request?.xsd !== undefined;
  const body = tool.wrapsArguments ? unwrap(members, isXml) : rest;
  const headers = {
    ...passed,
    "content-type": isXml ? XML_MEDIA_TYPE : "application/json",
    ...(idempotency_key !== undefined && { "idempotency-key": idempotency_key }),
  };
  const answer = await readAnswer(await ask(askCall(id, body, headers, addressing)));
  if (!answer.isProblem) return answer.type === undefined ? resultOfWaiting(answer) : resultOfReply(tool, answer);
  return refusalOf(answer, {
    payloadPointer: tool.wrapsArguments ? "/payload" : "",
    isRepeatable: callback.idempotent,
    whenInvalid: adviceOnMissing(tool, addressing.app, passed["ringback-user"]),
  });
}

function adviceOnMissing({ offered }: CallbackTool, app?: string, user?: string): string | undefined {
  const { apps = [], callback } = offered;
  if (apps.length > 1 && app === undefined) return `Call again with ${OPTIONS}.app set to one of: ${apps.join(", ")}.`;
  return callback.approval && user === undefined ? NO_USER : undefined;
}

function unwrap(members: Map<string, string>, isXml: boolean): string {
  const payload = members.get("payload");
  const faults = [...members.keys()]
    .filter((name) => name !== "payload")
    .map((name) => ({ pointer: pointerTo([name]), message: "is no argument: this tool takes its input in `payload`" }));
  if (payload === undefined) faults.unshift({ pointer: "/payload", message: "is required" });
  else if (isXml && !payload.startsWith('"'))
    faults.unshift({ pointer: "/payload", message: "must be a string that holds an XML document" });
  if (payload === undefined || faults.length > 0)
    throw faultsProblem("invalid_request", "The arguments are not valid", faults);
  return isXml ? JSON.parse(payload) : payload;
}

function resultOfWaiting(answer: Answer): CallToolResult {
  const { id, status, approval_url } = partsOf(answer).fields;
  const first = approval_url
    ? `Nothing has been done yet. Ask the user to open ${approval_url} and approve the call with their passkey.`
    : "The call is stored, and will be carried out.";
  const remark = `${first} Then call ${OUTCOME_TOOL.name} with the transaction_id to learn how it ended.`;
  return success(JSON.stringify({ transaction_id: id, status, approval_url }), { transaction_id: id }, remark);
}

function resultOfReply({ offered, wrapsResult }: CallbackTool, answer: Answer): CallToolResult {
  const { status, type, transactionId } = answer;
  const { payload: given, paging, fields } = partsOf(answer);
  const payload = answer.isXml ? JSON.stringify(given) : given;
  const responses = offered.callback.responses ?? [];
  const name = responses.find((response) => response.type === type)?.name;
  const reply: Reply = { status, type, name, message: fields.err_message, payload, transactionId };
  if (!isSuccessStatus(status)) return declaredError(reply);
  const hasOthers = responses.filter((response) => isSuccessStatus(response.status)).length > 1;
  const remark = hasOthers || payload === undefined ? `The app answered: ${name ?? "Success"}.` : undefined;
  // During a change of versions, a reply can be of another kind than the tool's.
  const isBare = !wrapsResult && (payload ?? "{}").startsWith("{");
  return success(isBare ? (payload ?? "{}") : stringifyWith({}, { payload, paging }), metaOfReply(reply), remark);
}
