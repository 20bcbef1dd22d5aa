// The floor: the least that any gateway on this runtime and router can cost.
import { Hono } from "hono";

export default new Hono<{ Bindings: { HANDLER: string } }>().post("/v1/callbacks/:cti", async (c) =>
  fetch(c.env.HANDLER, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: await c.req.arrayBuffer(),
  }),
);
