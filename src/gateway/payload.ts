import { decodeRequestText, parseRequestJson, readRequestBytes, requireJsonMediaType } from "../core/body.ts";
import { isObject, type JsonDocument } from "../core/json.ts";
import { MAX_PAYLOAD_BYTES } from "../core/limits.ts";
import { faultsProblem } from "../core/problem.ts";
import type { Contract } from "../registry/callbacks/contract.ts";

export async function readPayload(request: Request): Promise<JsonDocument> {
  requireJsonMediaType(request.headers);
  return parseRequestJson(decodeRequestText(await readRequestBytes(request, MAX_PAYLOAD_BYTES)));
}

/** Throws `invalid_payload` unless the payload keeps to the declared request. */
export async function checkPayload({ request }: Contract, payload: JsonDocument): Promise<void> {
  const faults = request
    ? ((await request.rule?.check(payload)) ?? [])
    : isEmptyObject(payload.value)
      ? []
      : [{ pointer: "", message: "it must be empty or {}, since the callback declares no request" }];
  if (faults.length > 0) throw faultsProblem("invalid_payload", "The payload breaks the declaration", faults);
}

export function isEmptyObject(value: unknown): boolean {
  return isObject(value) && Object.keys(value).length === 0;
}
