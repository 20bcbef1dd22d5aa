import { setting } from "../files.ts";
import { note } from "../output.ts";
import { claimPort } from "./ports.ts";

/** Whether the project's handler can have its port. If not, says so: `ringback mock` may be standing in for it. */
export async function isHandlerPortFree(): Promise<boolean> {
  const port = Number(setting("HANDLER_PORT"));
  if (!Number.isInteger(port) || port < 1 || port > 65_535) return true;
  try {
    await claimPort(port);
    return true;
  } catch {
    note(
      `Port ${port} is taken, perhaps by \`ringback mock\`, so the project's handler is not started. Calls go to what listens there. To run the handler, free the port or change HANDLER_PORT and HANDLER_URL in .env, and start again.`,
    );
    return false;
  }
}
