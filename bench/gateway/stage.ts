import { fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { bundleWorker } from "../../src/cli/bundle.ts";
import { startGateway } from "../../src/cli/local/gateway.ts";
import { claimPort } from "../../src/cli/local/ports.ts";
import { responseOf, startBareHandler } from "../bare-handler.ts";
import { OPERATOR, portal, scratchFolder, until } from "../harness.ts";
import { load, requestOf, type Work } from "./load.ts";
import { QUERY_SCHEMA, USERS_SCHEMA, usersJson } from "./workload.ts";

export const APP = "pg.jump";
export const CONNECTIONS = 32;

/** Lets a contender's last log records leave before the next one starts. */
export const SETTLE_MS = 300;

export const fileOf = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

export function declarationOf(name: string, request: object = QUERY_SCHEMA): object {
  const id = `cti.a.p.acgw.callback.v1.0~${APP}.${name}.v1.0`;
  return { id, name, request: { schema: request }, responses: [{ status: 200, schema: USERS_SCHEMA }] };
}

/** A gateway as `ringback dev` starts it, with the floor beside it in the same workerd, and one handler behind both. */
export class Stage {
  /** The payload that the handler answers with. */
  users = usersJson(10);
  /** How many calls have reached the handler. */
  arrived = 0;
  /** While it is set, the handler answers only when it resolves. */
  hold: Promise<unknown> | undefined;
  port = 0;
  floorPort = 0;
  inspectorPort: number | undefined;
  key = "";
  handlerUrl = "";
  readonly #stops: (() => unknown)[] = [];

  static async start({ entry, inspect }: { entry?: string; inspect?: boolean } = {}): Promise<Stage> {
    const stage = new Stage();
    await stage.#start(entry && fileOf(entry), inspect);
    return stage;
  }

  async #start(entry: string | undefined, inspect = false): Promise<void> {
    let ready = { users: "", response: responseOf("") };
    const handler = await startBareHandler(async (socket) => {
      this.arrived++;
      if (this.hold) await this.hold;
      if (ready.users !== this.users) ready = { users: this.users, response: responseOf(`{"payload":${this.users}}`) };
      socket.write(ready.response);
    });
    this.handlerUrl = handler.url;
    this.floorPort = await claimPort(0);
    this.inspectorPort = inspect ? await claimPort(0) : undefined;
    const floor = {
      name: "floor",
      compatibilityDate: "2026-12-01",
      modules: await bundleWorker(fileOf("workers/floor-worker.ts")),
      modulesRoot: dirname(fileOf("workers/floor-worker.ts")),
      bindings: { HANDLER: handler.url },
      unsafeDirectSockets: [{ host: "127.0.0.1", port: this.floorPort }],
    };
    const beside = { workers: [floor], inspectorPort: this.inspectorPort };
    const gateway = await startGateway({
      port: 0,
      data: scratchFolder(),
      env: { RINGBACK_ADMIN_TOKEN: OPERATOR },
      entry,
      beside,
    });
    this.#stops.push(handler.kill, gateway.stop);
    this.port = Number(new URL(gateway.url).port);

    await portal(this.port, "POST", "/v1/vendors", { slug: "pg", name: "PG" });
    await portal(this.port, "POST", "/v1/apps", { vendor_id: "pg", slug: "jump", name: "Jump" });
    const callbacks = [declarationOf("read_users"), declarationOf("write_users", USERS_SCHEMA)];
    await portal(this.port, "PUT", `/v1/apps/${APP}/manifest`, { callbacks, handlers: [{ url: handler.url }] });
    this.key = (await portal(this.port, "POST", "/v1/clients", { name: "Bench" })).api_key;
  }

  /** Gives its port. */
  async startNodeGateway(): Promise<number> {
    const child = fork(fileOf("node-gateway.ts"), [this.handlerUrl, join(scratchFolder(), "log.ndjson"), this.key]);
    this.#stops.push(() => child.kill());
    return Number((await once(child, "message"))[0]);
  }

  call(port = this.port, name = "read_users", payload = '{"limit":10}'): Work {
    const request = requestOf("POST", `/v1/callbacks/${APP}.${name}.v1`, this.key, payload);
    return { port, request, status: 200, expected: Buffer.from(`"payload":${this.users}`) };
  }

  /** As the SDK calls: with a new `Idempotency-Key` each time. */
  keyedCall(): Work {
    const path = `/v1/callbacks/${APP}.read_users.v1`;
    const request = (): Buffer =>
      requestOf("POST", path, this.key, '{"limit":10}', [`Idempotency-Key: ${randomUUID()}`]);
    return { ...this.call(), request };
  }

  async logBodies(setting: "all" | "failures" | "none"): Promise<void> {
    await portal(this.port, "PATCH", `/v1/apps/${APP}`, { log_bodies: setting });
  }

  enqueue(): Work {
    const request = requestOf("POST", `/v1/callbacks/${APP}.read_users.v1`, this.key, '{"limit":10}', [
      "Prefer: respond-async",
    ]);
    return { port: this.port, request, status: 202, expected: Buffer.from('"pending"') };
  }

  /** From the first request until the handler has had the last delivery. Each request starts `fanOut` of them. */
  async deliveredPerSecond(work: Work, seconds: number, fanOut = 1): Promise<number> {
    const [startedAt, before] = [performance.now(), this.arrived];
    const deliveries = fanOut * (await load(work, CONNECTIONS, { seconds })).calls;
    if (!(await until(() => this.arrived - before >= deliveries, 120_000, 5)))
      throw new Error("Deliveries are missing.");
    const rate = deliveries / ((performance.now() - startedAt) / 1000);
    await sleep(SETTLE_MS);
    return rate;
  }

  /** Waits until the log has this many calls that succeeded since that time, and throws if it has any other number. */
  async expectLogged(calls: number, since: Date): Promise<void> {
    let matched = 0;
    const isWhole = async (): Promise<boolean> => {
      matched = 0;
      for (let cursor: string | null | undefined; cursor !== null; ) {
        const body = { status: "succeeded", dry_run: true, since, cursor };
        const page: { matched: number; next_cursor: string | null } = await portal(
          this.port,
          "POST",
          `/v1/apps/${APP}/transactions/retry`,
          body,
        );
        matched += page.matched;
        cursor = page.next_cursor;
      }
      return matched >= calls;
    };
    await until(isWhole, 30_000);
    if (matched !== calls) throw new Error(`The log has ${matched} of ${calls} calls.`);
  }

  async stop(): Promise<void> {
    for (const stop of this.#stops.toReversed()) await stop();
  }
}
