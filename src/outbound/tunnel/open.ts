// What opening an app's tunnel and a tenant's have in common.
import * as z from "zod";
import { keyReference } from "../../accounts/sessions/tickets.ts";
import { callerName } from "../../core/caller.ts";
import type { RouteContext } from "../../core/http/route.ts";
import { upgradeAt } from "../../core/http/websocket.ts";
import type { Opening } from "./tunnels.ts";

export const chosenTunnelId = z.uuid().optional().describe("Give the same one when reconnecting.");

/** Hands the request's socket to the object that holds the tunnels of `row.app_code`. */
export async function openTunnel(
  { runtime, request, caller }: RouteContext,
  row: Omit<Opening["row"], "opened_by">,
): Promise<Response> {
  const opening: Opening = { key: await keyReference(runtime, caller), row: { ...row, opened_by: callerName(caller) } };
  return upgradeAt(runtime.env.TUNNELS.getByName(row.app_code), request, opening);
}
