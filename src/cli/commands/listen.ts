import { randomUUID } from "node:crypto";
import { type Command, InvalidArgumentError, Option } from "commander";
import { Webhook } from "standardwebhooks";
import { asBytes } from "../../../sdk/src/client/transport.ts";
import { tenantPath } from "../../../sdk/src/webhooks/paths.ts";
import {
  appPath,
  type Connection,
  type ConnectionOptions,
  connect,
  withConnectionOptions,
  withQuery,
} from "../connection.ts";
import { UsageError } from "../errors.ts";
import { setting } from "../files.ts";
import { APP_OPTION, chooseApp } from "../manifest.ts";
import { print } from "../output.ts";
import { newSigningSecret, SECRET_VARIABLE } from "../signing-secret.ts";
import { holdTunnel, type TunnelAnswer, type TunnelCall, tunnelAnswerOf } from "../tunnel.ts";
import { examples, FORMAT_OPTION, parseList } from "./options.ts";

interface Options extends ConnectionOptions {
  app?: string;
  forward: string;
  live?: boolean;
  serves?: string[];
  format: string;
  tenant?: string;
  events?: string[];
}

function parseTarget(text: string): string {
  const url = URL.parse(
    /^\d+$/.test(text) ? `http://127.0.0.1:${text}` : text.includes("://") ? text : `http://${text}`,
  );
  if (!url || !/^https?:$/.test(url.protocol)) throw new InvalidArgumentError("It must be an http:// URL, or a port.");
  return url.href;
}

/** It is signed here, so the local handler keeps its one secret and the gateway needs none for a tunnel. */
async function forward(url: string, signer: Webhook, { headers, body, timeout_ms }: TunnelCall): Promise<TunnelAnswer> {
  const bytes = Buffer.from(body, "base64");
  const now = new Date();
  const signature = {
    "webhook-timestamp": String(Math.floor(now.getTime() / 1000)),
    "webhook-signature": signer.sign(headers["webhook-id"] ?? "", now, bytes),
  };
  try {
    // The gateway's own timeout comes first, and is what its caller hears of.
    const signal = AbortSignal.timeout(Math.max(0, timeout_ms) + 1000);
    const response = await fetch(url, {
      method: "POST",
      // A user or metadata may have any letters, and `fetch` sends each character as one byte.
      headers: {
        ...Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, asBytes(value)])),
        ...signature,
      },
      body: bytes,
      redirect: "manual",
      signal,
    });
    return await tunnelAnswerOf(response, now.getTime() + timeout_ms);
  } catch (error) {
    const { cause, message } = error as Error & { cause?: NodeJS.ErrnoException };
    return { error: `${url} did not answer: ${cause?.code ?? message}` };
  }
}

function signerOf(secret: string): Webhook {
  try {
    return new Webhook(secret);
  } catch {
    throw new UsageError(`${SECRET_VARIABLE} must be "whsec_" and base64.`);
  }
}

/** What a tunnel is for: an app's calls, or a tenant's events. */
interface Source {
  path: string;
  /** For the first line, as JSON and in words. */
  facts: object;
  words: string;
  /** What one request is called, under the field that JSON has it in. */
  nameOf(call: TunnelCall): Record<string, string | undefined>;
}

async function callsOfApp(gateway: Connection, { live, serves, format, ...options }: Options): Promise<Source> {
  const app = await chooseApp(gateway, options.app);
  return {
    path: withQuery(appPath(app, "/tunnel"), { id: randomUUID(), live, serves: serves?.join(","), format }),
    facts: { app, live: Boolean(live) },
    words: `${live ? "a share of ALL calls" : "test calls"} of ${app}`,
    nameOf: ({ headers }) => ({ callback: headers["ringback-callback"]?.split("~")[1] }),
  };
}

function eventsOfTenant(tenant: string, events?: string[]): Source {
  return {
    path: withQuery(tenantPath(tenant, "tunnel"), { id: randomUUID(), events: events?.join(",") }),
    facts: { tenant, events },
    words: `${events?.join(", ") ?? "the events"} of ${tenant}`,
    nameOf: ({ body }) => ({ type: JSON.parse(Buffer.from(body, "base64").toString()).type }),
  };
}

export function addListen(program: Command): void {
  withConnectionOptions(program.command("listen"))
    .description("make this machine a handler of an app, or an endpoint of a tenant, with no public address")
    .requiredOption("--forward <url>", "the local handler", parseTarget)
    .option(...APP_OPTION)
    .option("--live", "take a share of everyone's calls, and not only those made with the vendor's keys or this one")
    .option("--serves <names...>", "only these callbacks, such as greet.v1 or a.p.rate.v1")
    .addOption(FORMAT_OPTION)
    .addOption(
      new Option(
        "--tenant <id>",
        "in place of an app's calls: get a copy of this tenant's events, as a temporary endpoint",
      ).conflicts(["app", "live", "serves", "format"]),
    )
    .option("--events <types>", "with --tenant: only these, joined by commas, such as order.*", parseList)
    .addHelpText(
      "after",
      examples(
        "ringback listen --forward http://127.0.0.1:9000/",
        "ringback listen --forward 9000 --serves greet.v1 --live",
        "ringback listen --forward 9000 --tenant cus_42",
      ),
    )
    .action(async (options: Options) => {
      const { forward: target, tenant, events } = options;
      if (events && tenant === undefined) throw new UsageError("--events goes with --tenant.");
      const given = setting(SECRET_VARIABLE);
      const secret = given ?? newSigningSecret();
      const signer = signerOf(secret);
      const gateway = connect(options);
      const source = tenant === undefined ? await callsOfApp(gateway, options) : eventsOfTenant(tenant, events);
      await holdTunnel(gateway, source.path, {
        onOpen() {
          const signing = given
            ? `They are signed with ${SECRET_VARIABLE}.`
            : `They are signed with ${secret}. Set ${SECRET_VARIABLE} to keep one.`;
          const json = { ...source.facts, forward: target, signing_secret: given ? undefined : secret };
          print(json, `Listening for ${source.words} at ${gateway.url}, to forward them to ${target}\n${signing}`);
        },
        async serve(call) {
          const startedAt = Date.now();
          const answer = await forward(target, signer, call);
          const name = source.nameOf(call);
          const outcome = "error" in answer ? answer : { status: answer.status };
          const duration_ms = Date.now() - startedAt;
          const json = { ...name, request_id: call.headers["webhook-id"], ...outcome, duration_ms };
          print(
            json,
            `${Object.values(name)}  ${"error" in answer ? answer.error : `${answer.status} in ${duration_ms} ms`}`,
          );
          return answer;
        },
      });
    });
}
