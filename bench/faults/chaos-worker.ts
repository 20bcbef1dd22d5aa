// The real Worker, with a queue that drops, repeats and shuffles messages, and an R2 that can be switched off.
import type { Env } from "../../src/core/runtime.ts";
import worker, { Ledger as RealLedger } from "../../src/worker.ts";
import { seeded } from "../random.ts";

export * from "../../src/worker.ts";

const random = seeded(7);
const counts = { dropped: 0, repeated: 0, delayed: 0, failed_puts: 0 };
let isR2Down = true;

function unreliableQueue(queue: Queue): Pick<Queue, "sendBatch"> {
  return {
    sendBatch(batch) {
      const messages = [...batch].flatMap((message) => {
        const fate = random.pick(["dropped", "repeated", "delayed", "sent", "sent"] as const);
        if (fate !== "sent") counts[fate]++;
        const late = { ...message, delaySeconds: 1 };
        return { dropped: [], repeated: [message, random.pick([message, late])], delayed: [late], sent: [message] }[
          fate
        ];
      });
      const shuffled = messages.map((message) => ({ message, rank: random.next() })).sort((a, b) => a.rank - b.rank);
      return shuffled.length > 0
        ? queue.sendBatch(shuffled.map(({ message }) => message))
        : Promise.reject(new Error("Queue is down"));
    },
  };
}

function unreliableBucket(bucket: R2Bucket): object {
  return {
    get: (key: string) => (isR2Down ? Promise.reject(new Error("R2 is down")) : bucket.get(key)),
    delete: (keys: string[]) => bucket.delete(keys),
    async put(key: string, value: ArrayBuffer) {
      // Half of the failures come after the write, as when only the answer is lost.
      if (!isR2Down || random.chance(0.5)) await bucket.put(key, value);
      if (!isR2Down) return;
      counts.failed_puts++;
      throw new Error("R2 is down");
    },
  };
}

export class Ledger extends RealLedger {
  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, { ...env, DELIVERIES: unreliableQueue(env.DELIVERIES), ARCHIVE: unreliableBucket(env.ARCHIVE) } as Env);
  }
}

async function archivedIds(bucket: R2Bucket): Promise<string[]> {
  const ids: string[] = [];
  for (const { key } of (await bucket.list()).objects) {
    const lines = await new Response((await bucket.get(key))?.body.pipeThrough(new DecompressionStream("gzip"))).text();
    ids.push(
      ...lines
        .trimEnd()
        .split("\n")
        .map((line) => JSON.parse(line).id),
    );
  }
  return ids;
}

export default {
  ...worker,
  async fetch(request: Request, env: Env, context: ExecutionContext): Promise<Response> {
    if (!request.url.endsWith("/chaos")) return worker.fetch(request, env, context);
    if (request.method === "DELETE") isR2Down = false;
    return Response.json({ counts, archived: await archivedIds(env.ARCHIVE) });
  },
};
