import { randomUUID } from "node:crypto";
import type { OutwardRoute } from "../../core/bridge/settings-shape.ts";
import { appPath, type Connection, hasCode, mayPass, withQuery } from "../connection.ts";
import { UsageError } from "../errors.ts";
import { note } from "../output.ts";
import { holdTunnel, MAX_REPLY_BYTES, type TunnelAnswer, type TunnelCall } from "../tunnel.ts";
import { type Broker, type Message, Refused } from "./broker.ts";
import { noteSeldom, pause, type UnderWay } from "./patience.ts";

/** A tenant's credentials and the gateway's token are left out, since every subscriber would get them. */
const PUBLISHED_HEADER = /^(ringback-.*|idempotency-key|traceparent|tracestate)$/;

/** Makes the bridge a handler of apps, which publishes their calls to one broker. */
export class Outward {
  readonly #broker: Promise<Broker>;
  readonly #underWay: UnderWay;
  readonly #awaited = new Map<string, (reply: Message) => void>();

  constructor(broker: Promise<Broker>, underWay: UnderWay) {
    this.#broker = broker;
    this.#underWay = underWay;
  }

  /** Holds a route's tunnel open until the signal aborts. Throws if the gateway refuses it. */
  async serve(gateway: Connection, route: OutwardRoute, signal: AbortSignal, onOpen: () => void): Promise<void> {
    const { app, serves, format } = route;
    const path = withQuery(appPath(app, "/tunnel"), { id: randomUUID(), live: true, serves: serves.join(","), format });
    const end = { onOpen, signal, serve: (call: TunnelCall) => this.#underWay.add(this.#forward(route, call)) };
    for (let failures = 1; !signal.aborted; failures++) {
      try {
        await holdTunnel(gateway, path, end);
      } catch (error) {
        if (hasCode(error, "forbidden"))
          throw new UsageError(
            `The outward route to ${route.to} needs the key of ${app}'s vendor or of the operator, as the command's key or its own \`key\`. ${error.message}`,
          );
        if (!mayPass(error)) throw error;
        noteSeldom(`${error.message} Trying again.`);
        await pause(failures, signal).catch(() => {});
      }
    }
  }

  takeReply(reply: Message): void {
    const settle = this.#awaited.get(reply.correlation?.toString() ?? "");
    if (settle) settle(reply);
    else noteSeldom("Dropped a reply that no call waits for. It came late or twice, or lacks the call's correlation.");
  }

  async #forward(route: OutwardRoute, { id, headers, body, timeout_ms }: TunnelCall): Promise<TunnelAnswer> {
    const broker = await this.#broker;
    const message: Message = {
      body: Buffer.from(body, "base64"),
      contentType: headers["content-type"],
      id: headers["idempotency-key"],
      properties: Object.fromEntries(Object.entries(headers).filter(([name]) => PUBLISHED_HEADER.test(name))),
      ...(route.reply && { replyTo: broker.replyAddress, correlation: Buffer.from(id) }),
    };
    const { promise: answer, resolve } = Promise.withResolvers<TunnelAnswer>();
    // The gateway's own timeout comes first, and is what its caller hears of.
    const timer = setTimeout(() => resolve({ error: "No answer came in time." }), Math.max(0, timeout_ms) + 1000);
    if (route.reply) this.#awaited.set(id, (reply) => resolve(answerOf(reply)));
    const how = { needsReceiver: true, expiresInMs: route.reply ? Math.max(1, timeout_ms) : undefined };
    broker.publish(route, message, how).then(
      () => route.reply || resolve({ status: route.status, headers: {}, body: "" }),
      (error: Error) => {
        const why = `The bridge could not publish to ${route.to}: ${error.message}`;
        noteSeldom(why);
        // After a lost connection the broker may have the message, and a 503 would say that nobody has acted.
        resolve(error instanceof Refused ? failure(503, why) : { error: why });
      },
    );
    return answer.finally(() => {
      clearTimeout(timer);
      this.#awaited.delete(id);
    });
  }
}

function answerOf({ body, contentType = "application/json", properties }: Message): TunnelAnswer {
  const { "ringback-status": status = "200", "retry-after": retryAfter } = properties;
  if (!/^[2-5]\d\d$/.test(status)) return failure(502, "The reply's ringback-status must be from 200 to 599.");
  const headers = Object.entries({ "content-type": contentType, "retry-after": retryAfter ?? "" });
  return {
    status: Number(status),
    headers: Object.fromEntries(headers.filter(([, value]) => /^[ -~]{1,200}$/.test(value))),
    body: body.subarray(0, MAX_REPLY_BYTES).toString("base64"),
  };
}

function failure(status: number, err_message: string): TunnelAnswer {
  const body = Buffer.from(JSON.stringify({ err_message })).toString("base64");
  return { status, headers: { "content-type": "application/json" }, body };
}

/** A tunnel is one handler among the app's. One that serves everything would take calls that were meant for the broker. */
export async function warnOfRivals(gateway: Connection, { app, serves }: OutwardRoute): Promise<void> {
  const handlers = await gateway.all<{ name: string; enabled: boolean; serves: string[] | null }>(
    appPath(app, "/handlers"),
  );
  const bare = (name: string): string => `${name.startsWith(`${app}.`) ? name.slice(app.length + 1) : name}.`;
  const overlap = (a: string, b: string): boolean => bare(a).startsWith(bare(b)) || bare(b).startsWith(bare(a));
  for (const handler of handlers.filter(({ enabled }) => enabled)) {
    const shared = serves.filter((name) => handler.serves?.some((other) => overlap(name, other)) ?? true);
    if (shared.length > 0)
      note(
        `warning: The handler "${handler.name}" of ${app} also serves ${shared.join(", ")}. It gets a share of those calls, and all of them while the bridge is away.`,
      );
  }
}
