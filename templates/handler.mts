import { createServer } from "node:http";
import { createHandler, rememberInMemory } from "@ringback/sdk";
import { toNodeListener } from "@ringback/sdk/node";
import type { Callbacks } from "./callbacks.js";

const handler = createHandler<Callbacks>(
  {
    app: "acme.shop",
    secret: process.env.RINGBACK_SIGNING_SECRET,
    gateway: process.env.RINGBACK_URL ?? "http://localhost:8787",
    dedupe: rememberInMemory(),
  },
  {
    // The gateway has held the payload to its schema, and will hold the answer to its own.
    "acme.shop.greet.v1": ({ name }) =>
      name === "" ? { status: 404 } : { status: 200, payload: { greeting: `Hello, ${name}` } },
  },
);

const port = Number(process.env.HANDLER_PORT ?? 9000);
createServer(toNodeListener(handler)).listen(port, process.env.HANDLER_HOST ?? "127.0.0.1", () => {
  console.log(`The handler is listening on port ${port}.`);
});
