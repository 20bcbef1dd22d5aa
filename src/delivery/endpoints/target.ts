// A delivery to a tenant's endpoint, in the terms of a callback and its handler.

import { WEBHOOKS_CODE, type WebhookSettings, webhooksApp } from "../../accounts/webhook-settings.ts";
import type { Callback } from "../../callbacks/store.ts";
import { stringifyWith } from "../../core/json/json.ts";
import type { Failure } from "../../core/problem.ts";
import type { Endpoint } from "../../handlers/endpoints/store.ts";
import { ENDPOINT_PREFIX } from "../../log/transaction.ts";
import type { Target } from "../../routing/target.ts";
import type { ExpressionInput } from "../../schema/expressions/model.ts";
import type { PayloadRule } from "../../schema/payload-rule.ts";
import { RULES_VERSION } from "../../schema/plan.ts";

/** A test event has one attempt. `rule` is the event type's, and tells what to mask. */
export function targetOfEndpoint(
  settings: WebhookSettings,
  endpoint: Endpoint,
  isTest = false,
  rule?: PayloadRule,
): Target {
  const { id, created_at, updated_at } = endpoint;
  const retry = isTest ? { ...settings.retry, max_attempts: 1 } : settings.retry;
  const callback: Callback = {
    ...{ id: ENDPOINT_PREFIX + id, app_code: WEBHOOKS_CODE, slug: id, major: 1, minor: 0, state: "published" },
    ...{
      digest: "",
      rules: RULES_VERSION,
      examples_digest: null,
      published_at: null,
      revision: 1,
      created_at,
      updated_at,
      deleted_at: null,
    },
    settings: { name: id, events: [], idempotent: false, timeout_ms: settings.timeout_ms, retry },
  };
  return { app: webhooksApp(settings), callback, contract: { request: { type: "", rule } }, handlers: [endpoint] };
}

/** The body of Standard Webhooks, with the payload as it was written. */
export function standardBody({
  type,
  timestamp,
  payload,
}: Omit<ExpressionInput, "id" | "payload"> & { payload: { text: string } }): string {
  return stringifyWith({ type, timestamp }, { data: payload.text });
}

export function disabledFailure({ disabled_reason }: Endpoint): Failure {
  return { code: "no_handler", detail: `The endpoint is disabled. ${disabled_reason}` };
}
