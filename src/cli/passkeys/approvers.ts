import type { Command } from "commander";
import { segmentOf } from "../../../sdk/src/webhooks/paths.ts";
import { examples } from "../commands/options.ts";
import { type ConnectionOptions, connect, ifNotFound, withConnectionOptions, withQuery } from "../connection.ts";
import { UsageError } from "../errors.ts";
import { note, print } from "../output.ts";

const PATH = "/v1/approvers";

interface ApproverOptions extends ConnectionOptions {
  tenant?: string;
}

export function addApprovers(program: Command): void {
  const approvers = program
    .command("approvers")
    .description("manage the users who approve calls with a passkey")
    .addHelpText("after", examples("ringback approvers invite ann --tenant cus_42", "ringback approvers list"));
  const subcommand = (name: string, description: string): Command =>
    withConnectionOptions(approvers.command(name))
      .description(description)
      .option("--tenant <id>", "the user's; else the key's own tenant, or the platform");

  subcommand("invite", "print a link on which a user creates a passkey")
    .argument("<user>", "your own id for the person, as a call's --user gives it")
    .action(async (user: string, options: ApproverOptions) => {
      const body = { user, tenant_id: options.tenant };
      const link = await connect(options).json<{ id: string; enrol_url: string; expires_at: string }>(
        "POST",
        PATH,
        body,
      );
      print(link, link.enrol_url);
      note(`It works once, until ${link.expires_at}. Its id is ${link.id}.`);
    });

  subcommand("list", "list their passkeys: id, last use and user").action(async (options: ApproverOptions) => {
    const query = { tenant_id: options.tenant };
    const all = await connect(options).all<{ id: string; user: string; last_used_at: string }>(PATH, query);
    for (const passkey of all) print(passkey, `${passkey.id}  ${passkey.last_used_at}  ${passkey.user}`);
    if (all.length === 0) note("No user of this tenant has a passkey. --tenant names another.");
  });

  subcommand("remove", "remove a passkey, or withdraw a link")
    .argument("<id>", "the passkey's or the link's")
    .action(async (id: string, options: ApproverOptions) => {
      const path = withQuery(`${PATH}/${segmentOf(id)}`, { tenant_id: options.tenant });
      if ((await connect(options).text("DELETE", path).catch(ifNotFound(undefined))) === undefined)
        throw new UsageError(
          `This tenant has no passkey or link with the id "${id}". Check --tenant, and see \`ringback approvers list\`.`,
        );
      print({ id, removed: true }, `Removed ${id}.`);
    });
}
