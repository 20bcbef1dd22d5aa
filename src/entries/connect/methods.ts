import type { Message, MessageInitShape } from "@bufbuild/protobuf";
import { Code, ConnectError, type HandlerContext, type ServiceImpl } from "@connectrpc/connect";
import { errorOfProblem } from "../../core/grpc/errors.ts";
import type { CallRequest, CallResponseSchema, EmitRequest, Gateway } from "../../core/grpc/gateway_pb.ts";
import { ANSWER_METADATA, CALL_METADATA, pickHeaders } from "../../core/grpc/wire.ts";
import { mediaTypeOf } from "../../core/http/body.ts";
import { MalformedJson } from "../../core/json/faults.ts";
import { parseJson, stringifyWith, tryParseJson } from "../../core/json/json.ts";
import { MAX_NESTING } from "../../core/limits.ts";
import { faultsProblem, invalidField } from "../../core/problem.ts";
import { evenIfAbandoned, type Runtime } from "../../core/runtime.ts";
import { XML_MEDIA_TYPE } from "../../schema/xml/text.ts";
import { type Asker, passedHeaders } from "../asker.ts";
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
      const { id, transactions, deliveries } = await answer.json<Emitted>();
      const toApps = transactions.map(({ id, callback_id, status }) => ({ id, callbackId: callback_id, status }));
      return { id, transactions: toApps, deliveries };
    },
    async read(message, context) {
      checkFields(message, "transactionId");
      const transaction = await (await send(sender, askTransaction(message.transactionId), context)).text();
      const { id, status } = JSON.parse(transaction);
      return { transactionId: id, status, transaction };
    },
  };
}

/** Gives the HTTP API's answer, or throws its problem. At the deadline only the waiting ends, so the call is logged. */
async function send({ runtime, ask }: Sender, asked: Asked, context: HandlerContext): Promise<Response> {
  const { signal, responseHeader } = context;
  signal.throwIfAborted();
  const pending = evenIfAbandoned(runtime, ask(asked));
  const answer = await new Promise<Response>((resolve, reject) => {
    const late = "The deadline passed before the answer came. The request may still take effect.";
    signal.addEventListener("abort", () => reject(new ConnectError(late, Code.DeadlineExceeded)));
    pending.then(resolve, reject);
  });
  if (mediaTypeOf(answer.headers) === "application/problem+json") throw errorOfProblem(await answer.json());
  for (const [name, value] of Object.entries(pickHeaders(answer.headers, ANSWER_METADATA)))
    responseHeader.set(name, value);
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
    ...passedHeaders(request),
    ...pickHeaders(request.headers, CALL_METADATA),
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

async function callAnswer(answer: Response): Promise<CallAnswer> {
  const { status, headers } = answer;
  const known = {
    status,
    type: headers.get("ringback-response-type") ?? "",
    transactionId: headers.get("ringback-transaction") ?? "",
  };
  const text = await answer.text();
  if (mediaTypeOf(headers) !== "application/json")
    return { ...known, xml: true, payload: text, paging: headers.get("ringback-paging") ?? "" };
  const document = parseJson(text, MAX_NESTING + 1);
  const fields = document.value as Record<string, string | undefined>;
  return {
    ...known,
    payload: document.member("payload")?.text,
    paging: document.member("paging")?.text,
    requestId: fields.request_id,
    responseId: fields.response_id,
    errMessage: fields.err_message,
    transactionStatus: fields.status,
    approvalUrl: fields.approval_url,
  };
}
