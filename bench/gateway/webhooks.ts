// Events for tenants' endpoints: what many tenants cost, and how an event compares with an asynchronous call.
import { randomUUID } from "node:crypto";
import { inParallel, portal } from "../harness.ts";
import { seeded } from "../random.ts";
import { interleaved, requestOf, type Work } from "./load.ts";
import type { Result, Settings } from "./result.ts";
import { Stage } from "./stage.ts";

/** Every tenant has these three endpoints, so `order.created` reaches one of them and `order.paid` all. */
const SUBSCRIPTIONS = [["order.*"], ["order.paid"], ["order.paid", "invoice.*"]];

interface Populated {
  stage: Stage;
  /** Events for tenants chosen at random. */
  emit(type: string, options?: { isKeyed: boolean }): Work;
}

async function populated(tenants: number): Promise<Populated> {
  console.error(`Adding ${tenants} tenants with ${SUBSCRIPTIONS.length} endpoints each…`);
  const stage = await Stage.start();
  await inParallel(tenants, 16, async (number) => {
    await portal(stage.port, "POST", "/v1/tenants", { name: `Customer ${number}`, external_id: `cus_${number}` });
    for (const events of SUBSCRIPTIONS)
      await portal(stage.port, "POST", `/v1/tenants/cus_${number}/endpoints`, { url: stage.handlerUrl, events });
  });
  const random = seeded(1);
  const emit = (type: string, { isKeyed } = { isKeyed: false }): Work => {
    const event = (): string =>
      JSON.stringify({ type, tenant_id: `cus_${random.below(tenants)}`, payload: { limit: 10 } });
    const request = (): Buffer =>
      requestOf("POST", "/v1/events", stage.key, event(), isKeyed ? [`Idempotency-Key: ${randomUUID()}`] : []);
    return { port: stage.port, request, status: 202, expected: Buffer.from('"pending"') };
  };
  return { stage, emit };
}

export async function* webhooks({ isShort, rounds, seconds }: Settings): AsyncGenerator<Result> {
  const [few, many] = [await populated(isShort ? 2 : 100), await populated(isShort ? 10 : 10_000)];
  try {
    const rates = await interleaved(rounds, {
      calls: () => many.stage.deliveredPerSecond(many.stage.enqueue(), seconds),
      toOne: () => many.stage.deliveredPerSecond(many.emit("order.created"), seconds),
      toOneKeyed: () => many.stage.deliveredPerSecond(many.emit("order.created", { isKeyed: true }), seconds),
      toThree: () => many.stage.deliveredPerSecond(many.emit("order.paid"), seconds, 3),
      toThreeOfFew: () => few.stage.deliveredPerSecond(few.emit("order.paid"), seconds, 3),
    });
    yield {
      name: "an event for three endpoints, with 10,000 tenants against 100",
      unit: "ms of the gateway's time, accepted and delivered",
      target: { at_most: 1.2 },
      figures: { "100": 3000 / rates.toThreeOfFew, "10,000": 3000 / rates.toThree },
      value: rates.toThreeOfFew / rates.toThree,
    };
    yield {
      name: "events for one endpoint, against asynchronous calls",
      unit: "deliveries a second",
      target: { at_least: 0.8 },
      figures: {
        calls: rates.calls,
        "events for one endpoint": rates.toOne,
        "the same with a key": rates.toOneKeyed,
        "events for three": rates.toThree,
      },
      value: rates.toOne / rates.calls,
    };
  } finally {
    await Promise.all([few.stage.stop(), many.stage.stop()]);
  }
}
