import type { RequestListener } from "node:http";
import { verifyingHandler } from "../verify.ts";
import type { UserStore } from "./users.ts";

export function jumpHandler(gatewayUrl: string, signingSecret: string, store: UserStore): RequestListener {
  // The gateway has already held the payload to its schema.
  return verifyingHandler<{ id: string }>({ gatewayUrl, signingSecret, appCode: "pg.jump" }, ({ context, payload }) => {
    switch (context.callback_id.split("~")[1]) {
      case "pg.jump.read_users.v1.4":
        return [200, { payload: store.users.map(({ id, name, email }) => ({ id, name, email })) }];
      case "pg.jump.reset_password.v1.4":
        return store.resetPassword(payload.id) ? [200, {}] : [404, { err_message: "There is no such user." }];
      default:
        return [501, { err_message: "This handler does not serve that callback." }];
    }
  });
}
