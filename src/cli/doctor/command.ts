import type { Command } from "commander";
import { DEFAULT_TIMEOUT_SECONDS, MAX_TIMEOUT_SECONDS } from "../../core/doctor/findings.ts";
import { examples, wholeNumber } from "../commands/options.ts";
import { type ConnectionOptions, connect, withConnectionOptions } from "../connection.ts";
import { UsageError } from "../errors.ts";
import { print, withProgress } from "../output.ts";
import { examine } from "./examine.ts";
import { exitCodeOf, reportText } from "./report.ts";

export function addDoctor(program: Command): void {
  const doctor = withConnectionOptions(program.command("doctor"));
  // They stay, so that whoever gives one is told why it cannot be used.
  for (const option of doctor.options) if (option.long?.startsWith("--cert")) option.hideHelp();
  doctor
    .description("check a running gateway: its address, settings, stores and queue; takes the operator's key")
    .option("--timeout <seconds>", "for each check", wholeNumber(1, MAX_TIMEOUT_SECONDS), DEFAULT_TIMEOUT_SECONDS)
    .addHelpText("after", examples("ringback doctor", "ringback doctor --url https://gateway.example.com --json"))
    .action(async (options: ConnectionOptions & { timeout: number }) => {
      const { url, key, certificate } = connect(options);
      if (certificate || key === null)
        throw new UsageError(
          "The doctor takes the operator's key, and presents no certificate. Leave out --cert and RINGBACK_CERT.",
        );
      const report = await withProgress(`Checking ${url}`, examine(url, key, options.timeout));
      print(report, reportText(report));
      process.exitCode = exitCodeOf(report);
    });
}
