// The two kinds of work that the fault runs send: calls for an app's handler, and events for tenants' endpoints.
import { setTimeout as sleep } from "node:timers/promises";
import { type Answer, createApp, inParallel, OPERATOR, portal, send } from "../harness.ts";
import type { Random } from "../random.ts";

export const TIMING = {
  timeout_ms: 2000,
  retry: { max_attempts: 50, initial_backoff_ms: 50, multiplier: 2, max_backoff_ms: 1000 },
};

export interface Source {
  /** Gives the id of the delivery that carries this number. */
  accept(number: number): Promise<string>;
  /** Makes one change to the settings under which its deliveries wait. */
  change(random: Random): Promise<unknown>;
  /** Leaves settings under which everything can arrive. */
  settle(): Promise<unknown>;
  /** The ids of the deliveries that the log has as succeeded. */
  logged(): Promise<string[]>;
}

/** As a careful client does: repeats a request under its key until it has a 202. */
export async function accepted<Body>(
  number: number,
  request: (headers: Record<string, string>) => Promise<Answer>,
): Promise<Body> {
  for (let tries = 0; tries < 600; tries++, await sleep(100)) {
    const answer = await request({ "idempotency-key": `message-${number}` }).catch(() => undefined);
    if (answer?.status === 202) return JSON.parse(answer.text);
  }
  throw new Error(`Message ${number} was never accepted.`);
}

const MAX_MINOR = 12;

export async function calls(port: number, url: string): Promise<Source> {
  const { code, call } = await createApp(port, "faults", TIMING, [{ url }]);
  let newest = 0;
  const apply = (handler: object): Promise<unknown> =>
    portal(port, "PUT", `/v1/apps/${code}/manifest?prune=true`, {
      callbacks: [{ id: `cti.a.p.acgw.callback.v1.0~${code}.job.v1.${newest}`, name: "Job", request: {}, ...TIMING }],
      handlers: [{ url, enabled: true, ...handler }],
    });
  return {
    async accept(number) {
      const enqueue = (key: Record<string, string>): Promise<Answer> =>
        call(String(number), { ...key, prefer: "respond-async" });
      return (await accepted<{ id: string }>(number, enqueue)).id;
    },
    change(random) {
      if (newest < MAX_MINOR && random.chance(0.02)) newest++;
      return apply(
        random.pick([
          {},
          { serves: ["job.v1.0"] },
          { serves: [`job.v1.${newest}`] },
          { url: `${url}moved` },
          { enabled: false },
          { max_concurrency: 4 },
          { rate_per_second: 0.01 },
        ]),
      );
    },
    settle: () => apply({ serves: [`job.v1.${newest}`] }),
    async logged() {
      const { text } = await send(port, "GET", `/v1/apps/${code}/transactions/export?status=succeeded`, OPERATOR);
      return text
        .trimEnd()
        .split("\n")
        .map((line) => JSON.parse(line).id);
    },
  };
}

const TENANTS = 20;

export async function events(port: number, url: string): Promise<Source> {
  await portal(port, "PATCH", "/v1/webhook-settings", TIMING);
  const endpoints: string[] = [];
  await inParallel(TENANTS, 1, async (number) => {
    await portal(port, "POST", "/v1/tenants", { name: `Customer ${number}`, external_id: `cus_${number}` });
    const path = `/v1/tenants/cus_${number}/endpoints`;
    endpoints.push(`${path}/${(await portal(port, "POST", path, { url })).id}`);
  });
  const open = { url, enabled: true, max_concurrency: null, rate_per_second: null, transform: null };
  return {
    async accept(number) {
      const event = { type: "order.created", tenant_id: `cus_${number % TENANTS}`, payload: number };
      const emit = (key: Record<string, string>): Promise<Answer> =>
        send(port, "POST", "/v1/events", OPERATOR, event, key);
      const { deliveries } = await accepted<{ deliveries: { id: string }[] }>(number, emit);
      return deliveries.map(({ id }) => id).join();
    },
    change(random) {
      const change = random.pick([
        {},
        { url: `${url}moved` },
        { enabled: false },
        { max_concurrency: 4 },
        { rate_per_second: 0.01 },
        { transform: '{"data": data}' },
      ]);
      return portal(port, "PATCH", random.pick(endpoints), { ...open, ...change });
    },
    settle: () => Promise.all(endpoints.map((path) => portal(port, "PATCH", path, open))),
    async logged() {
      const ids: string[] = [];
      for (let number = 0; number < TENANTS; number++) {
        for (let cursor: string | null = ""; cursor !== null; ) {
          const query: string = `status=succeeded&limit=100${cursor && `&cursor=${cursor}`}`;
          const path = `/v1/tenants/cus_${number}/deliveries?${query}`;
          const page = await portal<{ items: { id: string }[]; next_cursor: string | null }>(port, "GET", path);
          ids.push(...page.items.map(({ id }) => id));
          cursor = page.next_cursor;
        }
      }
      return ids;
    },
  };
}
