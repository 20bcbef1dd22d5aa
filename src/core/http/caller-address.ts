import type { Runtime } from "../runtime.ts";
import { isAddress, isInNetworks } from "./networks.ts";
import { standingOf } from "./standing.ts";

/** Where a request came from. Only Cloudflare vouches for its header, so on a machine of one's own the connection counts. */
export function callerAddress({ env, request }: Runtime): string | undefined {
  const known = standingOf(request)?.address;
  if (known) return known;
  if (!env.OWN_MACHINE) return request?.headers.get("cf-connecting-ip")?.slice(0, 45);
  const peer = request?.cf?.clientIp;
  if (typeof peer !== "string") return undefined;
  let address = plain(peer);
  // Each proxy appends the address that it saw. What stands before the last stranger is that stranger's own word.
  const forwarded = request?.headers.get("x-forwarded-for")?.split(",") ?? [];
  while (isInNetworks(address, env.OWN_MACHINE.trustedProxies)) {
    const before = plain(forwarded.pop()?.trim() ?? "");
    if (!isAddress(before)) break;
    address = before;
  }
  return address;
}

/** Whether the connection itself is a trusted proxy's. */
export function isFromTrustedProxy(request: Request, trustedProxies: string[]): boolean {
  const peer = request.cf?.clientIp;
  return typeof peer === "string" && isInNetworks(plain(peer), trustedProxies);
}

/** Without a port, and without the IPv6 form in which a socket for both families shows an IPv4 address. */
function plain(address: string): string {
  const [, bracketed, dotted] = /^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/.exec(address) ?? [];
  return (bracketed ?? dotted ?? address).replace(/^::ffff:(?=\d+\.)/i, "");
}
