import type { RequestListener } from "node:http";
import { createHandler } from "@ringback/sdk";
import { toNodeListener } from "@ringback/sdk/node";
import type { Callbacks } from "./callbacks.d.ts";
import type { UserStore } from "./users.ts";

export function jumpHandler(gateway: string, secret: string, store: UserStore): RequestListener {
  const handler = createHandler<Callbacks>(
    { app: "pg.jump", secret, gateway },
    {
      "pg.jump.read_users.v1": () => ({
        status: 200,
        payload: store.users.map(({ id, name, email }) => ({ id, name, email })),
      }),
      "pg.jump.reset_password.v1": ({ id }) =>
        store.resetPassword(id) ? { status: 200 } : { status: 404, err_message: "There is no such user." },
    },
  );
  return toNodeListener(handler);
}
