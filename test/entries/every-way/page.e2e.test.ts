// The blocks of docs/reference/ways-in.md, run as written but for their ports. Every server is the test's own, on loopback.

import { createServer } from "node:http";
import { resolve } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { claimPort } from "../../../src/cli/local/ports.ts";
import { hasMosquitto, startMosquitto } from "../../support/brokers/mosquitto.ts";
import { hasRabbitMq, startRabbitMq } from "../../support/brokers/rabbitmq.ts";
import { chromiumPath } from "../../support/browser.ts";
import { hasPrograms } from "../../support/machine.ts";
import { eventually, listen, untilTheEnd } from "../../support/node.ts";
import { writeNginxConfig } from "../../support/pages/nginx.ts";
import { newReader } from "../../support/pages/reader.ts";
import { shellStep } from "../../support/pages/steps.ts";
import { signedIn } from "../../support/portal.ts";

const SOURCE = resolve("src/cli/main.ts");

/** A project that `init` made, after the page's setup. */
async function project(morePorts = {}) {
  const reader = await newReader();
  const { ports, follow } = reader;
  const blocks = (heading, more) => reader.steps("docs/reference/ways-in.md", heading, { ...morePorts, ...more });
  const [dev, apply, register] = blocks("Setup");
  await follow([
    shellStep("npx ringback init"),
    { ...dev, shown: "The handler is listening\nRingback is ready" },
    apply,
    register,
  ]);
  const url = `http://localhost:${ports[8787]}`;
  return { ...reader, cwd: reader.folder(), url, handlerPort: ports[9000], blocks };
}

/** `ringback serve` behind nginx, as docs/reference/operating.md sets them up, with the project's app and handler. */
async function behindNginx({ cwd, start, handlerPort }) {
  const [direct, port, key] = [await claimPort(0), await claimPort(0), "the-key-of-this-operator"];
  writeNginxConfig({
    folder: cwd,
    gateway: `127.0.0.1:${direct}`,
    address: `127.0.0.1:${port}`,
    takesCertificates: true,
  });
  // A handler may not be at the proxy's address.
  await start(
    `openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=gateway -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem
    nginx -e stderr -c "$PWD/nginx.conf" &
    RINGBACK_URL=http://localhost:${direct} HANDLER_HOST=127.0.0.2 node --env-file=.env --import tsx handler.mts &
    RINGBACK_ADMIN_TOKEN=${key} RINGBACK_MASTER_KEY=${"m".repeat(32)} node "${SOURCE}" serve --port ${direct} --data served \\
      --trust-proxy 127.0.0.1 --certificate-header Ringback-Client-Certificate --allow-network 127.0.0.2 &`,
    /^(?=[\s\S]*"event":"ready")(?=[\s\S]*handler is listening)/,
  );
  return shellStep(`HANDLER_URL=http://127.0.0.2:${handlerPort}/ npx ringback apply --url http://127.0.0.1:${direct} --key ${key}
      GATEWAY=https://127.0.0.1:${port} OPERATOR_KEY=${key} CURL_CA_BUNDLE=cert.pem NODE_EXTRA_CA_CERTS=cert.pem`);
}

test.skipIf(!hasMosquitto || !hasRabbitMq || !hasPrograms("jq", "grpcurl", "nginx"))(
  "the page's commands print what it shows",
  async () => {
    const [shop, mqtt, amqp] = await Promise.all([
      project(),
      untilTheEnd(startMosquitto()),
      untilTheEnd(startRabbitMq()),
    ]);
    const ports = { 50051: await claimPort(0), 1883: mqtt.port, "amqp://guest:guest@127.0.0.1:5672": amqp.url };
    const steps = ["GraphQL", "MCP", "gRPC", "MQTT and AMQP"].flatMap((heading) => shop.blocks(heading, ports));
    const [moveToServe] = await Promise.all([behindNginx(shop), shop.follow(steps)]);
    await shop.follow([moveToServe, ...shop.blocks("Certificates")]);
  },
);

test.skipIf(!chromiumPath || !hasPrograms("jq"))(
  "a listed origin calls with a key, and no origin with the cookie",
  async () => {
    const blank = (_, response) =>
      response.setHeader("content-type", "text/html").end("<!doctype html><title>Shop</title>");
    const [listed, unlisted] = [await listen(createServer(blank)), await listen(createServer(blank))];
    const { url, cwd, read, blocks, follow } = await project({ 5173: listed });
    const key = await follow([shellStep('printf %s "$KEY"')]);
    const { page } = await signedIn(url, JSON.parse(read(".ringback/dev/secrets.json")).RINGBACK_ADMIN_TOKEN);
    const ask = (path, init) =>
      page.evaluate(
        (request) => fetch(...request).then(async (answer) => `${answer.status} ${await answer.text()}`, String),
        [url + path, init],
      );
    const post = (path, body) =>
      ask(path, {
        method: "POST",
        headers: { authorization: `Bearer ${key}`, "content-type": "application/json" },
        body: JSON.stringify(body),
      });
    const otherWays = async () => [
      await post("/graphql", { query: 'mutation { acme_shop_greet_v1(input: {name: "world"}) { greeting } }' }),
      await post("/ringback.v1.Gateway/Call", { callback: "acme.shop.greet.v1", payload: '{"name": "world"}' }),
    ];
    const withCookie = (headers) => ask("/v1/me", { credentials: "include", headers });
    const SESSION = { "ringback-session": "1" };
    const twice = (pattern) => [expect.stringMatching(pattern), expect.stringMatching(pattern)];
    expect(await withCookie(SESSION)).toMatch(/^200/);

    // Both are on the gateway's host, so SameSite does not hold the cookie back.
    await page.goto(`http://localhost:${listed}`);
    const logged = [];
    page.on("console", (message) => logged.push(message.text()));
    for (const { code: contents } of blocks("From a web page", { "rbn_…": key })) {
      const { outputFiles } = await build({
        stdin: { contents, resolveDir: cwd },
        bundle: true,
        format: "esm",
        write: false,
      });
      await page.addScriptTag({ type: "module", content: outputFiles[0].text });
    }
    await eventually(() => expect(logged).toEqual(["Hello, world", "Hello, world"]));
    expect(await otherWays()).toEqual(twice(/^200 .*Hello, world/));
    expect([await withCookie(SESSION), await withCookie({})]).toEqual(twice(/Failed to fetch/));

    await page.goto(`http://localhost:${unlisted}`);
    expect(await otherWays()).toEqual(twice(/Failed to fetch/));
    expect([await withCookie(SESSION), await withCookie({})]).toEqual(twice(/Failed to fetch/));
  },
);
