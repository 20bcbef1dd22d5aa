import { app, errorResponse } from "./app.ts";
import { discardBody } from "./core/body.ts";
import { type Env, requireConfiguration, runtimeOf } from "./core/runtime.ts";
import { consume } from "./ledger/consumer.ts";
import type { DueMessage } from "./ledger/queue.ts";
import { emitNotice } from "./platform/events.ts";
import { migrate } from "./registry/migrate.ts";
import { deliverNoticesWith } from "./registry/notices.ts";

export { Ledger } from "./ledger/ledger.ts";
export { Passkeys } from "./passkeys/store/passkeys.ts";
export { Scheduler } from "./platform/scheduler.ts";

export { Pool } from "./pool/pool.ts";

deliverNoticesWith(emitNotice);

let readyEnv: Env | undefined;

async function getReady(env: Env): Promise<void> {
  requireConfiguration(env);
  await migrate(env);
  readyEnv = env;
}

export default {
  async fetch(request: Request, env: Env, context: ExecutionContext): Promise<Response> {
    try {
      if (env !== readyEnv) await getReady(env);
      const response = await app.fetch(request, env, context);
      if (response.status >= 400) await discardBody(request).catch(() => {});
      return response;
    } catch (error) {
      return errorResponse(error);
    }
  },

  async queue(batch: MessageBatch<DueMessage>, env: Env, context: ExecutionContext): Promise<void> {
    if (env !== readyEnv) await getReady(env);
    consume(runtimeOf(env, context), batch);
  },
} satisfies ExportedHandler<Env, DueMessage>;
