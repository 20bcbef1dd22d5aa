import { type Command, InvalidArgumentError } from "commander";
import { originOf } from "../connection.ts";
import type { DeployOptions } from "../deploy/deploy.ts";
import { EXIT } from "../errors.ts";
import { print } from "../output.ts";
import { examples } from "./options.ts";

function parseDomain(text: string): string {
  const domain = text
    .trim()
    .toLowerCase()
    .replace(/^https:\/\/|\/$/g, "");
  if (/^([a-z0-9-]+\.)+[a-z0-9-]+$/.test(domain)) return domain;
  throw new InvalidArgumentError("It must be a host's name, such as gateway.example.com.");
}

export function addDeploy(program: Command): void {
  program
    .command("deploy")
    .description("put the gateway on Cloudflare, or upgrade it; safe to repeat")
    .option("--name <name>", "of the Worker and its stores; ringback by default")
    .option("--domain <host>", "serve on this name of one of the account's zones", parseDomain)
    .option("--take-over-domain", "replace a DNS record or another Worker that has that name")
    .option(
      "--public-url <url>",
      "set or replace RINGBACK_PUBLIC_URL; at first it is the domain's or the workers.dev one",
      originOf,
    )
    .option("--config <file>", "Wrangler settings to add; ringback.deploy.toml if there is one")
    .option("--dry-run", "build and check it, with no account, and print the plan")
    .option("--no-doctor", "do not check the gateway at the end")
    .option("--verbose", "show all that Wrangler prints")
    .addHelpText(
      "after",
      examples("ringback wrangler login && ringback deploy --domain gateway.example.com", "ringback deploy --dry-run"),
    )
    .action(async (options: DeployOptions & { doctor: boolean }) => {
      const deployed = await (await import("../deploy/deploy.ts")).deploy(options);
      const { name, url, addresses = [], plan = {}, dry_run, secrets_set, secrets_file } = deployed;
      const at = [...new Set([url ?? [], addresses].flat())].join(" and ");
      const lines = [
        ...Object.entries(plan).map(([subject, text]) => `${subject.padEnd(13)}${text}`),
        dry_run ? `Dry run: ${name} builds, and nothing was sent.` : `Deployed ${name}${at && ` at ${at}`}.`,
      ];
      if (secrets_file && secrets_set.some((secret) => secret !== "RINGBACK_PUBLIC_URL"))
        lines.push(`Its secrets are in ${secrets_file}. Keep a copy elsewhere: Cloudflare never shows them again.`);
      const checked =
        options.doctor && !dry_run ? await (await import("../deploy/check.ts")).checkDeployed(deployed) : undefined;
      if (checked) lines.push("", checked.text);
      print({ ...deployed, doctor: checked?.report }, lines.join("\n"));
      if (checked?.isBroken) process.exitCode = EXIT.failed;
    });
}
