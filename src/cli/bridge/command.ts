import type { Command } from "commander";
import { examples } from "../commands/options.ts";
import { type ConnectionOptions, withConnectionOptions } from "../connection.ts";

export function addBridge(program: Command): void {
  withConnectionOptions(program.command("bridge"))
    .description("carry messages between the gateway and an MQTT or AMQP broker")
    .argument("[file]", "the brokers and their routes (default: bridge.yaml)")
    .addHelpText("after", examples("ringback bridge", "ringback bridge brokers/factory.yaml"))
    .action(async (_file: string | undefined, _options: ConnectionOptions) => {});
}
