import { networkInterfaces } from "node:os";
import { isInNetworks } from "../../core/http/networks.ts";
import { UsageError } from "../errors.ts";

/** Throws unless the proxies, and no vendor, could vouch for a caller's certificate. */
export function checkCertificateProxy(host: string, trustedProxies: string[], allowedNetworks: string[]): void {
  if (trustedProxies.length === 0)
    throw new UsageError("--certificate-header needs --trust-proxy, with the address of the proxy that sets it.");
  const own = Object.values(networkInterfaces()).flatMap((addresses = []) => addresses.map(({ address }) => address));
  const listening = host === "0.0.0.0" || host === "::" ? own : [host];
  const reached = listening.find((address) => isInNetworks(address, allowedNetworks));
  if (reached && [host, ...own].some((address) => isInNetworks(address, trustedProxies)))
    throw new UsageError(
      `--allow-network covers ${reached}, where the gateway listens, and --trust-proxy covers this machine. ` +
        "A vendor could aim a handler at the gateway and pass for the proxy. Leave that address out of --allow-network.",
    );
}
