import type { Env } from "../core/runtime.ts";
import type { Transaction } from "./transaction.ts";

/** One structured line for a finished transaction. Logpush cuts long events and can lose some, so it has no payloads and is only a copy. */
export function announce(env: Env, transaction: Transaction): void {
  if (env.RINGBACK_LOG_LINES === "off") return;
  const { id, created_at, finished_at, callback_id, tenant_id, caller, mode, status, request_id, attempts } =
    transaction;
  const last = attempts.at(-1);
  const line = {
    ...{
      event: "transaction",
      v: 1,
      id,
      created_at,
      finished_at,
      callback_id,
      tenant_id,
      caller,
      mode,
      status,
      request_id,
    },
    ...{ error: transaction.error?.code, attempts: attempts.length, handler_id: last?.handler_id },
    ...{ status_code: last?.status_code, duration_ms: last?.duration_ms },
  };
  console.log(JSON.stringify(line));
}
