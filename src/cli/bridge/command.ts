import type { Command } from "commander";
import { examples } from "../commands/options.ts";
import { type ConnectionOptions, connect, withConnectionOptions } from "../connection.ts";

export function addBridge(program: Command): void {
  withConnectionOptions(program.command("bridge"))
    .description("carry messages between the gateway and an MQTT or AMQP broker")
    .argument("[file]", "the brokers and their routes (default: bridge.yaml)")
    .addHelpText("after", examples("ringback bridge", "ringback bridge brokers/factory.yaml"))
    .action(async (file: string | undefined, options: ConnectionOptions) => {
      const [{ readSettings }, { runBridge }] = await Promise.all([import("./settings.ts"), import("./run.ts")]);
      const settings = readSettings(file ?? "bridge.yaml");
      await runBridge(connect(options), settings);
    });
}
