import type { Message, MessageInitShape } from "@bufbuild/protobuf";
import { Code, ConnectError, type HandlerContext, type ServiceImpl } from "@connectrpc/connect";
import { errorOfProblem } from "../../core/grpc/errors.ts";
import type { CallRequest, CallResponseSchema, EmitRequest, Gateway } from "../../core/grpc/gateway_pb.ts";
import { copyMetadata } from "../../core/grpc/wire.ts";
import { passedHeaders } from "../../core/http/passed-headers.ts";
import { MalformedJson } from "../../core/json/faults.ts";
import { stringifyWith, tryParseJson } from "../../core/json/json.ts";
import { faultsProblem, invalidField } from "../../core/problem.ts";
import { evenIfAbandoned, type Runtime } from "../../core/runtime.ts";
import { XML_MEDIA_TYPE } from "../../schema/xml/text.ts";
import { type Answer, partsOf, readAnswer } from "../answers.ts";
import type { Asker } from "../asker.ts";
import { type Asked, askCall, askEmit, askTransaction } from "../requests.ts";

/** The outer request, and the way to ask the HTTP API as its sender. */
export interface Sender {
  runtime: Runtime;
  request: Request;
  ask: Asker;
}

type CallAnswer = MessageInitShape<typeof CallResponseSchema>;

interface Emitted {
  id: string;
  transactions: { id: string; callback_id: string; status: string }[];
  deliveries: { id: string; endpoint: string; status: string }[];
}

/** Of each field that goes into a URL or a header. The route holds it to its own, lower limit. */
const MAX_FIELD_LENGTH = 8192;

export function gatewayMethods(sender: Sender): ServiceImpl<typeof Gateway> {
  const { request } = sender;
  const call = async (message: CallRequest, context: HandlerContext, more?: Asked["headers"]): Promise<CallAnswer> =>
    callAnswer(await send(sender, callAsked(request, message, more), context));
  return {
    call,
    enqueue: (message, context) => call(message, context, { prefer: "respond-async" }),
    async emit(message, context) {
      checkFields(message, "type");
      const body = stringifyWith({ type: message.type }, { payload: eventPayload(message.payload) });
      const answer = await send(sender, askEmit(body, headersOf(request, message)), context);
      const { id, transactions, deliveries }: Emitted = JSON.parse(answer.text);
      const toApps = transactions.map(({ id, callback_id, status }) => ({ id, callbackId: callback_id, status }));
      return { id, transactions: toApps, deliveries };
    },
    async read(message, context) {
      checkFields(message, "transactionId");
      const { text: transaction } = await send(sender, askTransaction(message.transactionId), context);
      const { id, status } = JSON.parse(transaction);
      return { transactionId: id, status, transaction };
    },
  };
}

/** Gives the HTTP API's answer, or throws its problem. At the deadline only the waiting ends, so the call is logged. */
async function send({ runtime, ask }: Sender, asked: Asked, context: HandlerContext): Promise<Answer> {
  const { signal, responseHeader } = context;
  signal.throwIfAborted();
  const pending = evenIfAbandoned(runtime, ask(asked));
  const response = await new Promise<Response>((resolve, reject) => {
    const late = "The deadline passed before the answer came. The request may still take effect.";
    signal.addEventListener("abort", () => reject(new ConnectError(late, Code.DeadlineExceeded)));
    pending.then(resolve, reject);
  });
  const answer = await readAnswer(response);
  if (answer.isProblem) throw errorOfProblem(JSON.parse(answer.text));
  copyMetadata(answer.headers, responseHeader);
  return answer;
}

function checkFields<Fields extends Message>(message: Fields, required?: keyof Fields & string, under = ""): void {
  const pointer = (field: string): string => `${under}/${field.replace(/[A-Z]/g, "_$&").toLowerCase()}`;
  const [unknown] = message.$unknown ?? [];
  if (unknown) throw invalidField(under, `has a field number ${unknown.no}, which ${message.$typeName} does not`);
  if (required && !message[required]) throw invalidField(pointer(required), "is required");
  for (const [field, value] of Object.entries(message)) {
    if (typeof value !== "string") continue;
    if (!value.isWellFormed()) throw invalidField(pointer(field), "is not valid Unicode");
    if (field !== "payload" && value.length > MAX_FIELD_LENGTH) throw invalidField(pointer(field), "is too long");
  }
}

function headersOf(request: Request, message: CallRequest | EmitRequest): Asked["headers"] {
  const fields = {
    "ringback-tenant": message.tenant,
    "idempotency-key": message.idempotencyKey,
    "ringback-user": message.user,
    "ringback-metadata": message.metadata,
    "ringback-ordering-key": "orderingKey" in message ? message.orderingKey : "",
  };
  return {
    ...passedHeaders(request.headers),
    ...Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== "")),
  };
}

function callAsked(request: Request, message: CallRequest, more: Asked["headers"]): Asked {
  const { callback, payload, xml, app, paging } = message;
  checkFields(message, "callback");
  if (paging) checkFields(paging, undefined, "/paging");
  const headers = { ...headersOf(request, message), ...more, "content-type": xml ? XML_MEDIA_TYPE : undefined };
  return askCall(callback, payload, headers, {
    app: app || undefined,
    paging: paging && {
      limit: paging.limit,
      after: paging.after || undefined,
      before: paging.before || undefined,
      offset: paging.offset,
    },
  });
}

/** It is spliced into a document, to which text that is not one JSON value could add fields. */
function eventPayload(text: string): string | undefined {
  if (text.trim() === "") return undefined;
  const payload = tryParseJson(text);
  if (payload instanceof MalformedJson)
    throw faultsProblem("malformed_request", "The payload is not valid JSON", [payload.fault]);
  return payload.text;
}

function callAnswer(answer: Answer): CallAnswer {
  const { status, type, transactionId, isXml } = answer;
  const { payload, paging, fields } = partsOf(answer);
  return {
    status,
    type,
    transactionId,
    xml: isXml,
    payload,
    paging,
    requestId: fields.request_id,
    responseId: fields.response_id,
    errMessage: fields.err_message,
    transactionStatus: fields.status,
    approvalUrl: fields.approval_url,
  };
}
