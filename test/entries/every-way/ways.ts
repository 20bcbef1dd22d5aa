// Each way in, through a client of its own protocol, behind one interface.
//
// `open(world, key)` gives `call(callback, payload, headers)`, whose result is one of `{reply, id}`, `{declared, id}`,
// `{code, id}` and `{approvalUrl}`. A broker's publisher is never told that the bridge's key was turned away, so such a
// way also has `expectWaiting`.

import { once } from "node:events";
import { ConnectError } from "@connectrpc/connect";
import { onTestFinished } from "vitest";
import WebSocket from "ws";
import { hasMosquitto, startMosquitto } from "../../support/brokers/mosquitto.ts";
import { hasRabbitMq, startRabbitMq } from "../../support/brokers/rabbitmq.ts";
import { amqpClient } from "../../support/clients/amqp.ts";
import { graphqlClient } from "../../support/clients/graphql.ts";
import { gatewayClient, PROTOCOLS, refusalOf } from "../../support/clients/grpc.ts";
import { connectMcp } from "../../support/clients/mcp.ts";
import { mqttClients } from "../../support/clients/mqtt.ts";
import { hasPrograms } from "../../support/machine.ts";
import { commandLine, run, unique, untilTheEnd } from "../../support/node.ts";

const GRPCURL = process.env.RINGBACK_GRPCURL ?? "grpcurl";
const aliasOf = (callback) => callback.replaceAll(".", "_");

/** Another Worker, which passes its request's arguments to the gateway over a service binding. */
export const rpcCaller = (port) => ({
  name: "caller",
  compatibilityDate: "2026-12-01",
  modules: true,
  script:
    "export default { fetch: async (request, env) => Response.json(await env.RINGBACK.call(...(await request.json()))) };",
  serviceBindings: { RINGBACK: { name: "ringback", entrypoint: "Gateway" } },
  unsafeDirectSockets: [{ host: "127.0.0.1", port }],
});

function outcomeOf(status, body, id) {
  if (body.code) return { code: body.code, id: body.transaction_id };
  if (body.approval_url) return { approvalUrl: body.approval_url };
  return status < 300 ? { reply: body.payload, id } : { declared: status, id };
}

function outcomeOfGrpc({ status, payload, approvalUrl, transactionId }) {
  return outcomeOf(status, { payload: payload && JSON.parse(payload), approval_url: approvalUrl }, transactionId);
}

const http = {
  open: ({ gateway }, key) => ({
    async call(callback, payload, headers) {
      const answer = await gateway.api("POST", `/v1/callbacks/${callback}`, key, payload, headers);
      return outcomeOf(answer.status, answer.body, answer.headers.get("ringback-transaction"));
    },
  }),
};

const socket = {
  async open({ gateway }, key) {
    const client = new WebSocket(`${gateway.url}/v1/socket`, { headers: { authorization: `Bearer ${key}` } });
    onTestFinished(() => client.terminate());
    await once(client, "open");
    return {
      async call(call, payload, headers) {
        client.send(JSON.stringify({ id: 1, call, payload, headers }));
        const answer = JSON.parse((await once(client, "message"))[0]);
        return outcomeOf(answer.status, answer.body, answer.headers["ringback-transaction"]);
      },
    };
  },
};

const rpc = {
  open: ({ callerPort }, key) => ({
    async call(callback, payload, headers) {
      const options = {
        tenant: headers["ringback-tenant"],
        user: headers["ringback-user"],
        idempotencyKey: headers["idempotency-key"],
      };
      const body = JSON.stringify([key, callback, payload, options]);
      const { value, problem } = await (await fetch(`http://127.0.0.1:${callerPort}`, { method: "POST", body })).json();
      return outcomeOf(value?.status, value ?? problem, value?.transaction_id);
    },
  }),
};

const graphql = {
  /** A callback that the key may not call is no part of its schema. */
  hides: true,
  open: ({ gateway }, key) => ({
    async call(callback, payload, headers) {
      const query = `mutation ($name: String!) { it: ${aliasOf(callback)}(input: {name: $name}) { greeting } }`;
      const { data, errors, extensions } = await graphqlClient(gateway.url, key).ask(query, payload, headers);
      if (!errors) return { reply: data.it, id: extensions.calls.it.transaction_id };
      const { code, status, approval_url, transaction_id: id } = errors[0].extensions;
      if (approval_url) return { approvalUrl: approval_url };
      return code === "declared_error" ? { declared: status, id } : { code, id };
    },
  }),
};

