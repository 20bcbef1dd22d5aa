// What a team would otherwise write: it checks a key, validates both ways, signs, and appends to a log.
import { createHash, createHmac, randomBytes, randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import Fastify from "fastify";
import { Pool } from "undici";
import { QUERY_SCHEMA, USERS_SCHEMA } from "./workload.ts";

const [handlerUrl, logFile, key] = process.argv.slice(2) as [string, string, string];
const ajv = formats.default(new Ajv2020());
const [checkRequest, checkReply] = [ajv.compile(QUERY_SCHEMA), ajv.compile(USERS_SCHEMA)];
const hashOf = (text = ""): string => createHash("sha256").update(text).digest("hex");
const keyHash = hashOf(`Bearer ${key}`);
const secret = randomBytes(32);
const handler = new Pool(new URL(handlerUrl).origin, { headersTimeout: 10_000, bodyTimeout: 10_000 });
const log = createWriteStream(logFile, { flags: "a" });

const server = Fastify().post<{ Params: { cti: string } }>("/v1/callbacks/:cti", async (request, reply) => {
  if (hashOf(request.headers.authorization) !== keyHash) return reply.code(401).send();
  if (!checkRequest(request.body)) return reply.code(422).send(checkRequest.errors);
  const [request_id, startedAt] = [randomUUID(), new Date()];
  const envelope = {
    request_id,
    created_at: startedAt,
    context: { callback_id: request.params.cti },
    payload: request.body,
  };
  const [body, timestamp] = [JSON.stringify(envelope), String(Math.floor(Date.now() / 1000))];
  const signature = createHmac("sha256", secret).update(`${request_id}.${timestamp}.${body}`).digest("base64");
  const headers = {
    "content-type": "application/json",
    "webhook-id": request_id,
    "webhook-timestamp": timestamp,
    "webhook-signature": `v1,${signature}`,
  };
  const answer = await handler.request({ path: "/", method: "POST", headers, body });
  const { payload } = (await answer.body.json()) as { payload: unknown };
  const isValid = answer.statusCode === 200 && checkReply(payload);
  log.write(
    `${JSON.stringify({ ...envelope, response: payload, status: answer.statusCode, duration_ms: Date.now() - +startedAt })}\n`,
  );
  return isValid ? { request_id, payload } : reply.code(502).send(checkReply.errors);
});

process.send?.(new URL(await server.listen({ host: "127.0.0.1", port: 0 })).port);
process.once("disconnect", () => process.exit());
