import type { Command } from "commander";
import { examples } from "../commands/options.ts";
import { type ConnectionOptions, connect, gatewayUrlOf, withConnectionOptions } from "../connection.ts";
import { UsageError } from "../errors.ts";
import { note } from "../output.ts";

interface BridgeOptions extends ConnectionOptions {
  grpc?: string;
  grpcCert?: string;
  grpcKey?: string;
}

export function addBridge(program: Command): void {
  withConnectionOptions(program.command("bridge"))
    .description("carry messages between the gateway and an MQTT or AMQP broker, or serve native gRPC")
    .argument("[file]", "the brokers and their routes (default: bridge.yaml, or none with --grpc)")
    .option("--grpc <[host:]port>", "serve native gRPC there, by default on 127.0.0.1; each caller sends its own key")
    .option("--grpc-cert <file>", "the certificate with which that port speaks TLS")
    .option("--grpc-key <file>", "its private key")
    .addHelpText(
      "after",
      examples("ringback bridge", "ringback bridge brokers/factory.yaml", "ringback bridge --grpc 50051"),
    )
    .action(bridge);
}

async function bridge(file: string | undefined, options: BridgeOptions): Promise<void> {
  const { grpc: listen, grpcCert: cert, grpcKey: key } = options;
  if (listen === undefined && (cert ?? key) !== undefined)
    throw new UsageError("--grpc-cert and --grpc-key need --grpc PORT.");
  const hasBrokers = file !== undefined || listen === undefined;
  if (!hasBrokers && (options.key ?? options.cert) !== undefined)
    note("warning: --key and --cert are for a file's routes. Each gRPC caller sends its own key.");
  const grpc =
    listen === undefined
      ? undefined
      : await (await import("./grpc/server.ts")).serveGrpc(gatewayUrlOf(options), { listen, cert, key });
  try {
    await (hasBrokers ? bridgeBrokers(file ?? "bridge.yaml", options) : grpc?.stopped);
  } finally {
    await grpc?.stop();
    // A call that outlasts the stop must not hold the process. Its message is still the broker's.
    setTimeout(() => process.exit(), 1000).unref();
  }
}

async function bridgeBrokers(file: string, options: ConnectionOptions): Promise<void> {
  const [{ readSettings }, { runBridge }] = await Promise.all([import("./settings.ts"), import("./run.ts")]);
  const settings = readSettings(file);
  await runBridge(connect(options), settings);
}