const mcp = {
  hides: true,
  open: ({ send }, key) => ({
    async call(callback, payload, headers) {
      let result;
      try {
        result = await (await connectMcp(send, key, headers)).call(aliasOf(callback), payload);
      } catch (error) {
        if (/There is no tool/.test(error.message)) return { code: "not_found" };
        return {
          code:
            /unauthorized|rate_limited/.exec(`${error.message} ${JSON.stringify(error.data)}`)?.[0] ?? String(error),
        };
      }
      const { "ringback/code": code, "ringback/status": status, "ringback/transaction_id": id } = result._meta;
      if (result.isError) return code ? { code, id } : { declared: status, id };
      const { approval_url } = result.structuredContent;
      return approval_url ? { approvalUrl: approval_url } : { reply: result.structuredContent, id };
    },
  }),
};

const connect = (protocol) => ({
  open: ({ send }, key) => ({
    call: (callback, payload, headers) =>
      gatewayClient(protocol, send, key)
        .call({ callback, payload: JSON.stringify(payload) }, { headers })
        .then(outcomeOfGrpc, async (error) => {
          if (!(error instanceof ConnectError)) throw error;
          return outcomeOf(undefined, (await refusalOf(Promise.reject(error))).problem);
        }),
  }),
});

const nativeGrpc = {
  isMissing: !hasPrograms(GRPCURL),
  async prepare({ gateway }) {
    const ready = /gRPC .*?(127\.0\.0\.1:\d+)/;
    const { output } = await commandLine({ RINGBACK_URL: gateway.url }).start(["bridge", "--grpc", "0"], ready);
    return ready.exec(output)[1];
  },
  open: (_, key, address) => ({
    async call(callback, payload, headers) {
      const metadata = Object.entries({ authorization: `Bearer ${key}`, ...headers });
      const flags = ["-plaintext", "-format-error", "-d", "@", ...metadata.flatMap((pair) => ["-H", pair.join(": ")])];
      const input = JSON.stringify({ callback, payload: JSON.stringify(payload) });
      const { code, stdout, stderr } = await run(GRPCURL, [...flags, address, "ringback.v1.Gateway/Call"], { input });
      if (code === 0) return outcomeOfGrpc(JSON.parse(stdout));
      return outcomeOf(undefined, JSON.parse(JSON.parse(stderr).details[0].json));
    },
  }),
};

/** A bridge with one route, on which a publisher names the callback. `publisher` has `request` and `publish`. */
async function bridged({ gateway }, key, protocol, settings, from, publisher) {
  const cli = commandLine({ RINGBACK_URL: gateway.url, RINGBACK_KEY: key });
  const inward = [{ from, publisher_chooses: ["callback", "tenant", "user"] }];
  cli.write("bridge.yaml", JSON.stringify({ [protocol]: { ...settings, dead_letter: "dead", inward } }));
  const bridge = await cli.start(["bridge"], /Bridging/);
  return {
    async call(callback, payload, headers) {
      const [text, properties] = await publisher.request(JSON.stringify(payload), {
        ...headers,
        "ringback-callback": callback,
      });
      return outcomeOf(Number(properties["ringback-status"]), JSON.parse(text), properties["ringback-transaction"]);
    },
    async expectWaiting(callback, payload, code) {
      await publisher.publish(JSON.stringify(payload), { "ringback-callback": callback });
      await bridge.waitFor(new RegExp(`Messages wait.*${code}`));
    },
  };
}

const mqtt = {
  isMissing: !hasMosquitto,
  prepare: () => untilTheEnd(startMosquitto()),
  async open(world, key, { url, port }) {
    const [topic, answerTopic, { subscribe, publish }] = [unique("calls/"), unique("answers/"), mqttClients(port)];
    const answers = await subscribe(answerTopic);
    return bridged(world, key, "mqtt", { url, client_id: unique("bridge") }, topic, {
      // Not mosquitto_rr, which takes its payload as an argument, and so none of a megabyte.
      async request(text, properties) {
        const count = answers.messages.length + 1;
        await publish(topic, text, { properties, "response-topic": answerTopic });
        const answer = (await answers.receive(count)).at(-1);
        return [answer.text, answer.properties];
      },
      publish: (text, properties) => publish(topic, text, { properties }),
    });
  },
};

const amqp = {
  isMissing: !hasRabbitMq,
  prepare: () => untilTheEnd(startRabbitMq()),
  async open(world, key, { url }) {
    const { newQueue, request, send } = await amqpClient(url);
    const queue = await newQueue();
    return bridged(world, key, "amqp", { url }, queue, {
      request: (text, headers) => request(queue, text, { headers }).then((answer) => [answer.text, answer.headers]),
      publish: (text, headers) => send(queue, text, { headers }),
    });
  },
};

export const WAYS = {
  HTTP: http,
  "a WebSocket": socket,
  "a service binding": rpc,
  GraphQL: graphql,
  MCP: mcp,
  ...Object.fromEntries(PROTOCOLS.map((protocol) => [protocol, connect(protocol)])),
  "native gRPC": nativeGrpc,
  MQTT: mqtt,
  AMQP: amqp,
};
