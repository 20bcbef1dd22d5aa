import { Command, CommanderError } from "commander";
import { addClients } from "./access/clients.ts";
import { addKeys } from "./access/keys.ts";
import { addBackup, addRestore } from "./backup/commands.ts";
import { addBridge } from "./bridge/command.ts";
import { addApply } from "./commands/apply.ts";
import { addCall } from "./commands/call.ts";
import { addDeploy } from "./commands/deploy.ts";
import { addDev } from "./commands/dev.ts";
import { addEmit } from "./commands/emit.ts";
import { addCustomers, addUninstall } from "./commands/enablement.ts";
import { addExport } from "./commands/export.ts";
import { addInit } from "./commands/init.ts";
import { addInstall } from "./commands/install.ts";
import { addListen } from "./commands/listen.ts";
import { addLogin } from "./commands/login.ts";
import { addLogs } from "./commands/logs.ts";
import { addMock } from "./commands/mock.ts";
import { examples } from "./commands/options.ts";
import { addRetry } from "./commands/retry.ts";
import { addTypes } from "./commands/types.ts";
import { addVerify } from "./commands/verify.ts";
import { addWrangler, withoutWranglers } from "./deploy/wrangler-command.ts";
import { addDoctor } from "./doctor/command.ts";
import { readJson } from "./files.ts";
import { print, printError, useJson } from "./output.ts";
import { packageFile } from "./package-files.ts";
import { addApprovers } from "./passkeys/approvers.ts";
import { addExportPasskeys, addImportPasskeys } from "./passkeys/commands.ts";
import { addServe } from "./serve/command.ts";
import { addDeliveries } from "./webhooks/deliveries.ts";
import { addEndpoints } from "./webhooks/endpoints.ts";
import { addPortalLink, addTenants } from "./webhooks/tenants.ts";

const EXIT_CODES = `

Exit codes:
  0  done
  1  refused or failed
  2  a call was made, and ended in a declared error or did not succeed; or import-passkeys skipped rows
  3  the gateway cannot be reached`;

const program = new Command("ringback")
  .description("A declarative callback gateway on Cloudflare Workers")
  .version(readJson<{ version: string }>(packageFile("package.json"))?.version ?? "")
  .option("--json", "print results and errors as lines of JSON")
  .on("option:json", useJson)
  .configureHelp({ showGlobalOptions: true })
  .exitOverride()
  .addHelpText(
    "after",
    examples(
      "ringback init && ringback dev",
      `ringback apply && ringback call greet '{"name": "world"}'`,
      "ringback help apply",
    ) + EXIT_CODES,
  );

for (const add of [
  addInit,
  addDev,
  addLogin,
  addApply,
  addExport,
  addTypes,
  addInstall,
  addUninstall,
  addCustomers,
  addCall,
  addEmit,
  addLogs,
  addRetry,
  addClients,
  addKeys,
  addTenants,
  addEndpoints,
  addDeliveries,
  addPortalLink,
  addApprovers,
  addImportPasskeys,
  addExportPasskeys,
  addMock,
  addVerify,
  addListen,
  addBridge,
  addBackup,
  addRestore,
  addDoctor,
  addDeploy,
  addWrangler,
  addServe,
])
  add(program);

// A reader such as `head` has had enough.
process.stdout.on("error", () => process.exit());

try {
  await program.parseAsync(withoutWranglers(process.argv));
} catch (error) {
  if (!(error instanceof CommanderError)) process.exitCode = printError(error);
  else {
    process.exitCode = error.exitCode;
    if (error.exitCode !== 0) print({ error: { code: "usage", detail: error.message.replace(/^error: /, "") } }, "");
  }
}
