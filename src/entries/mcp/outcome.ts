// The gateway's own tool, which tells how a call that was answered early has ended.

import type { CallToolResult, Tool } from "@modelcontextprotocol/server";
import * as z from "zod";
import { stringifyWith } from "../../core/json/json.ts";
import type { Failure } from "../../core/problem.ts";
import type { transactionView } from "../../log/view.ts";
import { readAnswer } from "../answers.ts";
import type { Asker } from "../asker.ts";
import { askTransaction } from "../requests.ts";
import { membersOf } from "./json-parts.ts";
import { readArguments } from "./options.ts";
import { declaredError, failure, faultLines, refusalOf, success } from "./results.ts";

const TEXT = { type: "string" };

export const WAITING_SCHEMA = {
  properties: {
    transaction_id: TEXT,
    status: TEXT,
    approval_url: { ...TEXT, description: "The page on which the user approves the call with a passkey." },
  },
  required: ["transaction_id", "status"],
};

export const OUTCOME_TOOL: Tool = {
  // A callback's name never has a hyphen.
  name: "ringback-outcome",
  title: "Fetch a call's outcome",
  description: "Tells whether a call still waits for the user's approval or for its app, and otherwise how it ended.",
  inputSchema: {
    type: "object",
    properties: { transaction_id: { ...TEXT, description: "From the call's result." } },
    required: ["transaction_id"],
    additionalProperties: false,
  },
  outputSchema: {
    type: "object",
    properties: {
      transaction_id: TEXT,
      status: { ...TEXT, enum: ["awaiting_approval", "pending", "succeeded"] },
      payload: { description: "The app's reply, with its secrets masked." },
      paging: { type: "object" },
    },
    required: ["transaction_id", "status"],
  },
  annotations: { readOnlyHint: true, destructiveHint: false, idempotentHint: true, openWorldHint: false },
};

const argumentsShape = z.strictObject({ transaction_id: z.string().max(200) });

const REMARKS: Record<string, string> = {
  awaiting_approval:
    "The user has not approved it yet. Do not make the call again: ask for its outcome once they have.",
  pending: "It is on its way to the app. Do not make the call again: ask for its outcome in a few seconds.",
};

export async function fetchOutcome(ask: Asker, argumentText: string): Promise<CallToolResult> {
  const { transaction_id } = readArguments(argumentsShape, argumentText);
  const answer = await readAnswer(await ask(askTransaction(transaction_id)));
  if (answer.isProblem) return refusalOf(answer, { isRepeatable: true });
  const { text } = answer;
  const transaction: z.output<typeof transactionView> = JSON.parse(text);
  const { status, response_status, response_type: type, error } = transaction;
  const members = membersOf(text);
  const payload = transaction.response === null ? undefined : members.get("response");
  const meta = { transaction_id, status: response_status, type };
  if (status in REMARKS) return success(JSON.stringify({ transaction_id, status }), meta, REMARKS[status]);
  if (status === "succeeded") {
    const result = stringifyWith({ transaction_id, status }, { payload, paging: members.get("response_paging") });
    return success(result, meta, transaction.bodies_dropped && "The app does not let the gateway keep its replies.");
  }
  if (response_status !== undefined) {
    const message = transaction.err_message;
    return declaredError({ status: response_status, type, message, payload, transactionId: transaction_id });
  }
  const wasTried = transaction.attempts.length > 0;
  return failure(
    [
      `The call has ended as ${status}.`,
      transaction.cancel_reason,
      ...(error ? [`${error.code}: ${error.detail}`, ...faultLines(error as Failure)] : []),
      wasTried ? "The action may have been carried out." : "Nothing was done.",
      "Ask the user before you make the call again.",
    ],
    { transaction_id, code: error?.code },
  );
}
